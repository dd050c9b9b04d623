// Field names as words with their units, and numbers rounded for reading.

import { ascending } from "./data.js";

const UNITS = [
  ["_mw_per_usd_per_mwh", "MW per $/MWh"],
  ["_usd_per_mwh_per_mw", "$/MWh per MW"],
  ["_usd_per_household_day", "$ per household a day"],
  ["_usd_per_mwh", "$/MWh"],
  ["_usd_per_kw", "$/kW"],
  ["_usd_per_day", "$/day"],
  ["_usd_per_year", "$/year"],
  ["_usd_per_tonne", "$/tonne"],
  ["_kg_per_mwh", "kg/MWh"],
  ["_kwh_per_km", "kWh/km"],
  ["_per_kwh", "per kWh"],
  ["_per_1000", "per 1,000 residents"],
  ["_kwh", "kWh"],
  ["_mwh", "MWh"],
  ["_kw", "kW"],
  ["_mw", "MW"],
  ["_km", "km"],
  ["_usd", "$"],
  ["_deg", "degrees"],
  ["_minutes", "minutes"],
  ["_h", "h"],
  ["_s", "s"],
];

const NAMES = new Map(
  Object.entries({
    added: "New stations",
    catchment_per_1000: "Stations in reach (per 1,000 residents)",
    charging_burden: "Charging cost (share of income)",
    claim_served_share: "Whole claims met",
    co2_damage: "CO₂ damage ($/day)",
    "cost.total": "Total cost (currency of the prices)",
    charger_cost: "Charger cost ($/day)",
    essential_served_share: "Essential needs met",
    customer_hours: "Customer-hours",
    customer_hours_per_resident: "Customer-hours per resident",
    eta: "Weight of equity, eta",
    evs: "Electric vehicles",
    frontier_etas: "Other values of eta",
    frontier_need_weights: "Other need weights",
    generation_cost: "Generation cost ($/day)",
    gini: "Gini index",
    health_damage: "Health damage ($/day)",
    id: "ID",
    inequity: "Inequity index",
    jain_claim: "Jain's index on claims",
    jain_essential: "Jain's index on essential needs",
    kl_divergence: "Mismatch with demand (KL, nats)",
    kw_per_1000: "Working kW in reach (per 1,000 residents)",
    lat: "Latitude",
    lon: "Longitude",
    max_burden: "Highest burden",
    mean_outage_h: "Mean outage (h)",
    median_income: "Median income ($/year)",
    nearest_station_km_after: "Nearest station after (km)",
    nearest_station_km_before: "Nearest station before (km)",
    population_density: "Population density (per km²)",
    r2: "R²",
    revenue: "Revenue ($/day)",
    revenue_requirement: "Revenue required ($/day)",
    shortfall_stations: "Shortfall (stations)",
    stations_per_1000_after: "Stations per 1,000 after",
    stations_per_1000_before: "Stations per 1,000 before",
    surplus: "Surplus ($/day)",
    wait_probability: "Chance of waiting",
    welfare: "Welfare ($/day)",
  }),
);

const SPELLINGS = [
  [/\bsoe\b/i, "stored energy"],
  [/\boff peak\b/, "off-peak"],
  [/\b(der|ev|co2|so2|ch4|crs|mse|vif|urdb|ocpi)\b/gi, (word) => word.toUpperCase()],
];

function words(name) {
  if (NAMES.has(name)) return NAMES.get(name);
  const [suffix, unit] = UNITS.find(([ending]) => name.endsWith(ending)) ?? ["", ""];
  let text = name.slice(0, name.length - suffix.length).replace(/[_-]/g, " ");
  for (const [pattern, spelling] of SPELLINGS) text = text.replace(pattern, spelling);
  return text.charAt(0).toUpperCase() + text.slice(1) + (unit && ` (${unit})`);
}

/** `cost.saving_share` becomes "Cost › Saving share", and `load_mw` "Load (MW)". */
export const label = (name) =>
  NAMES.get(name) ??
  name
    .split(".")
    .map((part) => (part === "*" ? "All" : words(part)))
    .join(" › ");

/** A group of residents. */
export const groupName = (name) => (name === "all" ? "Everyone" : label(name));

const formats = new Map();

function formatted(value, options) {
  const name = JSON.stringify(options);
  if (!formats.has(name)) formats.set(name, new Intl.NumberFormat("en-US", options));
  return formats.get(name).format(value).replace(/^-/, "−");
}

const MISSING = "–";

/** Three significant digits, but never fewer than the whole part has. */
export function number(value) {
  if (value == null) return MISSING;
  const size = Math.abs(value);
  if (size < 1e-9) return "0";
  if (size < 1e-4) return value.toExponential(1);
  return formatted(
    value,
    size >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );
}

const withDecimals = (value, digits) =>
  formatted(value, {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    signDisplay: "negative",
  });

export function percent(share) {
  if (share == null) return MISSING;
  if (share > 1e-9 && share < 1e-5) return "< 0.001%";
  // Rounding must not turn "nearly all" into "all".
  if (share > 0.9995 && share < 1 - 1e-9) return "> 99.9%";
  return `${number(Math.abs(share) < 1e-5 ? 0 : share * 100)}%`;
}

/** With cents, where they are still worth reading. */
export function money(value) {
  if (value == null || Math.abs(value) >= 1000) return number(value);
  return withDecimals(value, 2);
}

export const dollars = (value) => (value == null ? MISSING : number(value).replace(/^−?/, "$&$$"));

export const pValue = (p) => (p == null ? MISSING : p < 0.001 ? "< 0.001" : p.toFixed(3));

export const count = (amount, one, many = `${one}s`) =>
  `${number(amount)} ${amount === 1 ? one : many}`;

export const isShare = (name) =>
  /(_share|burden|burden_cap|probability|poverty_rate|(^|\.)gap)$/.test(name);

const TIME = /^(\d{4}-\d\d-\d\d)T(\d\d:\d\d)/;

/** Any value of a result, in the form that its field's name calls for. */
export function figure(name, value) {
  if (value == null) return MISSING;
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (Array.isArray(value)) {
    if (!value.length) return "None";
    const first = value.slice(0, 12).map((item) => figure(name, item));
    return first.join(", ") + (value.length > 12 ? ` and ${number(value.length - 12)} more` : "");
  }
  if (typeof value === "object") {
    const parts = Object.entries(value).map(([key, item]) => `${label(key)} ${figure(key, item)}`);
    return parts.join("; ");
  }
  if (typeof value === "string") return TIME.exec(value)?.slice(1).join(" ") ?? value;
  if (/(^|[._])(lon|lat)$/.test(name)) return value.toFixed(5);
  if (name.endsWith("_usd_per_mwh") || NAMES.get(name)?.endsWith("($/day)")) return money(value);
  if (/(^|[._])p$/.test(name)) return pValue(value);
  return isShare(name) ? percent(value) : number(value);
}

/** As `figure`, but with the same decimals down a column of plain numbers, so that they align. */
export function columnFormat(name, values) {
  const sizes = ascending(
    values.map((value) => (typeof value === "number" ? Math.abs(value) : null)),
  );
  const typical = sizes.filter((size) => size > 1e-9).at(Math.floor(sizes.length / -4) || -1);
  const isPlain = figure(name, 0.0004) === number(0.0004);
  if (!isPlain || !(typical > 0.001) || sizes.every(Number.isInteger))
    return (value) => figure(name, value);
  const digits = Math.max(0, 2 - Math.floor(Math.log10(typical)));
  return (value) => (typeof value === "number" ? withDecimals(value, digits) : figure(name, value));
}

export const moment = (time) =>
  new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

export function bytes(size) {
  return size < 1e6 ? `${number(Math.ceil(size / 1e3))} kB` : `${number(size / 1e6)} MB`;
}

/** Ids begin with their time, so the end tells two apart. */
export const runName = (job) => job.title ?? `Run ${job.jobID.slice(-6)}`;
