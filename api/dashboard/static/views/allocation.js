// charger-allocation: where the new stations go, and what that changes.

import { AMBER, TEAL } from "../core/colours.js";
import { column, sum, topRows } from "../core/data.js";
import { h } from "../core/dom.js";
import { count, figure, label, number } from "../core/words.js";
import { bullets, card, later, stats } from "../parts/blocks.js";
import { chart, curve, dots } from "../parts/chart.js";
import { switchable } from "../parts/controls.js";
import { featureMap, legend } from "../parts/map.js";
import { table } from "../parts/table.js";
import { scaleFor, zoneLayer, zoneMap, zoneTable } from "./zones.js";

const CHANGING = ["stations_per_1000", "inequity"];
const BEFORE_AND_AFTER = CHANGING.flatMap((name) => [`${name}_before`, `${name}_after`]);
const OUTCOMES = {
  max_inequity: "Inequity, worst-off zone",
  gini: "Gini index of access",
  mean_inequity: "Inequity, average resident",
};

function headline({ zones, before, after }) {
  const change = (name, title) => [
    title,
    `${number(before[name])} → ${number(after[name])}`,
    "today → with the plan",
  ];
  return stats(
    [
      "New stations",
      number(sum(column(zones, "added"))),
      `in ${count(after.zones_receiving, "zone")}`,
    ],
    change("gini", "Gini index of access"),
    change("mean_inequity", "Inequity, average resident"),
    change("max_inequity", "Inequity, worst-off zone"),
  );
}

function mostAdded({ zones }) {
  const rows = topRows(zones, "added", 10).filter(({ added }) => added > 0);
  const fields = [
    ["id", "Zone"],
    ["stations", "Today"],
    ["added", "New"],
    ["population", "Residents"],
  ];
  return card({ title: "Largest allocations", size: "narrow" }, table(rows, fields));
}

function mapPair(features, zones, measure) {
  const fields = [`${measure}_before`, `${measure}_after`];
  const scale = scaleFor(
    measure,
    fields.flatMap((name) => column(zones, name)),
  );
  const linked = [];
  const maps = ["Today", "With the plan"].map((caption, at) => {
    const layer = zoneLayer(
      features,
      zones,
      (row) => scale.colourOf(row[fields[at]]),
      () => ["added", ...fields],
    );
    return h("figure", h("figcaption", caption), featureMap(caption, [layer], { linked }).element);
  });
  return [h("div.pair", maps), legend(label(measure), scale.legend)];
}

function beforeAndAfter({ result, layers, featuresOf }) {
  if (!layers.some(({ name }) => name === "zones")) return null;
  const draw = (measure) =>
    later(async () => mapPair(await featuresOf("zones"), result.zones, measure));
  const [controls, body] = switchable(
    "Measure",
    CHANGING.map((name) => [name, label(name)]),
    draw,
  );
  return card({ title: "Before and after", note: "Both maps share one scale.", controls }, body);
}

function tradeOff({ frontier, after }) {
  const title = "The trade-off over eta";
  if (!frontier.length) {
    return card(
      { title, size: "half" },
      h(
        "p.note",
        "Run it again with “Other values of eta” filled in, to see what more equity costs in matching demand.",
      ),
    );
  }
  const draw = (name) => {
    const text = frontier.map(({ eta }) => `eta ${number(eta)}`);
    const ends = text.map((words, at) => (at === 0 || at === text.length - 1 ? words : ""));
    const more = {
      mode: "lines+markers+text",
      text: ends,
      hovertext: text,
      textposition: "top center",
      cliponaxis: false,
      hoverinfo: "text+x+y",
    };
    const traces = [
      curve(
        "Best plan at each eta",
        column(frontier, "kl_divergence"),
        column(frontier, name),
        TEAL,
        more,
      ),
      dots("This plan", [after.kl_divergence], [after[name]], {
        color: AMBER,
        size: 15,
        symbol: "star",
      }),
    ];
    return chart(title, traces, {
      x: { title: label("kl_divergence") },
      y: { title: OUTCOMES[name] },
      height: 340,
    });
  };
  // The average resident gains the same wherever the stations go.
  const [controls, body] = switchable("Show", Object.entries(OUTCOMES).slice(0, 2), draw);
  return card(
    { title, note: "A higher eta favours need over demand.", controls, size: "half" },
    body,
  );
}

function outcomes({ before, after, access_effect: effect }) {
  const rows = Object.keys(after)
    .filter((name) => after[name] != null)
    .map((name) => ({ name, before: before[name], after: after[name] }));
  const value = (amount, { name }) => figure(name, amount);
  const fields = [
    ["name", "Figure", (name) => OUTCOMES[name] ?? label(name)],
    ["before", "Today", value],
    ["after", "With the plan", value],
  ];
  const note = `Assuming that one more station per 1,000 residents changes the index by ${number(effect)}.`;
  return card({ title: "What the plan comes to", note, size: "half" }, table(rows, fields));
}

export function allocationView(run) {
  const { result } = run;
  if (!result.after) return card({ title: "What stands in the way" }, bullets(result.conflicts));
  const measures = ["added", ...BEFORE_AND_AFTER, "demand_share", "stations", "population"];
  const hover = ["added", "stations", "population", "inequity_before", "inequity_after"];
  return [
    headline(result),
    zoneMap(run, result.zones, { title: "New stations by zone", measures, hover }),
    mostAdded(result),
    beforeAndAfter(run),
    tradeOff(result),
    outcomes(result),
    zoneTable(result, [
      ["id", "Zone"],
      "added",
      "stations",
      "population",
      "demand_share",
      ...BEFORE_AND_AFTER,
    ]),
  ];
}
