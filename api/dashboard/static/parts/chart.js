// Plotly, in the dashboard's visual language.

import { INK, MUTED, RULE } from "../core/colours.js";
import { isObject } from "../core/data.js";
import { escaped, h, loadScript } from "../core/dom.js";
import { isShare, label } from "../core/words.js";
import { drawWhenShown } from "./blocks.js";

const CONFIG = {
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["resetScale2d", "toImage"]],
};

/** Plotly reads its text as HTML. Only a `hovertemplate`, which never holds data, stays so. */
function asText(node) {
  if (typeof node === "string") return escaped(node).replaceAll("\n", "<br>");
  if (Array.isArray(node)) return node.map(asText);
  if (!isObject(node)) return node;
  const entries = Object.entries(node).filter(([, value]) => value !== undefined);
  return Object.fromEntries(entries.map(([k, v]) => [k, k === "hovertemplate" ? v : asText(v)]));
}

const axis = ({ title, ...rest }) => ({
  title: { text: title ?? "", standoff: 10, font: { size: 12 } },
  automargin: true,
  ticklabelstandoff: 4,
  gridcolor: RULE,
  linecolor: RULE,
  zerolinecolor: "#b9c5c7",
  separatethousands: true,
  exponentformat: "none",
  hoverformat: ",.4~r",
  ...rest,
});

function themed({ x, y, ...layout }, traces) {
  // Plotly makes no room for the figure beside the longest bar.
  const right = traces.some((trace) => trace.textposition === "outside") ? 56 : 16;
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: MUTED },
    margin: { l: 8, r: right, t: 12, b: 8 },
    paper_bgcolor: "#fff",
    plot_bgcolor: "#fff",
    showlegend: traces.filter((trace) => trace.name && trace.showlegend !== false).length > 1,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: "#fff", bordercolor: RULE, font: { color: INK }, namelength: -1 },
    // On a touch screen a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: axis(x),
    yaxis: axis(y),
    ...layout,
  };
}

/** `layout` is Plotly's, with `x` and `y` for the axes, whose `title` is plain text. */
export function chart(description, given, { height = 320, ...layout }) {
  const traces = given.filter(Boolean);
  const style = { height: `${height}px` };
  const element = h("div.chart", { role: "img", "aria-label": description, style });
  return drawWhenShown(element, async () => {
    await loadScript("dashboard/vendor/plotly.js");
    const { Plotly } = window;
    let width = element.clientWidth;
    const sized = { ...themed(layout, traces), width, height };
    await Plotly.newPlot(element, asText(traces), asText(sized), CONFIG);
    const resize = () => {
      if (width === element.clientWidth) return;
      width = element.clientWidth;
      Plotly.relayout(element, { width });
    };
    return { resize, remove: () => Plotly.purge(element) };
  });
}

export const PERCENT = { tickformat: ".3~p", hoverformat: ".3~p" };

/** The axis for a field of a result. */
export const axisOf = (name, more) => ({
  title: label(name),
  ...(isShare(name) && PERCENT),
  ...more,
});

/** An axis of names, read from the top down. */
export const NAMES = { type: "category", autorange: "reversed", showgrid: false };

/** The height that gives each of `rows` horizontal bars its room. */
export const heightFor = (rows, each = 24) => Math.max(220, 100 + rows * each);

export const line = (name, x, y, color, { dash, shape, width = 2.5, ...more } = {}) => ({
  type: "scatter",
  mode: "lines",
  name,
  x,
  y,
  line: { color, width, dash, shape },
  marker: { color, size: 7 },
  ...more,
});

export const curve = (name, x, y, color, more) =>
  line(name, x, y, color, { mode: "lines+markers", ...more });

export const dots = (name, x, y, marker, more) => ({
  type: "scatter",
  mode: "markers",
  name,
  x,
  y,
  marker: { size: 8, line: { color: "#fff", width: 0.75 }, ...marker },
  ...more,
});

export const columns = (name, x, y, color, more) => ({
  type: "bar",
  name,
  x,
  y,
  marker: { color },
  ...more,
});

export const bars = (name, names, values, color, more) =>
  columns(name, values, names, color, { orientation: "h", ...more });

/** Options for `bars`: write `text` beside each, in place of a hover card. */
export const labelled = (text) => ({
  text,
  textposition: "outside",
  cliponaxis: false,
  hoverinfo: "skip",
});

/** A dashed line across the plot where `axisName` is `value`, with its name. */
export function reference(axisName, value, text) {
  const other = axisName === "x" ? "y" : "x";
  const across = { [`${other}ref`]: "paper", [`${other}0`]: 0, [`${other}1`]: 1 };
  const at = { [`${axisName}0`]: value, [`${axisName}1`]: value };
  const place = { [axisName]: value, [other]: 1, [`${other}ref`]: "paper" };
  const anchors =
    axisName === "x"
      ? { xanchor: "left", yanchor: "top" }
      : { xanchor: "right", yanchor: "bottom" };
  return {
    shapes: [{ type: "line", ...across, ...at, line: { color: INK, width: 1.25, dash: "dash" } }],
    annotations: [
      { text, ...place, ...anchors, showarrow: false, bgcolor: "#fff", font: { color: INK } },
    ],
  };
}
