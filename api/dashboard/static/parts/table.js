// A table that sorts, searches and pages, so that it can hold any number of rows.

import { column, fieldsOf } from "../core/data.js";
import { fill, h } from "../core/dom.js";
import { columnFormat, figure, label } from "../core/words.js";
import { pager } from "./controls.js";

const collator = new Intl.Collator("en", { numeric: true });

/** A column is a field's name, or `[name, heading, (value, row) => content]`. */
function described(given, rows) {
  const [name, heading, show] = typeof given === "string" ? [given] : given;
  const sample = rows.find((row) => row[name] != null)?.[name];
  const long = rows.slice(0, 50).some((row) => figure(name, row[name]).length > 40);
  return {
    name,
    heading: heading ?? label(name),
    show: show ?? columnFormat(name, column(rows, name)),
    style: typeof sample === "number" ? "number" : long ? "long" : "text",
    isEmpty: sample === undefined,
  };
}

function sorted(rows, name, direction) {
  if (!name) return rows;
  return rows.toSorted(({ [name]: a }, { [name]: b }) => {
    if (a == null || b == null) return (a == null) - (b == null);
    return direction * (typeof a === "number" ? a - b : collator.compare(a, b));
  });
}

function matching(rows, text) {
  const has = (value) => typeof value === "string" && value.toLowerCase().includes(text);
  return text ? rows.filter((row) => Object.values(row).some(has)) : rows;
}

function headings(columns, onSort) {
  const cells = columns.map(({ name, heading, style }) => {
    const onclick = () => {
      const first = style === "number" ? "descending" : "ascending";
      const other = { ascending: "descending", descending: "ascending" }[cell.ariaSort];
      for (const each of cells) each.ariaSort = each === cell ? (other ?? first) : null;
      onSort(name, cell.ariaSort === "ascending" ? 1 : -1);
    };
    const cell = h(
      `th.${style}`,
      { scope: "col" },
      h("button", { type: "button", onclick }, heading),
    );
    return cell;
  });
  return h("thead", h("tr", cells));
}

/** A column that no row fills is left out. `marked(row)` highlights a row. */
export function table(rows, wanted = fieldsOf(rows), { pageSize = 12, marked } = {}) {
  if (!rows.length) return h("p.note", "None.");
  const columns = wanted.map((given) => described(given, rows)).filter((each) => !each.isEmpty);
  const [body, foot] = [h("tbody"), h("div")];
  let [order, found] = [rows, rows];
  const line = (row) =>
    h(
      marked?.(row) ? "tr.marked" : "tr",
      columns.map(({ name, show, style }) => h(`td.${style}`, show(row[name], row))),
    );
  const show = (start) => {
    fill(body, found.slice(start, start + pageSize).map(line));
    fill(
      foot,
      found.length ? pager(start, pageSize, found.length, show) : h("p.note", "No row matches."),
    );
  };
  const oninput = () => {
    found = matching(order, search.value.trim().toLowerCase());
    show(0);
  };
  const search = h("input", {
    type: "search",
    placeholder: "Find…",
    "aria-label": "Find a row",
    oninput,
  });
  const head = headings(columns, (name, direction) => {
    order = sorted(rows, name, direction);
    oninput();
  });
  show(0);
  const searchable = rows.length > pageSize && columns.some(({ style }) => style !== "number");
  return h(
    "div.table",
    h("div.scroll", h("table", head, body)),
    h("footer", searchable && search, foot),
  );
}
