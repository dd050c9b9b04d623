// The choice of columns and rows of one file.

import { h, newId } from "../core/dom.js";
import { fieldsFor } from "./editor.js";
import { referenceSchema } from "./schema.js";

const FILTERS = [
  {
    key: "columns",
    name: "Use other columns",
    hints: ["Our field", "The file's column"],
  },
  {
    key: "where",
    name: "Keep only rows",
    hints: ["The file's column", "Values to keep"],
  },
  {
    key: "where_not",
    name: "Leave out rows",
    hints: ["The file's column", "Values to leave out"],
  },
  { key: "missing_values", name: "Values that mean no value" },
];

export function filters(schema, reference, report, set, context) {
  const fieldOf = fieldsFor(referenceSchema(schema), reference, set, context);
  const id = newId();
  const fields = FILTERS.map(({ key, name, hints }) =>
    fieldOf(key, { name, hints, suggestions: key === "columns" ? [null, id] : [id, null] }),
  );
  const names = [...Object.values(report.columns), ...report.other_columns];
  const options = names.map((value) => h("option", { value }));
  return h("div.fields.nested", fields, h("datalist", { id }, options));
}
