// access-audit: who has chargers, and who has not.

import { AMBER, BLUE, RUST, TEAL } from "../core/colours.js";
import { ascending, column, rowsOfEntries } from "../core/data.js";
import { figure, label, number, percent, pValue } from "../core/words.js";
import { card, stats } from "../parts/blocks.js";
import { bars, chart, heightFor, line, NAMES, reference } from "../parts/chart.js";
import { table } from "../parts/table.js";
import { incomeScatter, lorenzCard, zoneMap, zoneTable } from "./zones.js";

const MEASURES = [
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
    ["id", "Zone"],
    ["population", "Residents"],
    ["stations", "Has"],
    ["shortfall_stations", "Lacks"],
  ];
  const note = "Stations that a zone lacks to reach the overall rate.";
  return card(
    { title: "Most in need", note, size: "narrow" },
    table(
      ids.map((id) => byId.get(id)),
      fields,
    ),
  );
}

function scatter({ zones, features, income_split: split }) {
  const shares = ascending(column(zones, "white_share"));
  const ends = [shares[0], shares.at(-1)];
  const trend = ({ slope, intercept, r }, colour) =>
    slope != null &&
    line(
      `Trend, r = ${number(r)}`,
      ends,
      ends.map((x) => intercept + slope * x),
      colour,
      { hoverinfo: "name" },
    );
  return incomeScatter(zones, {
    title: "Stations, by income",
    measure: "stations",
    features: Object.keys(features),
    first: "white_share",
    threshold: split?.threshold,
    extra: (feature) =>
      feature === "white_share" && split
        ? [trend(split.lower, AMBER), trend(split.higher, BLUE)]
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
  const rows = rowsOfEntries(groups, "name").filter(({ name }) => name !== "all");
  if (!rows.length) return null;
  const [rates, overall] = [column(rows, "stations_per_1000"), groups.all.stations_per_1000];
  const colours = rates.map((rate) => (rate < overall ? RUST : TEAL));
  const trace = bars("Stations", column(rows, "name").map(label), rates, colours);
  const layout = {
    x: { title: label("stations_per_1000") },
    y: NAMES,
    height: heightFor(rows.length),
    ...reference("x", overall, "Everyone"),
  };
  const note = "What the average member of each group has in their own zone.";
  return card({ title: "Access by group", note }, chart("Access by group", [trace], layout));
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
  return [
    headline(result),
    zoneMap(run, result.zones, { title: "Access by zone", measures, hover }),
    mostInNeed(result),
    scatter(result),
    lorenz(result),
    groupAccess(result),
    tests(result),
    zoneTable(result, [["id", "Zone"], "population", ...MEASURES, "median_income"]),
  ];
}
