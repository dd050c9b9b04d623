// The grid of a placement: its lines by risk and cover, and its chargers.

import { AMBER, BLUE, GREY, INK, quantileScale, RUST, SKY, WARM } from "../core/colours.js";
import { column, rowsOfColumns, sum } from "../core/data.js";
import { fill, h } from "../core/dom.js";
import { number, percent } from "../core/words.js";
import { card, later } from "../parts/blocks.js";
import { choice } from "../parts/controls.js";
import { details, dot, featureMap, legend } from "../parts/map.js";
import { layOut } from "./grid-layout.js";

const STATES = {
  covered: { name: "Covered by a new charger", colour: BLUE, shape: "line" },
  existing: { name: "Covered already", colour: SKY, shape: "line" },
  uncovered: { name: "Not covered", colour: RUST, shape: "line" },
  uncoverable: { name: "Out of any site's reach", colour: GREY, shape: "dashed" },
};

const feature = (type, coordinates, properties) => ({
  type: "Feature",
  geometry: { type, coordinates },
  properties,
});

/** The same three layers as a grid with coordinates has. */
function diagram({ lines, sites, existing }) {
  const places = layOut(lines, column([...sites, ...existing], "bus"));
  const point = (charger) => feature("Point", places.get(charger.bus), charger);
  const segment = (row) =>
    feature("LineString", [places.get(row.from_bus), places.get(row.to_bus)], row);
  return [rowsOfColumns(lines).map(segment), sites.map(point), existing.map(point)];
}

/** For each way to colour the lines: `{colourOf(line), entries}`. */
function colourings({ lines }) {
  const byValue = (name, ramp, format) => {
    const scale = quantileScale(lines[name], ramp, format);
    return {
      colourOf: (row) => scale.colourOf(row[name]),
      entries: scale.legend.map((entry) => ({ ...entry, shape: "line" })),
    };
  };
  const present = Object.keys(STATES).filter((state) => lines.state.includes(state));
  return {
    Cover: {
      colourOf: ({ state }) => STATES[state].colour,
      entries: present.map((state) => STATES[state]),
    },
    Risk: byValue("weight", WARM.slice(1), number),
    ...(lines.cover_probability && {
      "Chance of cover": byValue("cover_probability", [GREY, SKY, BLUE, INK], percent),
    }),
  };
}

function lineDetails(row) {
  const pairs = [
    ["Buses", `${row.from_bus} to ${row.to_bus}`],
    ["Risk", number(row.weight)],
    ["State", STATES[row.state].name],
  ];
  if (row.cover_probability != null)
    pairs.push(["Chance of cover", percent(row.cover_probability)]);
  return details(`Line ${row.id}`, pairs);
}

function chargerLayers(sites, existing) {
  const radius = sites.length > 200 ? 3.5 : 7;
  const adds = (site) => [
    ["Risk that it adds to the cover", number(site.covered_weight)],
    ["Risk that it alone covers", number(site.sole_weight)],
  ];
  return [
    {
      features: existing,
      style: () => dot("#fff", radius - 1, INK),
      hover: ({ bus }) => details(`Charger at bus ${bus}`, []),
    },
    {
      features: sites,
      style: () => dot(AMBER, radius, INK),
      hover: (site) => details(`New charger at bus ${site.bus}`, adds(site)),
    },
  ];
}

function draw(result, [lines, sites, existing], flat, controls) {
  const ways = colourings(result);
  let way;
  const usual = sum(result.lines.weight) / result.lines.weight.length || 1;
  const stroke = lines.length > 1000 ? 0.8 : 2.2;
  // Drawn last, so that a dense grid does not hide them.
  const isCovered = ({ properties }) => properties.state === "covered";
  const features = lines.toSorted((a, b) => isCovered(a) - isCovered(b));
  const style = (row) => ({
    color: way.colourOf(row),
    weight: stroke * Math.min(3.5, 0.35 + (0.65 * row.weight) / usual),
    dashArray: row.state === "uncoverable" ? "2 7" : null,
  });
  const map = featureMap(
    "Map of the grid",
    [{ features, style, hover: lineDetails }, ...chargerLayers(sites, existing)],
    { flat },
  );
  const key = h("div");
  const chargers = [
    sites.length > 0 && { name: "New charger", colour: AMBER, shape: "dot" },
    existing.length > 0 && { name: "Existing charger", colour: "#fff", shape: "dot" },
  ];
  const show = (name) => {
    way = ways[name];
    fill(key, legend(name, [...way.entries, ...chargers.filter(Boolean)]));
    map.refresh();
  };
  show("Cover");
  fill(
    controls,
    choice(
      "Colour by",
      Object.keys(ways).map((name) => [name, name]),
      "Cover",
      show,
    ),
  );
  return [map.element, key];
}

export function gridMap({ result, featuresOf }) {
  const [controls, note] = [h("div"), h("span", "A thicker line carries more risk.")];
  const body = later(async () => {
    if (!result.lines.id.length) return h("p.note", "The grid has no line in service.");
    const located = await Promise.all(["lines", "sites", "existing"].map(featuresOf));
    const flat = !located[0].length;
    const missing = result.lines.id.length - located[0].length;
    if (flat) note.append(" The grid has no coordinates, so this is a diagram.");
    else if (missing) note.append(` Lines with no coordinates, and not drawn: ${number(missing)}.`);
    return draw(result, flat ? diagram(result) : located, flat, controls);
  }, "Loading the grid…");
  return card({ title: "The grid", note, controls, size: "wide" }, body);
}
