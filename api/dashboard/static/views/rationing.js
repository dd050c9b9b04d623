// energy-rationing: each vehicle's amount against its needs, and the rules side by side.

import { AMBER, INK, PALE, SEA, TEAL } from "../core/colours.js";
import { column, rowsOfEntries } from "../core/data.js";
import { label, number, percent } from "../core/words.js";
import { card, stats } from "../parts/blocks.js";
import { bars, chart, dots, heightFor, NAMES, PERCENT } from "../parts/chart.js";
import { switchable } from "../parts/controls.js";
import { table } from "../parts/table.js";

const VEHICLES_AT_ONCE = 40;
export const INDICES = [
  "essential_served_share",
  "claim_served_share",
  "jain_essential",
  "jain_claim",
];

const byRank = (vehicles) => vehicles.toSorted((a, b) => a.position - b.position);

export function served({ vehicles, indices }) {
  const met = (name) =>
    `${number(vehicles.filter((vehicle) => vehicle[name]).length)} of ${number(vehicles.length)} vehicles`;
  return [
    ["Essential needs met", percent(indices.essential_served_share), met("essential_met")],
    ["Whole claims met", percent(indices.claim_served_share), met("claim_met")],
  ];
}

function amountsChart(vehicles) {
  const ids = column(vehicles, "id");
  const tick = { symbol: "line-ns", size: 14, line: { color: INK, width: 2.5 } };
  const traces = [
    bars("Claim", ids, column(vehicles, "claim_kwh"), PALE),
    bars("Gets", ids, column(vehicles, "allocated_kwh"), SEA),
    dots("Essential need", column(vehicles, "essential_kwh"), ids, tick, { orientation: "h" }),
  ];
  const height = heightFor(ids.length, ids.length > 15 ? 17 : 36);
  const y = { ...NAMES, dtick: 1, autorange: false, range: [ids.length - 0.5, -0.5] };
  return chart("Amounts against needs", traces, {
    x: { title: "Energy (kWh)", rangemode: "tozero" },
    y,
    barmode: "overlay",
    bargap: 0.3,
    hovermode: "y unified",
    height,
  });
}

export function amounts({ vehicles }) {
  if (!vehicles.length) return null;
  const parts = [
    ...Map.groupBy(byRank(vehicles), (_, at) => Math.floor(at / VEHICLES_AT_ONCE)).values(),
  ];
  const options = parts.map((part, at) => [at, `${part[0].position} to ${part.at(-1).position}`]);
  const [controls, body] = switchable("Places", options, (at) => amountsChart(parts[at]));
  return card({ title: "Amounts against needs", note: "In order of rank.", controls }, body);
}

export function rules({ comparison, rule }) {
  const rows = rowsOfEntries(comparison, "rule");
  const names = column(rows, "rule").map(label);
  const traces = [
    [INDICES[0], TEAL],
    [INDICES[1], AMBER],
  ].map(([name, colour]) => bars(label(name), names, column(rows, name), colour));
  const layout = {
    x: { title: "Share of vehicles", range: [0, 1], ...PERCENT },
    y: NAMES,
    bargap: 0.3,
    height: 340,
  };
  const fields = [
    ["rule", "Rule", label],
    [INDICES[0], "Essential met"],
    [INDICES[1], "Claims met"],
    [INDICES[2], "Jain, essential"],
    [INDICES[3], "Jain, claims"],
  ];
  const note = "The marked rule was applied. Jain's index is 1 when all get the same share.";
  return [
    card(
      { title: "The rules side by side", note: "Whom each would serve in full.", size: "half" },
      chart("The rules side by side", traces, layout),
    ),
    card(
      { title: "Service and fairness", note, size: "half" },
      table(rows, fields, { marked: (row) => row.rule === rule }),
    ),
  ];
}

export function reasons({ vehicles }) {
  const fields = [
    ["position", "Place"],
    ["id", "Vehicle"],
    ["allocated_kwh", "Gets (kWh)"],
    "essential_kwh",
    "claim_kwh",
    "urgency",
    "reason",
  ];
  return card(
    { title: "What to tell each driver" },
    table(byRank(vehicles), fields, { pageSize: 10 }),
  );
}

export function rationingView({ result }) {
  return [
    stats(
      [
        "Handed out",
        `${number(result.allocated_kwh)} kWh`,
        `of ${number(result.available_kwh)} kWh available`,
      ],
      [
        "Asked for",
        `${number(result.claim_kwh)} kWh`,
        `${number(result.essential_kwh)} kWh of it essential`,
      ],
      ...served(result),
    ),
    amounts(result),
    rules(result),
    reasons(result),
  ];
}
