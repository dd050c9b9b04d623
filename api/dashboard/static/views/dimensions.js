// The audit's four dimensions of access, and the need that they add up to.

import { AMBER, BLUE, GREY, INK, SEA } from "../core/colours.js";
import { column, rowsOfEntries } from "../core/data.js";
import { figure, groupName, label, number, percent } from "../core/words.js";
import { card, prose, stats } from "../parts/blocks.js";
import { axisOf, bars, chart, heightFor, labelled, line, NAMES } from "../parts/chart.js";
import { switchable } from "../parts/controls.js";
import { table } from "../parts/table.js";

const MEANINGS = {
  availability: "working kW in reach per 1,000 residents",
  affordability: "of income for a year of public charging",
  service: "chance of waiting in the busiest hour",
  environment: "the average resident's pollution",
};

export function dimensionTiles({ dimensions, dimensions_left_out: lacking }) {
  const tile = ([name, meaning]) => {
    const found = dimensions[name];
    if (!found) return [label(name), "Not measured", prose(lacking[name])];
    return [label(name), figure(found.measure, found.mean), meaning];
  };
  return stats(...Object.entries(MEANINGS).map(tile));
}

export function highestNeed({ zones, highest_need: ids }) {
  const byId = new Map(zones.map((zone) => [zone.id, zone]));
  const fields = [
    ["id", "Zone", (id, zone) => zone.name ?? id],
    ["population", "Residents"],
    ["need", "Need"],
  ];
  const note = "From 0 to 1: the zone's mean percentile in the dimensions, worse being higher.";
  const rows = ids.map((id) => byId.get(id));
  return card({ title: "Highest need", note, size: "narrow" }, table(rows, fields));
}

function groupBars({ measure, higher_is: higherIs, groups, mean }) {
  const rows = rowsOfEntries(groups, "name");
  const means = column(rows, "mean");
  const sign = higherIs === "better" ? 1 : -1;
  const colours = means.map((value) => [AMBER, GREY, SEA][sign * Math.sign(value - mean) + 1]);
  const figures = labelled(means.map((value) => figure(measure, value)));
  const trace = bars(label(measure), column(rows, "name").map(groupName), means, colours, figures);
  const layout = { x: axisOf(measure), y: NAMES, height: heightFor(rows.length, 22), bargap: 0.35 };
  return chart(`${label(measure)} by group`, [trace], layout);
}

export function dimensionsByGroup({ dimensions, widest_gap: gap }) {
  if (Object.keys(dimensions.availability.groups).length < 2) return null;
  const options = Object.keys(MEANINGS).flatMap((name) =>
    name in dimensions ? [[name, label(name)]] : [],
  );
  const draw = (name) => groupBars(dimensions[name]);
  const [controls, body] = switchable("Dimension", options, draw, gap?.dimension);
  const note = "What the average member of each group has. Orange is worse off than everyone.";
  return card({ title: "Dimensions by group", note, controls, size: "half" }, body);
}

export function hourByHour({ dimensions, widest_gap: gap, station_data: known }) {
  if (!known.hours) return null;
  const hours = dimensions.availability.by_hour;
  const compared = gap ? [gap.worse_off, gap.better_off].filter((name) => name !== "all") : [];
  const traces = ["all", ...compared].map((name, at) => {
    const power = [...hours, hours.at(-1)].map(({ groups }) => groups[name]);
    const ends = [...column(hours, "hour"), 24];
    return line(groupName(name), ends, power, [INK, AMBER, BLUE][at], { shape: "hv" });
  });
  const layout = {
    x: { title: "Hour of the day", dtick: 3, range: [0, 24] },
    y: axisOf("kw_per_1000", { rangemode: "tozero" }),
    height: 360,
  };
  const note = `Open stations only, on the average day. ${percent(known.hours)} state their hours.`;
  return card(
    { title: "Power in reach, hour by hour", note, size: "half" },
    chart("Power in reach by hour", traces, layout),
  );
}

export function dimensionSpread({ dimensions, station_data: known }) {
  const fields = [
    ["name", "Dimension", label],
    ["gini", "Gini index"],
    ["population_share", "Residents with a figure"],
    ["most_polluted_access", "Power of the most polluted fifth", (ratio) => times(ratio)],
  ];
  const stated = ["power", "price", "hours", "uptime"].map((f) => `${f} ${percent(known[f])}`);
  const note = `Stations that state their ${stated.join(", ")}.`;
  const rows = rowsOfEntries(dimensions, "name");
  return card({ title: "How even, and how well known", note, size: "half" }, table(rows, fields));
}

const times = (ratio) => (ratio == null ? "" : `${number(ratio)} times everyone's`);
