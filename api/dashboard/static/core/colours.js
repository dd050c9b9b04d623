// The colours of every chart and map. They stay apart under the common colour blindnesses:
// categories follow Okabe and Ito, and each ramp changes steadily in lightness.

import { ascending, distinct, largest } from "./data.js";

export const INK = "#16282e";
export const MUTED = "#566a70";
export const RULE = "#e3e9e9";
export const GREY = "#a9b5b8";
export const PALE = "#d9e2e3";
export const TEAL = "#0b7a75";
export const SEA = "#5cb8b0";
export const BLUE = "#0072b2";
export const SKY = "#56b4e9";
export const AMBER = "#e69f00";
export const RUST = "#d55e00";
export const PINK = "#cc79a7";

const CATEGORIES = [TEAL, AMBER, SKY, RUST, BLUE, PINK, INK, GREY];
export const category = (index) => CATEGORIES[index % CATEGORIES.length];

export const COOL = ["#f1f7d9", "#c4e5bd", "#83c9b4", "#3ba3a8", "#1d7293", "#17406d"];
export const WARM = ["#fff3cf", "#fdd58a", "#f9a64a", "#e4701e", "#b2430b", "#6b2508"];
const DIVERGING = ["#b35806", "#f1a340", "#fee0b6", "#f4f4f2", "#d8daeb", "#998ec3", "#542788"];
const NO_VALUE = "#a3abae";

/** Classes that begin at `starts`, as `{colourOf, legend}`. The legend has those that hold a value. */
function classes(starts, colours, values, format) {
  const classOf = (value) =>
    Math.max(
      0,
      starts.findLastIndex((start) => value >= start),
    );
  const legend = [...Map.groupBy(ascending(values), classOf)].map(([at, members]) => ({
    name: distinct([members[0], members.at(-1)].map(format)).join(" to "),
    colour: colours[at],
  }));
  if (values.some((value) => value == null)) legend.push({ name: "No value", colour: NO_VALUE });
  return { legend, colourOf: (value) => (value == null ? NO_VALUE : colours[classOf(value)]) };
}

/** Classes of about equal count. A lowest value that many share, such as 0, is its own class. */
export function quantileScale(values, ramp, format) {
  const sorted = ascending(values);
  let starts = distinct(sorted);
  if (starts.length > ramp.length) {
    const above = sorted.filter((value) => value > sorted[0]);
    const apart = sorted.length - above.length > sorted.length / (2 * ramp.length);
    const [rest, parts] = apart ? [above, ramp.length - 1] : [sorted, ramp.length];
    const cuts = Array.from(
      { length: parts },
      (_, at) => rest[Math.floor((at * rest.length) / parts)],
    );
    starts = distinct([sorted[0], ...cuts]);
  }
  const stride = (ramp.length - 1) / Math.max(1, starts.length - 1);
  return classes(
    starts,
    starts.map((_, at) => ramp[Math.round(at * stride)]),
    values,
    format,
  );
}

/** Classes of equal width on both sides of "no change". */
export function divergingScale(values, format) {
  const reach = largest(values.map((value) => Math.abs(value ?? 0))) || 1;
  const starts = [-1, -2 / 3, -1 / 3, -1e-9, 1e-9, 1 / 3, 2 / 3].map((share) => share * reach);
  return classes(starts, DIVERGING, values, format);
}
