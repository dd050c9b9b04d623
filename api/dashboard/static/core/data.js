// Small helpers for JSON values.

export const isObject = (value) =>
  value !== null && typeof value === "object" && !Array.isArray(value);

export const isRows = (value) => Array.isArray(value) && value.length > 0 && value.every(isObject);

export const column = (rows, name) => rows.map((row) => row[name]);

export const distinct = (values) => [...new Set(values)];

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export const largest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);

export const ascending = (values) => values.filter(Number.isFinite).sort((a, b) => a - b);

export const topRows = (rows, name, most) =>
  rows
    .filter((row) => row[name] != null)
    .sort((a, b) => b[name] - a[name])
    .slice(0, most);

/** Every field that any of the rows has. */
export function fieldsOf(rows) {
  const names = new Set();
  for (const row of rows) for (const name in row) names.add(name);
  return [...names];
}

export const numericFields = (rows) =>
  fieldsOf(rows).filter((name) => rows.some((row) => typeof row[name] === "number"));

/** `{a: [1, 2]}` as `[{a: 1}, {a: 2}]`. */
export function rowsOfColumns(columns) {
  const lists = Object.entries(columns).filter(([, values]) => Array.isArray(values));
  return lists[0][1].map((_, at) => Object.fromEntries(lists.map(([name, v]) => [name, v[at]])));
}

/** `{x: {a: 1}}` as `[{[key]: "x", a: 1}]`. */
export const rowsOfEntries = (entries, key) =>
  Object.entries(entries).map(([name, row]) => ({ [key]: name, ...row }));

/** The values of nested objects as `[dotted path, value]`. A list counts as one value. */
export const leaves = (node, prefix = "") =>
  Object.entries(node).flatMap(([name, value]) =>
    isObject(value) ? leaves(value, `${prefix}${name}.`) : [[prefix + name, value]],
  );

/** A copy of an object with one field changed; undefined removes it. */
export function withField(object, name, value) {
  const changed = { ...object, [name]: value };
  if (value === undefined) delete changed[name];
  return changed;
}
