// charger-allocation: where the new stations go, and what that changes.

import { AMBER, GREY, TEAL } from "../core/colours.js";
import { column, rowsOfEntries, sum, topRows } from "../core/data.js";
import { h } from "../core/dom.js";
import { count, figure, groupName, label, money, number, percent } from "../core/words.js";
import { bullets, card, later, stats } from "../parts/blocks.js";
import { bars, chart, curve, dots, heightFor, labelled, NAMES, PERCENT } from "../parts/chart.js";
import { switchable } from "../parts/controls.js";
import { featureMap, legend } from "../parts/map.js";
import { table } from "../parts/table.js";
import { scaleFor, zoneLayer, zoneMap, zoneTable } from "./zones.js";

const WHEN = { before: "Today", after: "With the plan" };
const OF_INEQUITY = ["equity_term", "max_inequity", "mean_inequity"];
const OUTCOMES = {
  max_inequity: "Inequity, worst-off zone",
  gini: "Gini index of access",
  mean_inequity: "Inequity, average resident",
  mean_need_served: "Need where the new stations go",
  access_term: "Value of the objective",
};
const GAINS = {
  stations_per_1000: "Stations per 1,000",
  without_station_share: "None in their zone",
  nearest_station_km: "Nearest station (km)",
};
// The average resident's inequity falls alike wherever the stations go, so it is not drawn.
const OVER_ETA = {
  field: "frontier",
  weight: "eta",
  input: "frontier_etas",
  shown: ["max_inequity", "gini"],
};
const OVER_NEED = {
  field: "need_frontier",
  weight: "need_weight",
  input: "frontier_need_weights",
  shown: ["mean_need_served", "gini"],
};

const isAccess = ({ objective }) => objective === "access";

/** What the zones have a figure of under the plan. */
const changing = ({ zones }) =>
  ["stations_per_1000", "nearest_station_km", "inequity"].filter((name) =>
    zones.some((zone) => zone[`${name}_after`] != null),
  );

const change = (title, before, after, show = number) =>
  after != null && [title, `${show(before)} → ${show(after)}`, "today → with the plan"];

function headline(result) {
  const { zones, before, after, budget_use: use } = result;
  const outcome = (name) => change(OUTCOMES[name], before[name], after[name]);
  const all = result.groups?.all ?? {};
  const gain = (name, title, show) =>
    change(title, all[`${name}_before`], all[`${name}_after`], show);
  const figures = [
    [
      `New ${result.counted ?? "stations"}`,
      number(sum(column(zones, "added"))),
      `in ${count(after.zones_receiving, "zone")}`,
    ],
    after.total_cost != null && [
      "Cost",
      money(after.total_cost),
      use?.money_left != null && `${money(use.money_left)} is left`,
    ],
    outcome("gini"),
    ...(isAccess(result)
      ? [
          gain("without_station_share", "Residents with none in their zone", percent),
          gain("nearest_station_km", "Nearest station, on average (km)"),
        ]
      : [outcome("mean_inequity"), outcome("max_inequity")]),
  ];
  return stats(...figures.filter(Boolean));
}

function mostAdded({ zones }) {
  const rows = topRows(zones, "added", 10).filter(({ added }) => added > 0);
  const fields = [
    ["id", "Zone", (id, { name }) => name ?? id],
    ["stations", "Today"],
    ["added", "New"],
    ["population", "Residents"],
  ];
  return card({ title: "Largest allocations", size: "narrow" }, table(rows, fields));
}

function whoGains({ groups }) {
  const rows = rowsOfEntries(groups ?? {}, "name");
  if (rows.length < 2) return null;
  const names = column(rows, "name").map(groupName);
  const draw = (measure) => {
    const isShare = measure.endsWith("_share");
    const traces = Object.entries(WHEN).map(([when, caption]) => {
      const values = column(rows, `${measure}_${when}`);
      const figures = labelled(values.map(isShare ? percent : number));
      return bars(caption, names, values, when === "before" ? GREY : TEAL, figures);
    });
    return chart(`${GAINS[measure]}, by group`, traces, {
      x: { title: GAINS[measure], ...(isShare && PERCENT) },
      y: NAMES,
      height: heightFor(rows.length, 38),
    });
  };
  const known = Object.entries(GAINS).filter(([name]) => groups.all[`${name}_after`] != null);
  const [controls, body] = switchable("Measure", known, draw);
  const note = "What the average member of each group has, today and with the plan.";
  return card({ title: "Who gains", note, controls }, body);
}

function mapPair(features, zones, measure) {
  const fields = [`${measure}_before`, `${measure}_after`];
  const scale = scaleFor(
    measure,
    fields.flatMap((name) => column(zones, name)),
  );
  const linked = [];
  const maps = Object.values(WHEN).map((caption, at) => {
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
    changing(result).map((name) => [name, label(name)]),
    draw,
  );
  return card({ title: "Before and after", note: "Both maps share one scale.", controls }, body);
}

function tradeOff(result) {
  const { field, weight, input, shown } = isAccess(result) ? OVER_NEED : OVER_ETA;
  const [points, { after }, words] = [result[field], result, weight.replace("_", " ")];
  const title = `The trade-off over ${words}`;
  if (!points.length) {
    const advice = `Run it again with “${label(input)}” filled in, to see what more equity costs in matching demand.`;
    return card({ title, size: "half" }, h("p.note", advice));
  }
  // The mismatch is infinite where a zone with no demand has a station.
  const across = after.kl_divergence == null ? "zones_receiving" : "kl_divergence";
  const draw = (name) => {
    const text = points.map((point) => `${words} ${number(point[weight])}`);
    const ends = text.map((each, at) => (at === 0 || at === text.length - 1 ? each : ""));
    // Each end's label goes on the side that the curve does not.
    const rises = points.at(-1)[name] > points[0][name];
    const sides = rises ? ["bottom right", "top left"] : ["top right", "bottom left"];
    const more = {
      mode: "lines+markers+text",
      text: ends,
      hovertext: text,
      textposition: text.map((_, at) => sides[Math.sign(at)]),
      cliponaxis: false,
      hoverinfo: "text+x+y",
    };
    const traces = [
      curve(`Best plan at each ${words}`, column(points, across), column(points, name), TEAL, more),
      dots("This plan", [after[across]], [after[name]], { color: AMBER, size: 15, symbol: "star" }),
    ];
    return chart(title, traces, {
      x: { title: label(across) },
      y: { title: OUTCOMES[name] },
      height: 340,
    });
  };
  const known = shown.filter((name) => name === "gini" || after[name] != null);
  const options = known.map((name) => [name, OUTCOMES[name]]);
  const [controls, body] = switchable("Show", options, draw);
  const note = `A higher ${words} favours need over demand.`;
  return card({ title, note, controls, size: "half" }, body);
}

function outcomes(result) {
  const { before, after, access_effect: effect } = result;
  const rows = Object.keys(after)
    .filter((name) => after[name] != null && !(isAccess(result) && OF_INEQUITY.includes(name)))
    .map((name) => ({ name, before: before[name], after: after[name] }));
  const value = (amount, { name }) => figure(name, amount);
  const fields = [
    ["name", "Figure", (name) => OUTCOMES[name] ?? label(name)],
    ...Object.entries(WHEN).map(([when, caption]) => [when, caption, value]),
  ];
  const note =
    !isAccess(result) &&
    `Assuming that one more station per 1,000 residents changes the index by ${number(effect)}.`;
  return card({ title: "What the plan comes to", note, size: "half" }, table(rows, fields));
}

export function allocationView(run) {
  const { result } = run;
  if (!result.after) return card({ title: "What stands in the way" }, bullets(result.conflicts));
  const pairs = changing(result).flatMap((name) => [`${name}_before`, `${name}_after`]);
  const given = ["stations", "population", "need", "demand_share"];
  const measures = ["added", ...pairs, ...given];
  const hover = ["added", "stations", "population", "need", ...pairs.slice(-2)];
  const title = `New ${result.counted ?? "stations"} by zone`;
  return [
    headline(result),
    zoneMap(run, result.zones, { title, measures, hover }),
    mostAdded(result),
    whoGains(result),
    beforeAndAfter(run),
    tradeOff(result),
    outcomes(result),
    zoneTable(result, [["id", "Zone"], "added", ["added_cost", "Cost"], ...given, ...pairs]),
  ];
}
