// Leaflet maps. They draw on a canvas, which holds tens of thousands of features.

import { getBasemap } from "../core/api.js";
import { escaped, fill, h, loadScript } from "../core/dom.js";
import { drawWhenShown, facts } from "./blocks.js";

/** A hover card: a heading, and `[name, value]` pairs. */
export const details = (heading, pairs) => h("div", h("strong", heading), facts(pairs));

/** Entries are `{name, colour}`, with a `shape` of `dot`, `line` or `dashed` if not a square. */
export function legend(title, entries) {
  const item = ({ name, colour, shape = "square" }) =>
    h("li", h(`i.${shape}`, { style: { color: colour } }), name);
  return h("div.map-legend", title && h("strong", title), h("ul", entries.map(item)));
}

function addBasemap(L, map, { url, attribution }) {
  L.control.scale({ imperial: false }).addTo(map);
  if (!url) return;
  L.control.attribution({ prefix: false }).addTo(map);
  L.tileLayer(url, { attribution: escaped(attribution), opacity: 0.6 }).addTo(map);
}

function drawn(L, layer) {
  const group = L.geoJSON(layer.features, {
    style: (feature) => layer.style(feature.properties),
    pointToLayer: (_, place) => L.circleMarker(place),
    smoothFactor: 0.5,
  });
  // An element, because Leaflet would read a string as HTML.
  return group.bindTooltip((shape) => layer.hover(shape.feature.properties), {
    sticky: true,
    opacity: 1,
  });
}

function addLabels(L, map, { features, labelOf }) {
  for (const { geometry, properties } of labelOf ? features : []) {
    const icon = L.divIcon({
      html: h("div.map-label", labelOf(properties)),
      className: "",
      iconSize: [0, 0],
    });
    const place = L.GeoJSON.coordsToLatLng(geometry.coordinates);
    L.marker(place, { icon, interactive: false, keyboard: false }).addTo(map);
  }
}

function newMap(L, element, flat) {
  const map = L.map(element, {
    crs: flat ? L.CRS.Simple : L.CRS.EPSG3857,
    renderer: L.canvas({ tolerance: 3 }),
    attributionControl: false,
    zoomSnap: 0,
    zoomAnimation: false,
    minZoom: flat ? -10 : 0,
    maxZoom: 18,
    // The wheel and one finger scroll the page until the map is chosen.
    scrollWheelZoom: false,
    dragging: !L.Browser.mobile,
  });
  map.on("focus", () => map.scrollWheelZoom.enable() && map.dragging.enable());
  map.on("blur", () => map.scrollWheelZoom.disable());
  return map;
}

/**
 * Layers are `{features, style(properties), hover(properties), hidden}`, the lowest first;
 * a few points may also have `labelOf(properties)`.
 * Gives the `element`, and `refresh()` for when styles or `hidden` have changed. A `flat` map is a
 * diagram with no geography. Maps that share a `linked` list move together.
 */
export function featureMap(description, layers, { flat = false, linked = [] } = {}) {
  const element = h("div.map", { role: "group", "aria-label": description });
  let refresh = () => {};
  drawWhenShown(element, async () => {
    const [basemap] = await Promise.all([getBasemap(), loadScript("dashboard/vendor/leaflet.js")]);
    const { L } = window;
    const map = newMap(L, fill(element), flat);
    const groups = layers.map((layer) => drawn(L, layer));
    const bounds = L.featureGroup(groups).getBounds();
    const margin = layers.some((layer) => layer.labelOf) ? 70 : 18;
    const fit = () =>
      map.fitBounds(bounds, { padding: [margin, margin], maxZoom: flat ? 7 : 18, animate: false });
    const showLayers = () => {
      for (const [at, group] of groups.entries())
        map[layers[at].hidden ? "removeLayer" : "addLayer"](group);
    };
    fit();
    if (!flat) addBasemap(L, map, basemap);
    showLayers();
    for (const layer of layers) addLabels(L, map, layer);
    link(map, linked);
    refresh = () => {
      for (const group of groups) group.resetStyle();
      showLayers();
    };
    return {
      resize: () => map.invalidateSize({ pan: false }) && fit(),
      // After the next frame, for which Leaflet may have a redraw waiting.
      remove: () => requestAnimationFrame(() => map.remove()),
    };
  });
  return { element, refresh: () => refresh() };
}

function link(map, linked) {
  linked.push(map);
  map.on("unload", () => linked.splice(linked.indexOf(map), 1));
  map.on("moveend", () => {
    if (linked.moving) return;
    linked.moving = true;
    for (const other of linked) {
      if (other !== map) other.setView(map.getCenter(), map.getZoom(), { animate: false });
    }
    linked.moving = false;
  });
}

export const dot = (fillColor, radius, color = "#fff") => ({
  fillColor,
  radius,
  color,
  weight: 1.25,
  fillOpacity: 1,
});

export const area = (fillColor, count) => ({
  fillColor,
  fillOpacity: 0.92,
  color: "#5d7478",
  weight: 0.4,
  // Among very many zones, outlines would hide the colours.
  stroke: count < 3000,
});
