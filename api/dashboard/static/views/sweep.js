// sweep: an output against one varied field, with a line for each value of the others.

import { category } from "../core/colours.js";
import { column, distinct, numericFields } from "../core/data.js";
import { fill, h } from "../core/dom.js";
import { figure, label } from "../core/words.js";
import { card } from "../parts/blocks.js";
import { axisOf, chart, curve } from "../parts/chart.js";
import { choice } from "../parts/controls.js";
import { table } from "../parts/table.js";

const MOST_LINES = 24;
// The output to open with: the first of these that the points have.
const HEADLINES = [
  "comparison.*.claim_served_share",
  "indices.claim_served_share",
  "cost.total",
  "cover.covered_share",
  "gini_after",
  "welfare",
  "inequality.gini",
  "summary.mean_inequity",
  "solver.objective",
];

/** Outputs by name. `a.*.c` stands for all that differ in the middle alone, such as the rules. */
function outputFamilies(points) {
  const names = numericFields(column(points, "outputs"));
  const families = Map.groupBy(
    names.filter((name) => name.split(".").length === 3),
    (name) => name.replace(/\..*\./, ".*."),
  );
  return new Map([
    ...[...families].filter(([, members]) => members.length > 1),
    ...names.map((name) => [name, [name]]),
  ]);
}

function linesOf({ points, varied }, outputs, along) {
  const others = varied.filter((field) => field !== along);
  const nameOf = ({ values }) =>
    others.map((field) => `${label(field)}: ${figure(field, values[field])}`).join(", ");
  let groups = [...Map.groupBy(points, nameOf)];
  // Fields that move together make one line, not a line for each point.
  if (groups.length === points.length) groups = [["", points]];
  return groups.flatMap(([name, members]) =>
    outputs.map((output) => {
      const parts = [outputs.length > 1 && label(output.split(".")[1]), name];
      return { name: parts.filter(Boolean).join(", ") || label(output), members, output };
    }),
  );
}

function plot(result, name, outputs, along) {
  const isNumeric = result.points.every(({ values }) => typeof values[along] === "number");
  const lines = linesOf(result, outputs, along);
  const traces = lines.slice(0, MOST_LINES).map(({ name: title, members, output }, at) => {
    const ordered = isNumeric
      ? members.toSorted((a, b) => a.values[along] - b.values[along])
      : members;
    const x = ordered.map(({ values }) =>
      isNumeric ? values[along] : figure(along, values[along]),
    );
    return curve(
      title,
      x,
      ordered.map((point) => point.outputs[output]),
      category(at),
      { dash: ["solid", "dash", "dot"][at % 3] },
    );
  });
  const x = isNumeric ? axisOf(along) : { title: label(along), type: "category" };
  return [
    chart(`${label(name)} against ${label(along)}`, traces, {
      x,
      y: axisOf(name.replace(/^.*\.\*\./, "")),
      height: 420,
    }),
    lines.length > MOST_LINES &&
      h("p.note", `The first ${MOST_LINES} of ${lines.length} lines are drawn.`),
  ];
}

function pointTable({ points, varied }, outputs) {
  const rows = points.map((point) => ({
    ...Object.fromEntries(varied.map((field) => [`varied ${field}`, point.values[field]])),
    ...(outputs.length === 1 && { output: point.outputs[outputs[0]] }),
    message: point.message,
    job: point.job_id,
  }));
  return table(rows, [
    ...varied.map((field) => [`varied ${field}`, label(field), (value) => figure(field, value)]),
    ["output", label(outputs[0]), (value) => figure(outputs[0], value)],
    ["message", "Answer", (text, { job }) => h("a", { href: `#/runs/${job}` }, text)],
  ]);
}

const headlineOf = (names) => HEADLINES.find((name) => names.includes(name)) ?? names[0];

/** The output that the view opens with, as lists of values in the order of the points. */
export function headlineSeries({ points }) {
  const families = outputFamilies(points);
  return families
    .get(headlineOf([...families.keys()]))
    .map((name) => points.map(({ outputs }) => outputs[name]));
}

export function sweepView({ result }) {
  const families = outputFamilies(result.points);
  const names = [...families.keys()];
  const spread = (field) => distinct(result.points.map(({ values }) => values[field])).length;
  const chosen = {
    // With two varied fields the lines are taken by the second, not by a family.
    output: headlineOf(names.filter((name) => result.varied.length === 1 || !name.includes("*"))),
    along: result.varied.toSorted((a, b) => spread(b) - spread(a))[0],
  };
  const [figureArea, tableArea] = [h("div"), h("div")];
  const show = (change) => {
    const { output, along } = Object.assign(chosen, change);
    fill(figureArea, plot(result, output, families.get(output), along));
    fill(tableArea, pointTable(result, families.get(output)));
  };
  const named = (fields) => fields.map((field) => [field, label(field)]);
  const controls = [
    choice("Show", named(names), chosen.output, (output) => show({ output })),
    result.varied.length > 1 &&
      choice("Along", named(result.varied), chosen.along, (along) => show({ along })),
  ];
  show({});
  return [
    card({ title: `${label(result.swept_process)}, point by point`, controls }, figureArea),
    card({ title: "The points", note: "Each opens as a run of its own." }, tableArea),
  ];
}
