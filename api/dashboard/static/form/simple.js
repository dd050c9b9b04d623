// Editors that are one control. Every editor is `(schema, value, set, context) => element`, and
// calls `set(undefined)` for a value that is left out.

import { h } from "../core/dom.js";
import { label } from "../core/words.js";
import { select } from "../parts/controls.js";
import { alternatives, ofType } from "./schema.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

const NO_ITEM = "-";

const naming = ({ id, name, describedBy, required }) => ({
  id,
  "aria-label": id ? null : name,
  "aria-describedby": describedBy,
  "aria-required": required && "true",
});

/** Text that is no plain number, such as "1,5", is sent as it is, for the server to refuse. */
export function asNumber(text) {
  return NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : text;
}

// An id such as 01234 must keep its zero.
const parser = (schema) =>
  ofType(schema, "number") || !ofType(schema, "string") ? asNumber : String;

export function textBox(text, onText, context, attributes) {
  const oninput = ({ target }) => onText(target.value.trim());
  const plain = { type: "text", autocomplete: "off", spellcheck: "false" };
  const offered = {
    list: context.list,
    ...attributes,
    placeholder: context.hint ?? attributes.placeholder,
  };
  return h("input", { value: text, oninput, ...plain, ...naming(context), ...offered });
}

export function scalar(schema, value, set, context) {
  const isTime = alternatives(schema).some(({ format }) => format === "date-time");
  const placeholder = schema.default ?? (isTime ? "YYYY-MM-DDThh:mm±hh:mm" : null);
  const onText = (text) => set(text === "" ? undefined : parser(schema)(text));
  return textBox(value ?? "", onText, context, { placeholder, "data-long": isTime });
}

/** A comma between digits may be a decimal mark, so it parts numbers only before a space. */
export const splitNumbers = (text) => text.split(/\s*;\s*|\s*,\s+|,$|\s+/).filter(Boolean);

export const splitNames = (text) =>
  text
    .split(text.includes(";") ? ";" : ",")
    .map((part) => part.trim())
    .filter(Boolean);

/** A list, where the schema may also allow one value alone: a series, or a word such as "all". */
export function list(schema, value, set, context) {
  const { items: itemSchema = {} } = ofType(schema, "array");
  const parse = parser(itemSchema);
  const parseItem = (part) => (itemSchema.nullable && part === NO_ITEM ? null : parse(part));
  const words = alternatives(schema).flatMap((each) => each.enum ?? []);
  const standsAlone = (item) => words.includes(item) || ofType(schema, "number", "integer");
  const onText = (text) => {
    const items = (parse === asNumber ? splitNumbers : splitNames)(text).map(parseItem);
    if (items.length === 1 && standsAlone(items[0])) set(items[0]);
    else set(items.length ? items : undefined);
  };
  const items = [value ?? []].flat().map((item) => item ?? NO_ITEM);
  const text = items.join(items.some((item) => String(item).includes(",")) ? "; " : ", ");
  const hint = parse === asNumber ? "Numbers, with spaces between" : "Names, with commas between";
  const placeholder = [schema.default ?? []].flat().join(", ") || (context.compact ? null : hint);
  return textBox(text, onText, context, { placeholder, "data-long": items.length > 1 });
}

export function oneOf(schema, value, set, context) {
  const named = (each) => [each, /^[a-z]/.test(each) ? label(each) : each];
  const options = alternatives(schema)
    .flatMap((each) => each.enum)
    .filter((each) => each !== null)
    .map(named);
  const all = schema.default == null ? [["", "–"], ...options] : options;
  const onChange = (chosen) => set(chosen === "" ? undefined : chosen);
  return select(all, value ?? schema.default ?? "", onChange, naming(context));
}

export function flag(schema, value, set, context) {
  const options = [...(schema.default == null ? [["", "–"]] : []), [true, "Yes"], [false, "No"]];
  const onChange = (chosen) => set(chosen === "" ? undefined : chosen);
  return select(options, value ?? schema.default ?? "", onChange, naming(context));
}
