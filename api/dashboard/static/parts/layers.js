// A run's or a dataset's map layers: their features, and their publication for GIS tools.

import { getFeatures, path, send } from "../core/api.js";
import { COOL, MUTED, quantileScale, SEA } from "../core/colours.js";
import { column, numericFields } from "../core/data.js";
import { fill, h } from "../core/dom.js";
import { mayPlan } from "../core/session.js";
import { figure, label } from "../core/words.js";
import { badge, card, later } from "./blocks.js";
import { button, confirmed, switchable } from "./controls.js";
import { area, details, dot, featureMap, legend } from "./map.js";

const MOST_LABELS = 20;

const nameOf = (properties) => properties.name ?? properties.id ?? properties.bus ?? "";

/** `(name) => features`, which loads each layer once, and gives none for a layer that is absent. */
export function featureSource(layers, signal) {
  const loaded = new Map();
  return async (name) => {
    const layer = layers.find((each) => each.name === name);
    if (layer && !loaded.has(name)) {
      const loading = getFeatures(layer, signal);
      loaded.set(name, loading);
      loading.catch(() => loaded.delete(name));
    }
    return loaded.get(name) ?? [];
  };
}

/** A hover card with a feature's first properties. */
export function describeFeature(properties) {
  const pairs = Object.entries(properties).filter(([, value]) => value != null);
  const heading = nameOf(properties);
  const rest = pairs.filter(([, value]) => value !== heading).slice(0, 9);
  return details(
    heading,
    rest.map(([name, value]) => [label(name), figure(name, value)]),
  );
}

function plainMap(title, features, measure) {
  const values = column(column(features, "properties"), measure);
  const scale = measure && quantileScale(values, COOL.slice(1), (value) => figure(measure, value));
  const { type } = features[0].geometry;
  const style = (properties) => {
    const colour = scale ? scale.colourOf(properties[measure]) : SEA;
    if (type.endsWith("Point")) return dot(colour, features.length > 300 ? 3.5 : 8, MUTED);
    return type.endsWith("Polygon") ? area(colour, features.length) : { color: colour, weight: 2 };
  };
  const labelOf = type === "Point" && features.length <= MOST_LABELS && nameOf;
  const map = featureMap(title, [{ features, style, labelOf, hover: describeFeature }]);
  return [map.element, scale && legend(label(measure), scale.legend)];
}

/** Any layer on a map, coloured by a choice of its numbers. */
export function layerCard(layer, featuresOf, { first, size } = {}) {
  const controls = h("div");
  const body = later(async () => {
    const features = await featuresOf(layer.name);
    if (!features.length) return h("p.note", "This layer has no features.");
    const measures = numericFields(column(features, "properties"));
    if (!measures.length) return plainMap(layer.title, features);
    const options = measures.map((name) => [name, label(name)]);
    const draw = (measure) => plainMap(layer.title, features, measure);
    const [control, map] = switchable("Colour by", options, draw, first);
    fill(controls, control);
    return map;
  }, "Loading the map…");
  return card({ title: layer.title, controls, size }, body);
}

function publication(layer) {
  const row = h("li");
  const address = new URL(path`v1/collections/${layer.id}`, document.baseURI).href;
  const show = (published) => {
    const change = async () => {
      const why = "Anyone who can reach this server can then read the layer without a key.";
      if (!published && !(await confirmed(`Publish “${layer.title}”?`, why, "Publish"))) return;
      await send(published ? "DELETE" : "PUT", path`collections/${layer.id}/publication`);
      show(!published).querySelector("button").focus();
    };
    return fill(
      row,
      h("div", h("strong", layer.title), h("code.address", address)),
      published ? badge("good", "Public") : badge("plain", "Needs a key"),
      mayPlan() && button(published ? "Unpublish" : "Publish", change),
    );
  };
  return show(layer.published);
}

export function publicationCard(layers) {
  const note = "GIS tools open these addresses as OGC API - Features.";
  return (
    layers.length > 0 && card({ title: "Map layers", note }, h("ul.rows", layers.map(publication)))
  );
}
