// Any result as figures and tables.

import { isObject, isRows, leaves, rowsOfColumns, rowsOfEntries } from "../core/data.js";
import { figure, label } from "../core/words.js";
import { card, disclosure, facts } from "../parts/blocks.js";
import { switchable } from "../parts/controls.js";
import { layerCard } from "../parts/layers.js";
import { table } from "../parts/table.js";

const SHOWN_ABOVE = ["answer", "warnings", "verified", "process"];

/** A value's rows, if it is a table in any of its three forms. */
function asRows(value) {
  if (isRows(value)) return value;
  if (!isObject(value)) return null;
  const parts = Object.values(value).filter((part) => part !== null);
  if (parts.length < 2) return null;
  if (parts.every(isObject)) return rowsOfEntries(value, "name");
  const isColumn = (part) => Array.isArray(part) && part.length === parts[0].length;
  return parts.every(isColumn) && parts[0].length ? rowsOfColumns(value) : null;
}

/** A result's single `figures` and its `tables`, each as `[dotted path, value]`. */
export function contents(node, prefix = "", found = { figures: [], tables: [] }) {
  for (const [name, value] of Object.entries(node)) {
    const [path, rows] = [prefix + name, asRows(value)];
    if (SHOWN_ABOVE.includes(path) || value === null || value.length === 0) continue;
    if (rows) found.tables.push([path, rows]);
    else if (isObject(value)) contents(value, `${path}.`, found);
    else found.figures.push([path, value]);
  }
  return found;
}

const figureList = (figures) =>
  facts(figures.map(([path, value]) => [label(path), figure(path, value)]));

const flatTable = (rows) => table(rows.map((row) => Object.fromEntries(leaves(row))));

export function plainView({ result, layers, featuresOf }) {
  const { figures, tables } = contents(result);
  return [
    card({ title: "Figures" }, figureList(figures)),
    layers.map((layer) => layerCard(layer, featuresOf)),
    tables.map(([path, rows]) => card({ title: label(path) }, flatTable(rows))),
  ];
}

/** The same, folded away under a view that was made for the result. */
export function everyFigure(result) {
  const build = () => {
    const { figures, tables } = contents(result);
    const options = [[-1, "Single figures"], ...tables.map(([path], at) => [at, label(path)])];
    return switchable("Show", options, (at) =>
      at < 0 ? figureList(figures) : flatTable(tables[at][1]),
    );
  };
  const folded = disclosure("Every figure and table of this result", build);
  folded.classList.add("card");
  return folded;
}
