// station-schedule: a station's supply and battery over time, and then as for rationing.

import { AMBER, BLUE, category, INK, MUTED, PALE, RUST, SEA } from "../core/colours.js";
import { column } from "../core/data.js";
import { label, number } from "../core/words.js";
import { card, stats } from "../parts/blocks.js";
import { axisOf, chart, line } from "../parts/chart.js";
import { switchable } from "../parts/controls.js";
import { band, stepped, timeline } from "../parts/steps.js";
import { amounts, INDICES, reasons, rules, served } from "./rationing.js";

/** The end of the last step, on that step's clock. */
function endTime({ time }, stepMinutes) {
  if (!time) return null;
  const wallClock = new Date(Date.parse(`${time.slice(0, 19)}Z`) + stepMinutes * 60_000);
  return wallClock.toISOString().slice(0, 19) + time.slice(19);
}

function power(steps, time) {
  const of = (name) => column(steps, name);
  const traces = [
    band("To vehicles", time, of("charging_kw"), SEA),
    band("To the battery", time, of("battery_charge_kw"), BLUE),
    band("Unused", time, of("curtailed_kw"), PALE),
    stepped("Sun and wind", time, of("renewable_kw"), AMBER),
    stepped("Demand", time, of("demand_kw"), INK, { dash: "dash", width: 1.5 }),
    stepped("Essential demand", time, of("essential_demand_kw"), RUST, { dash: "dot", width: 2 }),
  ];
  const layout = { x: time.axis, y: { title: "Power (kW)" }, hovermode: "x unified", height: 360 };
  const note = "Where the bands rise above sun and wind, the battery gives the rest.";
  return card({ title: "Supply and demand", note }, chart("Supply and demand", traces, layout));
}

function battery(steps, time) {
  if (!steps.some((step) => step.stored_kwh > 0)) return null;
  const ends = time.names.slice(1);
  const traces = [
    line("Stored", ends, column(steps, "stored_kwh"), BLUE, {
      fill: "tozeroy",
      fillcolor: "#0072b21f",
    }),
    line("Held for later", ends, column(steps, "held_back_kwh"), MUTED, { dash: "dash", width: 2 }),
  ];
  const layout = { x: time.axis, y: { title: "Energy (kWh)" }, hovermode: "x unified" };
  return card({ title: "The battery", size: "half" }, chart("The battery", traces, layout));
}

function rulesOverTime({ by_step: series, rule }, time) {
  const draw = (index) => {
    const traces = Object.entries(series).map(([name, values], at) =>
      stepped(label(name), time, values[index], category(at), { width: name === rule ? 3.5 : 1.5 }),
    );
    return chart("The rules over time", traces, {
      x: time.axis,
      y: axisOf(index, { range: [-0.03, 1.03] }),
      hovermode: "x unified",
    });
  };
  const [controls, body] = switchable(
    "Show",
    INDICES.map((name) => [name, label(name)]),
    draw,
  );
  return card({ title: "The rules over time", controls, size: "half" }, body);
}

export function stationView({ result }) {
  const { steps, step_minutes: minutes } = result;
  const time = timeline([...column(steps, "time"), endTime(steps.at(-1), minutes)], minutes);
  return [
    stats(
      [
        "Delivered",
        `${number(result.allocated_kwh)} kWh`,
        `of ${number(result.claim_kwh)} kWh asked for`,
      ],
      ["Sun and wind unused", `${number(result.curtailed_kwh)} kWh`],
      ...served(result),
    ),
    power(steps, time),
    battery(steps, time),
    rulesOverTime(result, time),
    amounts(result),
    rules(result),
    reasons(result),
  ];
}
