// outage-inequity: who suffers the outages, and what goes with that.

import { GREY, TEAL } from "../core/colours.js";
import { column, numericFields, rowsOfColumns, sum, topRows } from "../core/data.js";
import { count, label, number, pValue } from "../core/words.js";
import { card, stats } from "../parts/blocks.js";
import { chart, dots, heightFor, NAMES } from "../parts/chart.js";
import { table } from "../parts/table.js";
import { incomeScatter, lorenzCard, medianIncome, zoneMap, zoneTable } from "./zones.js";

const MEASURES = ["inequity", "outages_per_1000", "mean_outage_h", "outages"];
const OF_CUSTOMERS = ["customer_hours_per_resident", "customer_hours"];
const NOT_FEATURES = [
  ...MEASURES,
  ...OF_CUSTOMERS,
  ...["timed_outages", "rank", "fitted_inequity", "centre_lon", "centre_lat"],
];

const byCustomers = ({ measure }) => measure === "customer_hours";
const placeOf = ({ id, name }) => (name ? `${name} (${id})` : id);

function headline(result) {
  const { summary, model, feed } = result;
  const effect = model?.access_effect;
  return stats(
    [
      "Outages",
      number(summary.outages),
      `in ${number(summary.zones_with_outage)} of ${count(summary.zones, "zone")}`,
    ],
    summary.mean_outage_h != null && ["Mean outage", `${number(summary.mean_outage_h)} h`],
    summary.customer_hours != null && ["Customer-hours", number(summary.customer_hours)],
    [
      "Inequity index",
      number(summary.mean_inequity),
      `${byCustomers(result) ? "customer-hours " : ""}for the average resident`,
    ],
    feed != null && [
      "Snapshots",
      number(feed.snapshots),
      `${number(60 * feed.interval_h)} minutes apart, with ${count(feed.gaps, "gap")}`,
    ],
    effect != null && [
      "With one more station per 1,000",
      number(effect),
      `in the index (p: ${pValue(model.access_effect_p)})`,
    ],
  );
}

function hardestHit(result) {
  const terms = byCustomers(result)
    ? [["customer_hours", "Customer-hours"]]
    : ["outages", ["mean_outage_h", "Mean (h)"]];
  const note = byCustomers(result)
    ? "The index is the customer-hours without power, for each resident."
    : "The index weighs how long outages last and how often they come.";
  const rows = topRows(result.zones, "inequity", 10)
    .filter(({ inequity }) => inequity > 0)
    .map((zone) => ({ ...zone, place: placeOf(zone) }));
  return card(
    { title: "Hardest hit", note, size: "narrow" },
    table(rows, [["place", "Zone"], ["inequity", "Index"], ...terms]),
  );
}

function lorenz(result) {
  const [burden, what] = byCustomers(result)
    ? ["customer_hours", "customer-hours"]
    : ["outages", "outages"];
  const zones = result.zones.filter((zone) => zone[burden] != null);
  const ordered = zones.toSorted((a, b) => a[burden] / a.population - b[burden] / b.population);
  const shares = (name) => {
    const total = sum(column(ordered, name));
    let reached = 0;
    const step = (zone) => {
      reached += zone[name];
      return reached / total;
    };
    return [0, ...ordered.map(step)];
  };
  const words = {
    what,
    order: "least hit",
    note: "The deeper the sag, the more the outages fall on a few.",
  };
  return (
    zones.some((zone) => zone[burden]) && lorenzCard(shares("population"), shares(burden), words)
  );
}

function effects(terms) {
  const rows = terms.filter(({ term, coefficient }) => term !== "intercept" && coefficient != null);
  const error_x = { array: column(rows, "error"), color: GREY, thickness: 2, width: 0 };
  const trace = dots(
    "Coefficient",
    column(rows, "coefficient"),
    column(rows, "term").map(label),
    { color: TEAL, size: 11 },
    { error_x },
  );
  const x = { title: "Change in the index", rangemode: "tozero" };
  return chart("Coefficients of the fit", [trace], {
    x,
    y: NAMES,
    height: heightFor(rows.length, 40),
  });
}

function fit({ model, outliers }) {
  const title = "What goes with the index";
  if (!model) return card({ title, note: "The data cannot carry a fit; see the warnings." });
  const term = Object.keys(model.coefficients);
  const of = (figures) => term.map((name) => figures[name]);
  const terms = rowsOfColumns({
    term,
    coefficient: of(model.coefficients),
    error: of(model.standard_errors),
    p: of(model.p_values),
    vif: of(model.vif),
  });
  const dropped = outliers.length ? `, without ${count(outliers.length, "outlier")}` : "";
  const quality = `Least squares on ${count(model.n, "zone")}${dropped}. R² is ${number(model.r2)}, and ${number(model.holdout_r2)} on held-out zones. Marked rows have p ≤ 0.05.`;
  const fields = [
    ["term", "Term", label],
    "coefficient",
    ["error", "Standard error"],
    ["p", "p"],
    "vif",
  ];
  const marked = (row) => row.term !== "intercept" && row.p != null && row.p <= 0.05;
  const note = "From a feature's lowest value to its highest, with one standard error each way.";
  return [
    card({ title, note, size: "half" }, effects(terms)),
    card({ title: "The tests", note: quality, size: "half" }, table(terms, fields, { marked })),
  ];
}

function periods({ zones, windows, always_worst: always }) {
  const places = new Map(zones.map((zone) => [zone.id, placeOf(zone)]));
  const firstOf = (ids) => ids.slice(0, 5).map((id) => places.get(id));
  const fields = [
    ["id", "Period"],
    "outages",
    ["worst_overlap_share", "Worst zones that are worst overall"],
    ["rank_correlation", "Rank correlation with the whole log"],
    ["worst_zones", "Worst zones", (ids) => firstOf(ids).join(", ")],
  ];
  const note = `Among the worst fifth in every period: ${count(always.length, "zone")}.`;
  return (
    windows.length > 0 &&
    card({ title: "Are the same zones hit each time?", note }, table(windows, fields))
  );
}

export function inequityView(run) {
  const { result } = run;
  const features = numericFields(result.zones).filter((name) => !NOT_FEATURES.includes(name));
  const inPeriod = result.windows.map(({ id }) => `Inequity in ${id.replaceAll(".", " ")}`);
  const zones = result.zones.map((zone, at) => ({
    ...zone,
    ...Object.fromEntries(
      result.windows.map(({ inequity }, window) => [inPeriod[window], inequity[at]]),
    ),
  }));
  const measures =
    result.summary.customer_hours == null ? MEASURES : [...MEASURES, ...OF_CUSTOMERS];
  const hover = [...measures, "stations", "population", "median_income"];
  const threshold = medianIncome(zones);
  return [
    headline(result),
    zoneMap(run, zones, {
      title: "Outages by zone",
      measures: [...measures, ...inPeriod, ...features],
      hover,
    }),
    hardestHit(result),
    incomeScatter(zones, {
      title: "Inequity, by income",
      measure: "inequity",
      features,
      first: "stations_per_1000",
      threshold,
    }),
    lorenz(result),
    fit(result),
    periods(result),
    zoneTable(result, [
      ["id", "Zone"],
      ...(zones.some(({ name }) => name) ? ["name"] : []),
      "population",
      ...measures,
      "rank",
      "stations_per_1000",
      "outlier",
    ]),
  ];
}
