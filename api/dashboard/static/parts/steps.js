// Charts over time steps. Times are shown on the scenario's clock, not the browser's.

import { distinct } from "../core/data.js";
import { number } from "../core/words.js";
import { line } from "./chart.js";

const TICK_MINUTES = [5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440];
const MOST_TICKS = 6;

/** The shortest form that tells all the times apart, even where the clocks go back. */
function clockNames(times) {
  const forms = [[11, 16], [5, 16], [5, 19], [0]].map((part) =>
    times.map((time) => time.slice(...part).replace("T", " ")),
  );
  // A day that ends at the hour at which it began needs no dates.
  const isClear = (names) => distinct(names.slice(0, -1)).length === names.length - 1;
  const names = forms.find(isClear) ?? times;
  return names.map((name, at) => (at && name === names[0] ? `${name} ` : name));
}

/**
 * `times` are the edges of the steps, one more than there are steps; without a start, nulls.
 * Gives their `names`, an `axis` of those names, and a `numbered` axis on which a step is 1 wide.
 */
export function timeline(times, stepMinutes) {
  const hours = (step) => String(Number(((step * stepMinutes) / 60).toFixed(2)));
  const names = times[0] ? clockNames(times) : times.map((_, step) => hours(step));
  const least = Math.ceil((times.length - 1) / MOST_TICKS);
  const strides = TICK_MINUTES.map((minutes) => minutes / stepMinutes).filter(Number.isInteger);
  const stride = strides.find((steps) => steps >= least) ?? least;
  const ticks = [...names.keys()].filter((step) => step % stride === 0);
  const shown = ticks.map((step) => names[step]);
  const title = times[0]
    ? `Time from ${times[0].slice(0, 10)}, in steps of ${number(stepMinutes)} min`
    : "Time from the start (h)";
  const range = [0, names.length - 1];
  return {
    names,
    axis: {
      title,
      range,
      type: "category",
      categoryarray: names,
      tickvals: shown,
      showgrid: false,
    },
    numbered: { title, range, tickvals: ticks, ticktext: shown, zeroline: false },
  };
}

/** A value that holds through each step. */
export const stepped = (name, { names }, values, colour, more) =>
  line(name, names, [...values, values.at(-1)], colour, { shape: "hv", ...more });

/** One band of a stack; nothing if it is zero throughout. */
export const band = (name, time, values, colour) =>
  values.some((value) => value > 1e-9) &&
  stepped(name, time, values, colour, { stackgroup: "all", fillcolor: colour, width: 0 });
