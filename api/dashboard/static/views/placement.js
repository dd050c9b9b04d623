// charger-placement: the chosen sites, what they cover, and what another budget would.

import { AMBER, BLUE, GREY } from "../core/colours.js";
import { column } from "../core/data.js";
import { count, dollars, figure, label, number, percent } from "../core/words.js";
import { bullets, card, facts, stats } from "../parts/blocks.js";
import { chart, columns, curve, dots, line, PERCENT, reference } from "../parts/chart.js";
import { table } from "../parts/table.js";
import { gridMap } from "./grid-map.js";

function headline({ cover, sites, existing, cost_usd: cost, lines, objective }) {
  const covered = lines.state.filter((state) => state === "covered" || state === "existing").length;
  const expected = objective === "mixed" ? ", expected" : "";
  return stats(
    [
      "New chargers",
      number(sites.length),
      existing.length > 0 && `beside ${number(existing.length)} existing`,
    ],
    [
      `Risk covered${expected}`,
      percent(cover.covered_share),
      `${number(cover.covered_weight)} of ${number(cover.total_weight)}`,
    ],
    ["Lines covered", number(covered), `of ${number(lines.id.length)}`],
    [
      `Worst risk left on a line${expected}`,
      number(cover.worst_uncovered_weight),
      "in any one period",
    ],
    cost != null && ["Cost", dollars(cost)],
  );
}

function chosenSites({ sites, objective }) {
  const fields = ["bus", ["covered_weight", "Adds"], ["sole_weight", "Alone"], "cost_usd"];
  const title = objective === "mixed" ? "Sites of the likeliest draw" : "Chosen sites";
  const note = "The risk that each adds to the cover of those above it, and that it alone covers.";
  return card({ title, note, size: "narrow" }, table(sites, fields, { pageSize: 10 }));
}

function budgetCurve({ budget_curve: given, objective, sites, cover, solver }) {
  if (!given) return null;
  const { points, knee_budget: knee } = given;
  const isCoverage = objective === "coverage";
  const scaled = (value) =>
    value != null && isCoverage && cover?.total_weight ? value / cover.total_weight : value;
  const budgets = column(points, "budget");
  const hasGap = points.some(({ status }) => status !== "optimal");
  const traces = [
    hasGap &&
      line("Proven bound", budgets, column(points, "bound").map(scaled), GREY, {
        dash: "dot",
        width: 1.5,
      }),
    curve("Best plan found", budgets, column(points, "objective").map(scaled), BLUE),
    cover &&
      dots("This plan", [sites.length], [scaled(solver.objective)], {
        color: AMBER,
        size: 15,
        symbol: "star",
      }),
  ];
  const covered = cover?.total_weight
    ? { title: "Share of the risk covered", ...PERCENT }
    : { title: "Risk covered" };
  const y = isCoverage ? covered : { title: "Worst risk left on a line" };
  const bend = knee != null && reference("x", knee, "Knee");
  const note =
    knee != null && `Past ${count(knee, "charger")}, each further one gains less than the average.`;
  return card(
    { title: "What another budget would buy", note, size: "half" },
    chart("Budget curve", traces, { x: { title: "New chargers" }, y, ...bend }),
  );
}

function byPeriod({ periods }) {
  if (periods.length < 2) return null;
  const names = column(periods, "period");
  const best = periods.map((period) => period.best?.covered_share);
  const traces = [
    columns("This plan", names, column(periods, "covered_share"), BLUE),
    periods[0].best &&
      dots("Best for that period alone", names, best, { color: AMBER, symbol: "diamond" }),
  ];
  const layout = {
    x: { title: "Period", type: "category", nticks: 12 },
    y: { title: "Share of the risk covered", range: [0, 1.02], ...PERCENT },
    bargap: 0.4,
  };
  return card(
    { title: "Cover in each period", note: "The same sites, as the risk moves.", size: "half" },
    chart("Cover by period", traces, layout),
  );
}

function obstacles({ unmet_floors: floors, budget_needed: needed }) {
  const value = (amount, { floor }) => figure(floor, amount);
  const fields = [
    "group",
    ["floor", "Floor", label],
    ["asked", "Asked", value],
    ["reachable", "Reachable", value],
    "competes_with",
  ];
  const note = needed != null && `A budget of ${count(needed, "charger")} would meet every floor.`;
  return (
    floors.length > 0 && card({ title: "Floors that cannot be met", note }, table(floors, fields))
  );
}

function further({ strategy, groups, own_plan: own, hosting }) {
  const half = (title, note, ...content) => card({ title, note, size: "half" }, content);
  const groupFields = [
    ["id", "Group"],
    "chargers",
    ["covered_share", "Risk covered"],
    ["worst_uncovered_weight", "Worst left"],
  ];
  return [
    strategy &&
      half(
        "The lottery",
        "Draw one placement with these chances.",
        table(strategy, ["probability", "buses"], { pageSize: 8 }),
      ),
    groups.length > 0 && half("What each group gets", null, table(groups, groupFields)),
    own &&
      half(
        "Your own plan",
        null,
        facts([
          ["Risk covered", percent(own.covered_share)],
          ["Objective", number(own.objective)],
          ["Short of the best by", number(own.shortfall)],
        ]),
        bullets(own.broken_limits),
      ),
    hosting &&
      half(
        "The grid can supply the sites",
        null,
        facts([
          ["Added load", `${number(hosting.added_load_mw)} MW`],
          ["Lines at their limit", figure("", hosting.lines_at_limit)],
        ]),
      ),
  ];
}

export function placementView(run) {
  const { result } = run;
  return [
    result.cover && headline(result),
    obstacles(result),
    gridMap(run),
    result.cover && chosenSites(result),
    budgetCurve(result),
    byPeriod(result),
    further(result),
  ];
}
