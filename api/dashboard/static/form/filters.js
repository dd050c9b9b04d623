// The choice of columns and rows of one file.

import { h, newId } from "../core/dom.js";
import { fieldsFor } from "./editor.js";
import { referenceSchema } from "./schema.js";

const TEXT = { type: "string" };
const TEXTS = { type: "array", items: TEXT };
// The OpenAPI 3.0 dialect of the process descriptions cannot say what these maps hold.
const FILTERS = [
  {
    key: "columns",
    name: "Use other columns",
    hints: ["Our field", "The file's column"],
    holds: TEXT,
  },
  {
    key: "where",
    name: "Keep only rows",
    hints: ["The file's column", "Values to keep"],
    holds: TEXTS,
  },
  {
    key: "where_not",
    name: "Leave out rows",
    hints: ["The file's column", "Values to leave out"],
    holds: TEXTS,
  },
];

export function filters(schema, reference, report, set, context) {
  const described = referenceSchema(schema).properties;
  const properties = Object.fromEntries(
    FILTERS.map(({ key, holds }) => [key, { ...described[key], additionalProperties: holds }]),
  );
  const fieldOf = fieldsFor({ properties }, reference, set, context);
  const id = newId();
  const fields = FILTERS.map(({ key, name, hints, holds }) =>
    fieldOf(key, { name, hints, suggestions: holds === TEXT ? [null, id] : [id, null] }),
  );
  const names = [...Object.values(report.columns), ...report.other_columns];
  const options = names.map((value) => h("option", { value }));
  return h("div.fields.nested", fields, h("datalist", { id }, options));
}
