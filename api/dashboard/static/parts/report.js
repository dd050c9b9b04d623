// A dataset's import report.

import { h } from "../core/dom.js";
import { count, figure, label, number } from "../core/words.js";
import { facts, warnings } from "./blocks.js";

export const reportSummary = ({ rows_kept, rows_read }) =>
  `${number(rows_kept)} of ${count(rows_read, "row")} kept`;

const part = (title, content) => h("div", h("h3", title), content);

function leftOut({ reason, rows, examples }) {
  const some = examples.length > 0 && h("span.note", ` (such as ${examples.join(", ")})`);
  return h("li", h("strong", count(rows, "row")), `: ${reason}`, some);
}

export function importReport(report) {
  const columns = Object.entries(report.columns).map(([field, own]) => [label(field), own]);
  // A delimiter or a decimal mark is easily missed without quotes.
  const shown = (name, value) => (value.length === 1 ? JSON.stringify(value) : figure(name, value));
  const found = Object.entries(report.details).map(([name, v]) => [label(name), shown(name, v)]);
  const names = (title, list) => list.length > 0 && part(title, h("p.note", figure("", list)));
  return [
    warnings(report.warnings),
    h(
      "div.report",
      part(
        "The file",
        facts([["Read as", report.format], ["Rows", reportSummary(report)], ...found]),
      ),
      columns.length > 0 && part("Columns recognised", facts(columns)),
      report.left_out.length > 0 && part("Left out", h("ul.bullets", report.left_out.map(leftOut))),
      names("Other columns, kept for filters", report.other_columns),
      names("Columns not stored", report.dropped_columns),
    ),
  ];
}
