// A small picture of a run for the overview. It reads little, and is left out for a large run.

import { get, getSmallResult, listLayers, path } from "../core/api.js";
import { BLUE, category, GREY, PALE, SEA } from "../core/colours.js";
import { ascending, column, largest, sum } from "../core/data.js";
import { svg } from "../core/dom.js";
import { SOURCES } from "./storm.js";
import { headlineSeries } from "./sweep.js";
import { scaleFor } from "./zones.js";

const MOST_FEATURES = 600;
const MOST_BYTES = 1e6;
const MOST_COLUMNS = 100;

const outlines = ({ type, coordinates }) =>
  type.endsWith("Polygon") ? coordinates.flat(type === "Polygon" ? 0 : 1) : [coordinates];

/** `look(allProperties)` gives the function that styles one feature. */
const mapOf = (layerName, look) => async (job) => {
  const layer = (await listLayers(job.jobID)).find(({ name }) => name === layerName);
  const page = layer && (await get(path`collections/${layer.id}/items?limit=${MOST_FEATURES}`));
  if (!page || page.numberMatched > MOST_FEATURES) return null;
  const [west, south, east, north] = layer.extent.spatial.bbox[0];
  const squeeze = Math.cos(((south + north) * Math.PI) / 360);
  const scale = 1000 / (Math.max((east - west) * squeeze, north - south) || 1);
  const place = ([lon, lat]) =>
    [(lon - west) * squeeze * scale, (north - lat) * scale].map(Math.round);
  const style = look(column(page.features, "properties"));
  const shapes = page.features.map(({ geometry, properties }) => {
    const d = outlines(geometry).map((points) => `M${points.map(place).join(" ")}`);
    return svg("path", { d: d.join(""), ...style(properties) });
  });
  return svg("svg", { viewBox: `0 0 ${place([east, south]).join(" ")}` }, shapes);
};

const zonesBy = (measure) =>
  mapOf("zones", (rows) => {
    const { colourOf } = scaleFor(measure, column(rows, measure));
    return (row) => ({ fill: colourOf(row[measure]), stroke: "#fff", "stroke-width": 3 });
  });

const grid = mapOf("lines", () => ({ state }) => ({
  stroke: state === "covered" ? BLUE : GREY,
  "stroke-width": state === "covered" ? 16 : 7,
}));

const stretched = (shapes) =>
  svg("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none" }, shapes);

/** Stacked columns, from `[values, colour]` for each layer of the stack. */
function stack(layers) {
  const size = Math.min(layers[0][0].length, MOST_COLUMNS);
  const below = (at, depth) => sum(layers.slice(0, depth).map(([values]) => values[at]));
  const places = [...Array(size).keys()];
  const top = largest(places.map((at) => below(at, layers.length))) || 1;
  const block = (at, depth, [values, fill]) => {
    const [y, height] = [1 - below(at, depth + 1) / top, Math.max(0, values[at] / top)];
    return svg("rect", { x: at / size, width: 0.85 / size, y, height, fill });
  };
  return stretched(layers.flatMap((layer, depth) => places.map((at) => block(at, depth, layer))));
}

function lines(series) {
  const sorted = ascending(series.flat());
  const height = (value) => 1 - (value - sorted[0]) / (sorted.at(-1) - sorted[0] || 1);
  const look = { fill: "none", "stroke-width": 2, "vector-effect": "non-scaling-stroke" };
  const drawn = series.map((values, number) => {
    const points = values.map(
      (value, at) => value != null && `${at / (values.length - 1 || 1)},${height(value)}`,
    );
    return svg("polyline", {
      points: points.filter(Boolean).join(" "),
      stroke: category(number),
      ...look,
    });
  });
  return stretched(drawn);
}

const ofResult = (draw) => async (job) => {
  const result = await getSmallResult(job.jobID, MOST_BYTES);
  return result && draw(result);
};

const storm = ofResult(({ supply }) =>
  stack(SOURCES.map(([key, , colour]) => [supply[`${key}_kw`], colour])),
);

const SKETCHES = {
  "access-audit": zonesBy("stations_per_1000"),
  "outage-inequity": zonesBy("inequity"),
  "charger-allocation": zonesBy("added"),
  "charger-placement": grid,
  "tariff-design": ofResult(
    ({ hourly_prices_usd_per_mwh: prices }) => prices && stack([[prices, SEA]]),
  ),
  "storm-dispatch": storm,
  "storm-reschedule": storm,
  "energy-rationing": ofResult(({ vehicles }) =>
    stack([
      [column(vehicles, "allocated_kwh"), SEA],
      [vehicles.map((vehicle) => vehicle.claim_kwh - vehicle.allocated_kwh), PALE],
    ]),
  ),
  "station-schedule": ofResult(({ steps }) =>
    stack([
      [column(steps, "charging_kw"), category(0)],
      [column(steps, "battery_charge_kw"), category(2)],
    ]),
  ),
  sweep: ofResult((result) => lines(headlineSeries(result))),
};

const drawn = new Map();

/** Resolves to a drawing, or to nothing: the overview does well without one. */
export function sketchOf(job) {
  if (!drawn.has(job.jobID))
    drawn.set(
      job.jobID,
      SKETCHES[job.processID]?.(job).catch(() => null),
    );
  return drawn.get(job.jobID);
}
