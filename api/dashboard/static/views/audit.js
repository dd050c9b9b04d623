// access-audit: who has chargers, and who has not.

import { AMBER, BLUE, GREY, SEA } from "../core/colours.js";
import { ascending, column, rowsOfEntries } from "../core/data.js";
import { figure, groupName, label, number, percent, pValue } from "../core/words.js";
import { card, stats } from "../parts/blocks.js";
import { bars, chart, heightFor, labelled, line, NAMES } from "../parts/chart.js";
import { assumptions } from "../parts/runs.js";
import { table } from "../parts/table.js";
import {
  dimensionSpread,
  dimensionsByGroup,
  dimensionTiles,
  highestNeed,
  hourByHour,
} from "./dimensions.js";
import { incomeScatter, lorenzCard, zoneMap, zoneTable } from "./zones.js";

const MEASURES = [
  "need",
  "kw_per_1000",
  "charging_burden",
  "wait_probability",
  "pollution",
  "stations_per_1000",
  "stations",
  "shortfall_stations",
  "nearest_station_km",
  "catchment_per_1000",
];

function headline({ summary, inequality }) {
  const without = summary.population_without_station;
  return stats(
    [
      label(summary.counted),
      number(summary.stations),
      `${number(summary.stations_per_1000)} per 1,000 residents`,
    ],
    ["Zones with a station", number(summary.zones_with_station), `of ${number(summary.zones)}`],
    [
      "Residents with none in their zone",
      percent(without / summary.population),
      `${number(without)} people`,
    ],
    ["Gini index", number(inequality.gini), "0 is even; 1 is all in one place"],
  );
}

function mostInNeed({ zones, most_in_need: ids }) {
  const byId = new Map(zones.map((zone) => [zone.id, zone]));
  const fields = [
    ["id", "Zone", (id, zone) => zone.name ?? id],
    ["population", "Residents"],
    ["stations", "Has"],
    ["shortfall_stations", "Lacks"],
  ];
  const note = "Stations that a zone lacks to reach the overall rate.";
  return card(
    { title: "Largest shortfall", note, size: "narrow" },
    table(
      ids.map((id) => byId.get(id)),
      fields,
    ),
  );
}

function scatter({ zones, features, income_split: split }) {
  const trend = ({ slope, intercept, r }, colour, isLower) => {
    const members = zones.filter(
      ({ median_income: income }) => income != null && income < split.threshold === isLower,
    );
    const shares = ascending(column(members, "white_share"));
    const ends = [shares[0], shares.at(-1)];
    const fitted = ends.map((share) => intercept + slope * share);
    return (
      slope != null && line(`Trend, r = ${number(r)}`, ends, fitted, colour, { hoverinfo: "name" })
    );
  };
  return incomeScatter(zones, {
    title: "Stations, by income",
    measure: "stations",
    features: Object.keys(features),
    first: "white_share",
    threshold: split?.threshold,
    extra: (feature) =>
      feature === "white_share" && split
        ? [trend(split.lower, AMBER, true), trend(split.higher, BLUE, false)]
        : [],
  });
}

function lorenz({ inequality: { lorenz: points } }) {
  const words = {
    what: "stations",
    order: "least served",
    note: "The deeper the sag, the less even the access.",
  };
  return (
    points.length > 0 &&
    lorenzCard(column(points, "population_share"), column(points, "station_share"), words)
  );
}

function groupAccess({ groups }) {
  const rows = rowsOfEntries(groups, "name");
  if (rows.length < 2) return null;
  const [rates, overall] = [column(rows, "stations_per_1000"), groups.all.stations_per_1000];
  const colours = rates.map((rate) => [AMBER, GREY, SEA][Math.sign(rate - overall) + 1]);
  const names = column(rows, "name").map(groupName);
  const trace = bars("Stations", names, rates, colours, labelled(rates.map(number)));
  const layout = {
    x: { title: label("stations_per_1000") },
    y: NAMES,
    height: heightFor(rows.length),
    bargap: 0.35,
  };
  const note =
    "What the average member of each group has in their own zone. Orange is less than everyone.";
  return card(
    { title: "Stations by group", note, size: "wide" },
    chart("Stations by group", [trace], layout),
  );
}

function tests({ features }) {
  const mean = (value, { feature }) => figure(feature, value);
  const fields = [
    ["feature", "Feature", label],
    ["mean_with", "Mean, with a station", mean],
    ["mean_without", "Mean, without", mean],
    ["r_present", "r, having one"],
    ["t", "t"],
    ["p", "p", pValue],
    ["welch_p", "Welch's p", pValue],
    ["r_count", "r, how many"],
    ["r_count_p", "p of that r", pValue],
    "note",
  ];
  const note =
    "Zones with a station against zones without. Marked rows have p ≤ 0.05. An association is not a cause.";
  const marked = ({ p }) => p != null && p <= 0.05;
  return card(
    { title: "What goes with having a station", note },
    table(rowsOfEntries(features, "feature"), fields, { marked, pageSize: 20 }),
  );
}

export function auditView(run) {
  const { result } = run;
  const measures = [...MEASURES, ...Object.keys(result.features)];
  const hover = ["stations", "population", "median_income", "white_share"];
  const map = zoneMap(run, result.zones, { title: "Access by zone", measures, hover });
  // A result that release 0.1.0 stored has no dimensions.
  const inDimensions = result.dimensions?.availability && [
    dimensionTiles(result),
    map,
    highestNeed(result),
    dimensionsByGroup(result),
    hourByHour(result),
    dimensionSpread(result),
    assumptions(result),
  ];
  return [
    ...(inDimensions || []),
    headline(result),
    inDimensions ? groupAccess(result) : map,
    mostInNeed(result),
    scatter(result),
    lorenz(result),
    !inDimensions && groupAccess(result),
    tests(result),
    zoneTable(result, [["id", "Zone"], "population", ...MEASURES, "median_income"]),
  ];
}
