// The form of a sweep: what to vary, and the form of the process that is swept.

import { describe, getExample } from "../core/api.js";
import { fieldsOf, isRows } from "../core/data.js";
import { fill, h } from "../core/dom.js";
import { count, label } from "../core/words.js";
import { card } from "../parts/blocks.js";
import { button, removeButton, select, toast } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { field } from "./editor.js";
import { processForm } from "./process.js";
import { alternatives, inputsSchema, isSimple, ofType, within } from "./schema.js";
import { asNumber, splitNames, splitNumbers, textBox } from "./simple.js";

/** `[dotted path, schema]` for each single value that a sweep can set. */
function variables({ properties = {} }, value, prefix = "") {
  return Object.entries(properties).flatMap(([name, schema]) => {
    const [path, given] = [prefix + name, value?.[name]];
    const isSingle = alternatives(schema).some(({ type }) => type !== "array");
    if (isSimple(schema)) return isSingle ? [[path, schema]] : [];
    if (given?.href) return [];
    const row = ofType(ofType(schema, "array")?.items ?? {}, "object");
    if (row && isRows(given) && !fieldsOf(given).includes("href"))
      return variables(row, {}, `${path}.*.`);
    const object = ofType(schema, "object");
    return object && !object.properties?.href ? variables(object, given, `${path}.`) : [];
  });
}

function parsed(text, schema) {
  if (ofType(schema, "boolean")) {
    const answers = { yes: true, true: true, no: false, false: false };
    return splitNames(text).map((word) => answers[word.toLowerCase()] ?? word);
  }
  return ofType(schema, "string") ? splitNames(text) : splitNumbers(text).map(asNumber);
}

function hint(schema) {
  if (ofType(schema, "boolean")) return "yes, no";
  return (
    alternatives(schema)
      .flatMap((each) => each.enum ?? [])
      .join(", ") || "Values, such as 10, 20, 30"
  );
}

function valuesBox(row, schema) {
  if (row.values.some((value) => typeof value === "object")) {
    return h("span.note", row.labels?.join("; ") ?? count(row.values.length, "prepared value"));
  }
  const onText = (text) => Object.assign(row, { values: parsed(text, schema), labels: undefined });
  return textBox(
    row.values.join(", "),
    onText,
    { name: "Values to try" },
    { placeholder: hint(schema) },
  );
}

function varyEditor(rows, choices) {
  const element = h("div.entries");
  const entry = (row, at) => {
    const known = new Map([[row.path, {}], ...choices()]);
    const options = [...known.keys()].map((path) => [path, label(path) || "Choose a field…"]);
    const pick = (path) => {
      rows[at] = { path, values: [] };
      draw().querySelectorAll(".entry")[at].querySelector("select").focus();
    };
    return h(
      "div.entry",
      select(options, row.path, pick, { "aria-label": "Field to vary" }),
      valuesBox(row, known.get(row.path)),
      removeButton("Remove", () => rows.splice(at, 1) && draw()),
    );
  };
  const add = () => rows.push({ path: "", values: [] }) && draw();
  const draw = () =>
    fill(element, rows.map(entry), button([icon("plus"), "Vary another field"], add, "quiet"));
  return h("fieldset.field", { "data-pointer": "/vary" }, h("legend", "Values to try"), draw());
}

async function partsFor(sweep, start, context, restart) {
  const swept = await describe(start.process);
  const base = processForm(swept, start.inputs ?? {}, within(context, "inputs"));
  const rows = Object.entries(start.vary ?? {}).map(([path, values]) => ({
    path,
    values,
    labels: start.labels?.[path],
  }));
  if (!rows.length) rows.push({ path: "", values: [] });
  let { combine } = start;
  const setCombine = (chosen) => {
    combine = chosen;
  };
  const own = (name, value, set) =>
    field(sweep.inputs[name].schema, value, set, within(context, name, { name: label(name) }));
  const fields = [
    own("process", start.process, restart),
    own("combine", combine, setCombine),
    varyEditor(rows, () => variables(inputsSchema(swept), base.read())),
  ];
  const byPath = (part) =>
    Object.fromEntries(
      rows.filter((row) => row.path && row[part]).map((row) => [row.path, row[part]]),
    );
  return {
    content: [
      card({ title: "What to vary" }, h("div.fields", fields)),
      h("h2.section", `${swept.title}: what every point shares`),
      base.element,
    ],
    read: () => ({
      process: swept.id,
      inputs: base.read(),
      vary: byPath("values"),
      labels: byPath("labels"),
      combine,
    }),
  };
}

/** As `processForm`. Choosing another process starts from that one's example. */
export async function sweepForm(sweep, start, context) {
  const element = h("div");
  let parts;
  const show = async (given, own) => {
    parts = await partsFor(
      sweep,
      given,
      own,
      (process) => process && restart(process).catch((error) => toast(error.message)),
    );
    fill(element, parts.content);
  };
  const restart = async (process) => {
    const [example] = (await describe(process)).examples;
    await show(
      { process, inputs: await getExample(process, example.name) },
      { ...context, fromExample: true },
    );
    element.querySelector("select").focus();
  };
  await show({ process: sweep.inputs.process.schema.enum[0], ...start }, context);
  return { element, read: () => parts.read() };
}
