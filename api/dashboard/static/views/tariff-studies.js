// The two optional studies of tariff-design: other weights, and other burden caps.

import { AMBER, BLUE, TEAL } from "../core/colours.js";
import { column } from "../core/data.js";
import { label, money, number } from "../core/words.js";
import { card } from "../parts/blocks.js";
import { axisOf, chart, curve, dots } from "../parts/chart.js";
import { switchable } from "../parts/controls.js";
import { table } from "../parts/table.js";

const named = (names) => names.map((name) => [name, label(name)]);

export function frontier(result) {
  const points = result.frontier;
  if (!points.length) return null;
  const draw = (damage) => {
    const text = points.map(
      (point) =>
        `Weights: health ${number(point.health_weight)}, climate ${number(point.climate_weight)}`,
    );
    const traces = [
      dots(
        "Best for some weights",
        column(points, damage),
        column(points, "welfare"),
        { color: TEAL, size: 10 },
        { text, hoverinfo: "text+x+y" },
      ),
      result.welfare != null &&
        dots("This tariff", [result[damage]], [result.welfare], {
          color: AMBER,
          size: 15,
          symbol: "star",
        }),
    ];
    return chart("The frontier", traces, { x: axisOf(damage), y: axisOf("welfare") });
  };
  const [controls, body] = switchable("Against", named(["health_damage", "co2_damage"]), draw);
  const fields = [
    ["health_weight", "Health"],
    ["climate_weight", "Climate"],
    "prices_usd_per_mwh",
    "welfare",
  ];
  return [
    card(
      { title: "The frontier", note: "What less damage costs in welfare.", controls, size: "half" },
      body,
    ),
    card(
      { title: "Tariffs on the frontier", note: "By the weight on each damage.", size: "half" },
      table(points, fields, { pageSize: 8 }),
    ),
  ];
}

export function burdenStudy({ burden_table: rows }) {
  if (!rows.length) return null;
  const draw = (name) => {
    const trace = (title, structure, colour, dash) =>
      curve(
        title,
        column(rows, "burden_cap"),
        rows.map((row) => row[structure]?.[name]),
        colour,
        { dash },
      );
    const traces = [
      trace("Flat", "flat", AMBER),
      trace("Time of use", "time_of_use", BLUE, "dash"),
    ];
    return chart("Other burden caps", traces, { x: axisOf("burden_cap"), y: axisOf(name) });
  };
  const [controls, body] = switchable(
    "Show",
    named(["welfare", "revenue", "energy_mwh", "health_damage", "co2_damage"]),
    draw,
  );
  const prices = (best) =>
    best?.prices_usd_per_mwh?.map(money).join(" / ") ?? label(best?.status ?? "none");
  const fields = [
    "burden_cap",
    ["flat", "Flat ($/MWh)", prices],
    ["time_of_use", "Time of use ($/MWh)", prices],
  ];
  return [
    card(
      {
        title: "Other burden caps",
        note: "A cap with no mark has no tariff.",
        controls,
        size: "half",
      },
      body,
    ),
    card({ title: "Prices under each cap", size: "half" }, table(rows, fields)),
  ];
}
