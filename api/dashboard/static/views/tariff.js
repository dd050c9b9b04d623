// tariff-design: the prices, who bears them, and whether they pay their way.

import { INK, MUTED, RUST, SEA, TEAL } from "../core/colours.js";
import { column, topRows } from "../core/data.js";
import { dollars, figure, label, number, percent } from "../core/words.js";
import { card, notice, stats } from "../parts/blocks.js";
import { chart, columns, dots, line, PERCENT, reference } from "../parts/chart.js";
import { layerCard } from "../parts/layers.js";
import { assumptions } from "../parts/runs.js";
import { table } from "../parts/table.js";
import { burdenStudy, frontier } from "./tariff-studies.js";

const MOST_GROUPS = 40;
const HOURS = { title: "Hour of the day", range: [0, 24], dtick: 3, zeroline: false };
const ACCOUNTS = [
  "revenue",
  "revenue_requirement",
  "generation_cost",
  "charger_cost",
  "surplus",
  "welfare",
  "health_damage",
  "co2_damage",
  "energy_mwh",
  "new_charger_mw",
  "max_burden",
];

/** The designed tariff or, where there is none, the nearest to it: `[name, score]`. */
function shownTariff(result) {
  const candidates = [
    ["Designed", result],
    ["Least burden", result.least_burden_tariff],
    ["Closest", result.closest_tariff],
    ["Existing", result.existing_tariff],
  ];
  return candidates.find(([, score]) => score?.prices_usd_per_mwh) ?? [];
}

function headline(score, cap) {
  const price = ({ name, price_usd_per_mwh: amount, clock_times: times }) => [
    `${label(name)} price`,
    `$${amount.toFixed(2)}/MWh`,
    times.join(", "),
  ];
  return stats(
    ...score.periods.slice(0, 3).map(price),
    ["Highest burden", percent(score.max_burden), `of income; the cap is ${percent(cap)}`],
    ["Revenue a day", dollars(score.revenue), `${dollars(score.revenue_requirement)} is required`],
  );
}

function byHour(tariffs, field, title, unit) {
  const traces = tariffs.map(([name, score], at) => {
    const values = [...score[field], score[field].at(-1)];
    const look = at ? { dash: "dash", width: 2 } : { fill: "tozeroy", fillcolor: "#0b7a751f" };
    return line(name, [...values.keys()], values, at ? MUTED : TEAL, { shape: "hv", ...look });
  });
  const layout = {
    x: HOURS,
    y: { title: unit, rangemode: "tozero" },
    hovermode: "x unified",
    height: 280,
  };
  return card({ title, size: "half" }, chart(title, traces, layout));
}

function burdens([[name, score], existing], cap) {
  const top = topRows(score.consumers, "burden", MOST_GROUPS);
  const ids = column(top, "id");
  const before = existing && new Map(existing[1].consumers.map(({ id, burden }) => [id, burden]));
  const colours = top.map(({ burden }) => (burden > cap * (1 + 1e-6) ? RUST : SEA));
  const traces = [
    columns(name, ids, column(top, "burden"), colours),
    before &&
      dots(
        "Existing",
        ids,
        ids.map((id) => before.get(id)),
        { color: INK, symbol: "diamond", size: 9 },
      ),
  ];
  const layout = {
    x: { title: "Bus or group", type: "category" },
    y: {
      title: "Bill as a share of income",
      range: [0, Math.max(cap, score.max_burden, existing?.[1].max_burden ?? 0) * 1.12],
      ...PERCENT,
    },
    bargap: 0.4,
    height: 440,
    ...reference("y", cap, `Cap: ${percent(cap)}`),
  };
  const note =
    score.consumers.length > top.length &&
    `The ${top.length} highest of ${number(score.consumers.length)}.`;
  return card(
    { title: "Burden against the cap", note, size: "half" },
    chart("Burden by bus", traces, layout),
  );
}

function accounts(tariffs) {
  const rows = ACCOUNTS.map((name) => ({
    name,
    ...Object.fromEntries(tariffs.map(([title, score]) => [title, score[name]])),
  }));
  const amounts = tariffs.map(([title]) => [
    title,
    title,
    (value, { name }) => figure(name, value),
  ]);
  return card(
    { title: "The accounts", size: "half" },
    table(rows, [["name", "Figure", label], ...amounts]),
  );
}

function limits(tariffs) {
  const rows = tariffs.flatMap(([tariff, score]) => [
    ...score.broken_limits.map((limit) => ({ tariff, state: "Not met", limit })),
    ...score.binding_limits.map((limit) => ({ tariff, state: "Just met", limit })),
  ]);
  const listed = table(rows, ["tariff", "state", "limit"], { pageSize: 6 });
  return rows.length > 0 && card({ title: "Limits that matter", size: "half" }, listed);
}

export function tariffView({ result, layers, featuresOf }) {
  const [name, score] = shownTariff(result);
  const studies = [frontier(result), burdenStudy(result)];
  if (!score) return [studies, assumptions(result)];
  const existing = result.existing_tariff?.prices_usd_per_mwh && result.existing_tariff;
  const tariffs = [
    [name, score],
    ...(existing && existing !== score ? [["Existing", existing]] : []),
  ];
  const fields = [
    ["id", "Group"],
    "burden",
    ["bill_usd_per_household_day", "Daily bill ($)"],
    "energy_mwh",
    ["reference_mwh", "At today's price (MWh)"],
    "new_charger_mw",
  ];
  return [
    score !== result &&
      notice(
        "warning",
        `No tariff was found that meets every limit. Shown here: the ${name.toLowerCase()} tariff.`,
      ),
    headline(score, result.burden_cap),
    byHour(tariffs, "hourly_prices_usd_per_mwh", "Price by hour", "Price ($/MWh)"),
    byHour(tariffs, "load_mw", "Load by hour", "Load (MW)"),
    burdens(tariffs, result.burden_cap),
    accounts(tariffs),
    studies,
    layers.map((layer) => layerCard(layer, featuresOf, { first: "burden", size: "half" })),
    card({ title: "Each group", size: "half" }, table(score.consumers, fields)),
    limits(tariffs),
    assumptions(result),
  ];
}
