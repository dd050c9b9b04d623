// What the three views by zone have in common.

import { AMBER, BLUE, COOL, GREY, INK, quantileScale, TEAL, WARM } from "../core/colours.js";
import { ascending, column, distinct, topRows } from "../core/data.js";
import { fill, h } from "../core/dom.js";
import { count, dollars, figure, label, number } from "../core/words.js";
import { card, later } from "../parts/blocks.js";
import { axisOf, bars, chart, dots, heightFor, line, NAMES, PERCENT } from "../parts/chart.js";
import { choice, switchable, toggle } from "../parts/controls.js";
import { describeFeature } from "../parts/layers.js";
import { area, details, dot, featureMap, legend } from "../parts/map.js";
import { table } from "../parts/table.js";

const MOST_BARS = 20;
const MOST_DOTS = 3000;

/** Warm colours where more is worse. */
const rampFor = (measure) =>
  /inequity|outage|customer|shortfall|nearest|poverty|need|burden|wait|pollution|price/i.test(
    measure,
  )
    ? WARM
    : COOL;

export const scaleFor = (measure, values) =>
  quantileScale(values, rampFor(measure), (value) => figure(measure, value));

export const zoneName = ({ id, name }) => (name ? `${name} (${id})` : `Zone ${id}`);

/** A map layer of zones whose colours come from `colourOf(row)`, and hover from `fields()`. */
export function zoneLayer(features, zones, colourOf, fields) {
  const byId = new Map(zones.map((zone) => [zone.id, zone]));
  const rowOf = ({ id }) => byId.get(id) ?? { id };
  const pairs = (row) =>
    distinct(fields())
      .filter((name) => name in row)
      .map((name) => [label(name), figure(name, row[name])]);
  return {
    features,
    style: (properties) => area(colourOf(rowOf(properties)), features.length),
    hover: (properties) => details(zoneName(rowOf(properties)), pairs(rowOf(properties))),
  };
}

function ranking(zones, measure) {
  const top = topRows(zones, measure, MOST_BARS);
  const trace = bars(label(measure), column(top, "id"), column(top, measure), rampFor(measure)[3]);
  const layout = {
    x: axisOf(measure),
    y: { ...NAMES, title: "Zone" },
    height: heightFor(top.length, 20),
  };
  return chart(`Zones by ${label(measure)}`, [trace], layout);
}

async function choropleth({ featuresOf }, zones, { measures, hover }, controls) {
  const [shapes, stations] = await Promise.all([featuresOf("zones"), featuresOf("stations")]);
  let measure;
  let scale;
  const key = h("div");
  const points = {
    features: stations,
    style: () => dot(INK, 2.5),
    hover: describeFeature,
    hidden: true,
  };
  const areas = zoneLayer(
    shapes,
    zones,
    (row) => scale.colourOf(row[measure]),
    () => [measure, ...hover],
  );
  const map = featureMap("Map of the zones", [areas, points]);
  const show = (chosen) => {
    [measure, scale] = [chosen, scaleFor(chosen, column(zones, chosen))];
    fill(key, legend(label(measure), scale.legend));
    map.refresh();
  };
  const showStations = (checked) => {
    points.hidden = !checked;
    map.refresh();
  };
  show(measures[0][0]);
  fill(
    controls,
    stations.length > 0 && toggle("Stations", false, showStations),
    choice("Measure", measures, measure, show),
  );
  return [map.element, key];
}

/** A choropleth with a choice of measure; without boundaries, the highest zones as bars. */
export function zoneMap(run, zones, { title, measures: wanted, hover, size = "wide" }) {
  const known = distinct(wanted).filter((name) => zones.some((zone) => zone[name] != null));
  const measures = known.map((name) => [name, label(name)]);
  if (!run.layers.some(({ name }) => name === "zones")) {
    const [controls, body] = switchable("Measure", measures, (measure) => ranking(zones, measure));
    const note = "The highest zones. Run it with boundaries to get a map.";
    return card({ title, note, controls, size }, body);
  }
  const controls = h("div.controls");
  const missing = run.result.zones_without_shape.length;
  const note = missing > 0 && `Not on the map: ${count(missing, "zone")} with no boundary.`;
  const body = later(
    () => choropleth(run, zones, { measures, hover }, controls),
    "Loading the map…",
  );
  return card({ title, note, controls, size }, body);
}

export function medianIncome(zones) {
  const incomes = ascending(column(zones, "median_income"));
  return incomes[Math.floor(incomes.length / 2)];
}

function incomeBands(threshold) {
  if (threshold == null) return [["Zones", TEAL, "circle", () => true]];
  return [
    [
      `Income below ${dollars(threshold)}`,
      AMBER,
      "circle",
      (income) => income != null && income < threshold,
    ],
    [
      `${dollars(threshold)} or more`,
      BLUE,
      "diamond",
      (income) => income != null && income >= threshold,
    ],
    ["Income unknown", GREY, "square", (income) => income == null],
  ];
}

/** `measure` against a choice of feature, by income. `extra(feature)` adds traces. */
export function incomeScatter(zones, { title, measure, features, first, threshold, extra }) {
  const stride = Math.ceil(zones.length / MOST_DOTS);
  const sample = zones.filter((_, at) => at % stride === 0);
  const draw = (feature) => {
    const traces = incomeBands(threshold).map(([name, color, symbol, holds]) => {
      const rows = sample.filter((zone) => holds(zone.median_income));
      const marker = { color, symbol, opacity: 0.8, size: sample.length > 500 ? 5 : 8 };
      const more = { text: rows.map(zoneName), hoverinfo: "text+x+y" };
      return (
        rows.length > 0 && dots(name, column(rows, feature), column(rows, measure), marker, more)
      );
    });
    const layout = { x: axisOf(feature), y: axisOf(measure), height: 360 };
    return chart(
      `${label(measure)} against ${label(feature)}`,
      [...traces, ...(extra?.(feature) ?? [])],
      layout,
    );
  };
  const options = features.map((name) => [name, label(name)]);
  const [controls, body] = switchable(
    "Against",
    options,
    draw,
    features.includes(first) ? first : features[0],
  );
  const note = stride > 1 ? `One zone in ${stride} is drawn.` : "Each mark is a zone.";
  return card({ title, note, controls, size: "half" }, body);
}

/** Shares of residents against shares of `what`. */
export function lorenzCard(residents, shares, { what, order, note }) {
  const traces = [
    line("Everyone alike", [0, 1], [0, 1], GREY, { dash: "dash", width: 1.5, hoverinfo: "skip" }),
    line("These zones", residents, shares, TEAL, { fill: "tonexty", fillcolor: "#0b7a751f" }),
  ];
  const layout = {
    x: { title: `Share of residents, ${order} first`, range: [0, 1], ...PERCENT },
    y: { title: `Share of ${what}`, range: [0, 1], ...PERCENT },
    height: 360,
  };
  return card(
    { title: "Lorenz curve", note, size: "half" },
    chart(`Lorenz curve of ${what}`, traces, layout),
  );
}

export function zoneTable({ zones, set_aside: aside }, fields) {
  const note =
    aside.length > 0 &&
    `${number(aside.length)} more were set aside; they are listed with every figure below.`;
  const named = fields.includes("name") ? fields : fields.toSpliced(1, 0, "name");
  return card({ title: "Every zone", note }, table(zones, named, { pageSize: 10 }));
}
