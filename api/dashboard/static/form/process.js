// A process's whole form: its data, its settings, and what is seldom changed.

import { h } from "../core/dom.js";
import { card, notice } from "../parts/blocks.js";
import { button } from "../parts/controls.js";
import { fieldsFor } from "./editor.js";
import { fileKind, inputsSchema, isSimple } from "./schema.js";

const SOLVER_SETTINGS = ["gap", "time_limit_s", "seed", "tie_break", "method"];

function sectionOf(name, { properties, required }, inputs) {
  const kind = fileKind(properties[name]);
  const matters = required.includes(name) || inputs[name] != null;
  if (kind) return matters || kind !== "table" ? "data" : "more";
  return matters || (isSimple(properties[name]) && !SOLVER_SETTINGS.includes(name))
    ? "settings"
    : "more";
}

/** Warn when a user's own file stands beside data that is left over from the example. */
function mixtureWarning(element) {
  const holding = (what) => [...element.querySelectorAll(`[data-holds=${what}]`)];
  const drop = () => {
    for (const source of holding("example")) source.dispatchEvent(new Event("dropexample"));
  };
  const warning = notice(
    "warning",
    h("p", "Some fields still hold the example's data, which may not fit your file."),
    button("Remove the example's data", drop),
  );
  warning.hidden = true;
  element.addEventListener("sourcechange", () =>
    queueMicrotask(() => {
      warning.hidden = !(holding("file").length && holding("example").length);
    }),
  );
  return warning;
}

/** `{element, read}`, where `read()` gives the inputs as they now stand. */
export function processForm(process, start, context) {
  let inputs = start;
  const schema = inputsSchema(process);
  const change = (changed) => {
    inputs = changed ?? {};
  };
  const fieldOf = fieldsFor(schema, start, change, context);
  const given = (name) => schema.required.includes(name) || start[name] != null;
  const names = Object.keys(schema.properties);
  const sections = Map.groupBy(names, (name) => sectionOf(name, schema, start));
  const order = (a, b) =>
    isSimple(schema.properties[b]) - isSimple(schema.properties[a]) || given(b) - given(a);
  const fields = (section) =>
    h(
      "div.fields",
      sections
        .get(section)
        .sort(order)
        .map((name) => fieldOf(name)),
    );
  const element = h("div.cards");
  const note = "Choose a file, drop one on its field, or edit the rows here.";
  const more =
    sections.has("more") &&
    h("details.card", h("summary", "More options"), h("div.disclosed", fields("more")));
  const parts = [
    sections.has("settings") && card({ title: "Settings" }, fields("settings")),
    sections.has("data") && card({ title: "Data", note }, mixtureWarning(element), fields("data")),
  ];
  // With nothing filled in yet, the files come first.
  if (!Object.keys(start).length) parts.reverse();
  element.append(...[...parts, more].filter(Boolean));
  return { element, read: () => inputs };
}
