// What differs between two runs of one process.

import { divergingScale } from "../core/colours.js";
import { column, distinct, fieldsOf, isRows, leaves, numericFields } from "../core/data.js";
import { h } from "../core/dom.js";
import { count, figure, isShare, label, number, runName } from "../core/words.js";
import { card, facts } from "../parts/blocks.js";
import { switchable } from "../parts/controls.js";
import { featureMap, legend } from "../parts/map.js";
import { table } from "../parts/table.js";
import { contents } from "./plain.js";
import { zoneLayer } from "./zones.js";

const ROW_KEYS = ["id", "bus", "name", "period"];
const MOST_CELLS = 8;
const NOT_COMPARED = ["inputs_hash", "solver.seconds"];

const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

function changed(first, second) {
  const [a, b] = [new Map(first), new Map(second)];
  const rows = distinct([...a.keys(), ...b.keys()]).map((name) => ({
    name,
    a: a.get(name),
    b: b.get(name),
  }));
  return rows.filter((row) => !same(row.a, row.b));
}

function change(name, a, b) {
  if (typeof a !== "number" || typeof b !== "number") return "";
  const size = isShare(name) ? `${number((b - a) * 100)} points` : number(b - a);
  return b > a ? `+${size}` : size;
}

/** A few changed cells of a table are listed one by one. */
function byCell(row) {
  const { name, a, b } = row;
  if (!isRows(a) || !isRows(b) || a.length !== b.length) return [row];
  const cells = (rows) =>
    rows.flatMap((each, at) => leaves(each, `${name}.${a[at].id ?? `row ${at + 1}`}.`));
  const rows = changed(cells(a), cells(b));
  return rows.length <= MOST_CELLS ? rows : [row];
}

export function inputChanges(first, second, datasets) {
  const source = (href) => {
    const id = /(?:datasets|jobs)\/([\w-]+)/.exec(href)?.[1] ?? href;
    return href.includes("jobs/")
      ? runName({ jobID: id })
      : (datasets.find((each) => each.id === id)?.name ?? "A deleted file");
  };
  const shown = (value, { name }) => {
    if (value === undefined) return "Not given";
    if (name.endsWith(".href")) return source(value);
    if (isRows(value))
      return value[0].href
        ? column(value, "href").map(source).join(", ")
        : count(value.length, "row");
    // Not rounded: a small change must show.
    return typeof value === "number"
      ? value.toLocaleString("en-US", { maximumSignificantDigits: 15 })
      : figure(name, value);
  };
  const rows = changed(leaves(first), leaves(second)).flatMap(byCell);
  const cells = rows.map((row) => {
    const [a, b] = [shown(row.a, row), shown(row.b, row)];
    return {
      name: label(row.name.replace(/\.href$/, "")),
      a,
      b: a === b ? `${b}, with other values` : b,
    };
  });
  const content = rows.length
    ? table(cells, [
        ["name", "Input"],
        ["a", "A"],
        ["b", "B"],
      ])
    : h("p.note", "None: the inputs are the same.");
  return card({ title: "Inputs that differ" }, content);
}

export function figureChanges(first, second) {
  const figures = (result) =>
    contents(result).figures.filter(([name]) => !NOT_COMPARED.includes(name));
  const rows = changed(figures(first), figures(second)).filter(({ a, b }) =>
    [a, b].every((value) => !Array.isArray(value) || value.length <= 4),
  );
  const value = (amount, { name }) => figure(name, amount);
  const fields = [
    ["name", "Figure", label],
    ["a", "A", value],
    ["b", "B", value],
    ["change", "B less A", (_, { name, a, b }) => change(name, a, b)],
  ];
  const content = rows.length
    ? table(
        rows.map((row) => ({ ...row, change: row.b - row.a || 0 })),
        fields,
        { pageSize: 15 },
      )
    : h("p.note", "None.");
  return card({ title: "Figures that differ" }, content);
}

function changeMap(features, rows, measure) {
  const scale = divergingScale(column(rows, "change"), (value) => figure(measure, value));
  const named = rows.map(({ id, a, b, change }) => ({
    id,
    change,
    [`A.${measure}`]: a,
    [`B.${measure}`]: b,
  }));
  const layer = zoneLayer(
    features,
    named,
    (row) => scale.colourOf(row.change),
    () => [`A.${measure}`, `B.${measure}`],
  );
  return h(
    "div",
    featureMap("Map of the change", [layer]).element,
    legend(`${label(measure)}, B less A`, scale.legend),
  );
}

function measureChanges(pairs, key, measure, features) {
  const rows = pairs.map(([a, b]) => ({
    id: a[key],
    a: a[measure],
    b: b[measure],
    change: a[measure] == null || b[measure] == null ? null : b[measure] - a[measure],
  }));
  const moved = rows
    .filter(({ a, b }) => a !== b)
    .sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
  const value = (amount) => figure(measure, amount);
  const fields = [
    ["id", label(key)],
    ["a", "A", value],
    ["b", "B", value],
    ["change", "B less A", (_, { a, b }) => change(measure, a, b)],
  ];
  const list = table(moved, fields, { pageSize: 10 });
  return features.length ? h("div.pair", changeMap(features, rows, measure), list) : list;
}

function tableChanges(name, first, second, features) {
  const isKey = (field) =>
    [first, second].every((rows) => distinct(column(rows, field)).length === rows.length);
  const key = ROW_KEYS.find((field) => fieldsOf(first).includes(field) && isKey(field));
  if (!key || same(first, second)) return null;
  const [inA, inB] = [first, second].map((rows) => new Map(rows.map((row) => [row[key], row])));
  const pairs = first.filter((row) => inB.has(row[key])).map((row) => [row, inB.get(row[key])]);
  const only = (own, other) => [...own.keys()].filter((id) => !other.has(id));
  const apart = [
    ["Only in A", only(inA, inB)],
    ["Only in B", only(inB, inA)],
  ]
    .filter(([, ids]) => ids.length)
    .map(([where, ids]) => [where, figure("", ids)]);
  const measures = numericFields(first).filter(
    (field) => field !== "lon" && field !== "lat" && pairs.some(([a, b]) => a[field] !== b[field]),
  );
  if (!measures.length && !apart.length) return null;
  const options = measures.map((field) => [field, label(field)]);
  const [controls, body] = measures.length
    ? switchable("Measure", options, (measure) => measureChanges(pairs, key, measure, features))
    : [];
  return card(
    { title: label(name), note: "Largest change first.", controls },
    apart.length > 0 && facts(apart),
    body,
  );
}

/** A card for each table whose rows can be matched by name; for zones, with a map. */
export async function rowChanges(a, b) {
  const others = new Map(contents(b.result).tables);
  const shapes = await b.featuresOf("zones");
  const shared = contents(a.result).tables.filter(([name]) => others.has(name));
  return shared.map(([name, rows]) =>
    tableChanges(name, rows, others.get(name), name === "zones" ? shapes : []),
  );
}
