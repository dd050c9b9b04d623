// storm-reschedule: what changed and who pays, then the whole new plan.

import { h } from "../core/dom.js";
import { count, label, money, number } from "../core/words.js";
import { card, stats } from "../parts/blocks.js";
import { chart } from "../parts/chart.js";
import { band } from "../parts/steps.js";
import { table } from "../parts/table.js";
import { SOURCES, schedules, stormTime } from "./storm.js";

function headline({ rescheduling_cost: cost, gap_kwh: gap, replan, energy }) {
  return stats(
    ["Energy to make up", `${number(gap)} kWh`],
    ["Cost at short notice", money(cost), "in the currency of the prices"],
    ["Unserved in the new plan", `${number(energy.unserved_kwh)} kWh`],
    replan && [
      "Replanning saves",
      money(replan.saving),
      `by changing ${count(replan.vehicles_changed, "vehicle")}`,
    ],
  );
}

function gapFilling(result) {
  const time = stormTime(result);
  const traces = SOURCES.map(([key, name, colour]) => {
    const power = result.times.map(() => 0);
    for (const change of result.changes) power[change.step] += change[`${key}_kw`] ?? 0;
    return band(name, time, power, colour);
  });
  const layout = {
    x: time.axis,
    y: { title: "Added power (kW)" },
    hovermode: "x unified",
    showlegend: true,
    height: 280,
  };
  const content = result.changes.length
    ? chart("How the gap is filled", traces, layout)
    : h("p.note", "There was no gap to fill.");
  return card({ title: "How the gap is filled", size: "half" }, content);
}

function whoPays({ cost_shares: shares }) {
  const rows = shares.map((share) => ({
    ...share,
    who: `${label(share.party)} ${share.id ?? ""}`,
  }));
  const fields = ["who", "gap_kwh", ["cost", "Pays", money], ["cost_share", "Share"]];
  return card({ title: "Who pays", size: "half" }, table(rows, fields));
}

export const rescheduleView = (run) => [
  headline(run.result),
  gapFilling(run.result),
  whoPays(run.result),
  h("h2.section", "The plan from now on"),
  schedules(run),
];
