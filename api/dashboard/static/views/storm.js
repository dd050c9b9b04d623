// storm-dispatch: what covers the curtailment, and what each vehicle does.

import { AMBER, BLUE, category, GREY, INK, PINK, RUST, SKY, TEAL } from "../core/colours.js";
import { column, distinct } from "../core/data.js";
import { count, money, number, percent } from "../core/words.js";
import { card, stats } from "../parts/blocks.js";
import { bars, chart, heightFor, line, NAMES } from "../parts/chart.js";
import { switchable } from "../parts/controls.js";
import { layerCard } from "../parts/layers.js";
import { band, timeline } from "../parts/steps.js";
import { table } from "../parts/table.js";

export const SOURCES = [
  ["vehicles", "Vehicles", TEAL],
  ["der", "Own generators and batteries", SKY],
  ["discretionary", "Discretionary load given up", AMBER],
  ["priority", "Priority load given up", RUST],
  ["unserved", "Unserved", INK],
];
const MONEY = "Cost (in the currency of the prices)";
const VEHICLES_AT_ONCE = 20;

export const stormTime = ({ times, end, step_minutes: minutes }) =>
  timeline([...times, end], minutes);

function headline({ cost, energy, vehicles, mean_moves: moves }) {
  const used = vehicles.filter((vehicle) => vehicle.energy_kwh > 0).length;
  return stats(
    [
      "Saving",
      percent(cost.saving_share),
      `a cost of ${money(cost.total)}, not ${money(cost.without_vehicles)}`,
    ],
    [
      "From vehicles",
      `${number(energy.vehicles_kwh)} kWh`,
      `of ${number(energy.curtailment_kwh)} kWh curtailed`,
    ],
    ["Unserved", `${number(energy.unserved_kwh)} kWh`],
    [
      "Vehicles used",
      `${number(used)} of ${number(vehicles.length)}`,
      `${count(moves, "move")} each, on average`,
    ],
  );
}

function supply(result, time) {
  const draw = (at) => {
    const powers = result.buildings[at] ?? result.supply;
    const traces = SOURCES.map(([key, name, colour]) =>
      band(name, time, powers[`${key}_kw`], colour),
    );
    return chart("Supply over time", traces, {
      x: time.axis,
      y: { title: "Power (kW)" },
      hovermode: "x unified",
      showlegend: true,
      height: 340,
    });
  };
  const options = [[-1, "All buildings"], ...result.buildings.map(({ id }, at) => [at, id])];
  const [controls, body] = switchable("Building", options, draw);
  return card({ title: "What covers the curtailment", controls }, body);
}

function itineraries(vehicles, time) {
  const stops = vehicles.flatMap(({ id, stops }) => stops.map((stop) => ({ id, ...stop })));
  const byBuilding = [...Map.groupBy(stops, (stop) => stop.building)].sort(([a], [b]) =>
    a.localeCompare(b, "en", { numeric: true }),
  );
  const hover = (stop) =>
    `${stop.id} at ${stop.building}\n${time.names[stop.from_step]} to ${time.names[stop.to_step]}, ${number(stop.energy_kwh)} kWh`;
  const traces = byBuilding.map(([building, rows], at) =>
    bars(
      building,
      column(rows, "id"),
      rows.map((stop) => stop.to_step - stop.from_step),
      null,
      {
        base: column(rows, "from_step"),
        // After the last colour come the same ones, paler.
        marker: {
          color: category(at) + (at % 16 < 8 ? "" : "55"),
          line: { color: "#fff", width: 1 },
        },
        textfont: {
          color: [TEAL, RUST, BLUE, INK].includes(category(at)) && at % 16 < 8 ? "#fff" : INK,
        },
        text: rows.map(() => building),
        textposition: "inside",
        insidetextanchor: "middle",
        textangle: 0,
        hovertext: rows.map(hover),
        hoverinfo: "text",
      },
    ),
  );
  const y = {
    ...NAMES,
    categoryarray: column(vehicles, "id"),
    autorange: false,
    range: [vehicles.length - 0.5, -0.5],
  };
  return chart("Itineraries", traces, {
    x: time.numbered,
    y,
    barmode: "overlay",
    bargap: 0.25,
    uniformtext: { mode: "hide", minsize: 11 },
    showlegend: true,
    height: heightFor(vehicles.length, 28) + 20,
  });
}

function charge(vehicles, time, stepHours) {
  const traces = vehicles.map(({ id, soe_kwh: stored, battery_kw: power }, at) =>
    line(id, time.names, [stored[0] + power[0] * stepHours, ...stored], category(at), {
      width: 2,
      dash: ["solid", "dash", "dot"][Math.floor(at / 8) % 3],
    }),
  );
  return chart("States of charge", traces, {
    x: time.axis,
    y: { title: "Energy in the battery (kWh)" },
    showlegend: vehicles.length <= 10,
    height: 340,
  });
}

/** A small fleet whole; a large one by block, a screenful at a time. */
function fleetParts(vehicles) {
  if (vehicles.length <= VEHICLES_AT_ONCE) return [["All", vehicles]];
  return [...Map.groupBy(vehicles, ({ block }) => block)].flatMap(([block, members]) => {
    const parts = [...Map.groupBy(members, (_, at) => Math.floor(at / VEHICLES_AT_ONCE))];
    return parts.map(([at, part]) => [parts.length > 1 ? `${block}, part ${at + 1}` : block, part]);
  });
}

function fleet(result, time) {
  if (!result.vehicles.length) return null;
  const parts = fleetParts(result.vehicles);
  const options = parts.map(([name], at) => [at, name]);
  const part = (title, note, draw, size) => {
    const [controls, body] = switchable("Block", options, (at) =>
      draw(parts[at][1], time, result.step_minutes / 60),
    );
    return card({ title, note, controls, size }, body);
  };
  return [
    part("Each vehicle's itinerary", "The building that it is plugged in at.", itineraries),
    part("States of charge", "A line for each vehicle.", charge, "half"),
  ];
}

function saving({ cost }) {
  const parts = [...SOURCES, ["wear", "Battery wear", PINK]].filter(([key]) => cost[key] > 0);
  const traces = [
    bars("Total", ["No vehicles"], [cost.without_vehicles], GREY, { showlegend: false }),
    ...parts.map(([key, name, colour]) => bars(name, ["This plan"], [cost[key]], colour)),
  ];
  const layout = {
    x: { title: MONEY },
    y: NAMES,
    barmode: "stack",
    bargap: 0.45,
    showlegend: true,
    height: 340,
  };
  return card(
    {
      title: "The saving",
      note: `The vehicles take ${money(cost.saving)} off the storm's cost.`,
      size: "half",
    },
    chart("Cost with and without vehicles", traces, layout),
  );
}

function tables({ shortfalls, vehicles }) {
  const route = (stops) => distinct(column(stops, "building")).join(", ") || "Not used";
  const fields = [
    ["id", "Vehicle"],
    "block",
    "energy_kwh",
    ["payment", "Payment", money],
    "moves",
    ["stops", "Buildings", route],
  ];
  return [
    vehicles.length > 0 &&
      card(
        { title: "What each owner gives and is paid", size: "half" },
        table(vehicles, fields, { pageSize: 10 }),
      ),
    shortfalls.length > 0 &&
      card(
        { title: "Where and when power is missing" },
        table(shortfalls, ["building", "start", "end", "peak_kw", "energy_kwh"]),
      ),
  ];
}

export function schedules({ result, layers, featuresOf }) {
  const time = stormTime(result);
  return [
    supply(result, time),
    fleet(result, time),
    saving(result),
    layers.map((layer) => layerCard(layer, featuresOf, { first: "vehicles_kwh", size: "half" })),
    tables(result),
  ];
}

export const stormView = (run) => [headline(run.result), schedules(run)];
