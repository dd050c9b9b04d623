// A list of objects, edited as a table.

import { distinct, fieldsOf, withField } from "../core/data.js";
import { fill, h } from "../core/dom.js";
import { count, label } from "../core/words.js";
import { disclosure } from "../parts/blocks.js";
import { button, pager, removeButton, select } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { editor } from "./editor.js";
import { isSimple, ofType, within } from "./schema.js";
import { textBox } from "./simple.js";

const PAGE = 10;

const ANY_CELL = { anyOf: [{ type: "string" }, { type: "number" }] };

class RowsEditor {
  constructor(schema, value, set, context) {
    const { properties = {}, required = [] } = ofType(ofType(schema, "array").items, "object");
    Object.assign(this, {
      properties,
      set,
      context,
      rows: [...(value ?? [])],
      element: h("div.table"),
    });
    const used = fieldsOf(this.rows);
    this.names = distinct([...used, ...required, ...(used.length ? [] : Object.keys(properties))]);
    this.element.addEventListener("unfold", ({ detail }) => {
      const row = Number.parseInt(detail.slice(context.pointer.length + 1), 10);
      const start = row - (row % PAGE);
      if (row < this.rows.length && start !== this.start) this.show(start);
    });
    this.show(0);
  }

  changed() {
    this.set(this.rows.length || this.context.required ? [...this.rows] : undefined);
  }

  cell(at, name) {
    const change = (value) => {
      this.rows[at] = withField(this.rows[at], name, value);
      this.changed();
    };
    const own = within(within(this.context, at), name, {
      name: `${label(name)}, row ${at + 1}`,
      compact: true,
    });
    const schema = this.properties[name] ?? ANY_CELL;
    const control = editor(schema, this.rows[at][name], change, own);
    return h(isSimple(schema) ? "td" : "td.nested", { "data-pointer": own.pointer }, control);
  }

  row(at) {
    const remove = () => {
      this.rows.splice(at, 1);
      this.changed();
      this.show(this.start < this.rows.length ? this.start : Math.max(0, this.start - PAGE));
    };
    const cells = this.names.map((name) => this.cell(at, name));
    const marked = { "data-pointer": `${this.context.pointer}/${at}` };
    return h("tr", marked, cells, h("td.tight", removeButton(`Remove row ${at + 1}`, remove)));
  }

  addRow() {
    this.rows.push({});
    this.changed();
    this.show(this.rows.length - 1 - ((this.rows.length - 1) % PAGE));
    this.element.querySelector("tbody > tr:last-child :is(input, select)")?.focus();
  }

  columnAdder() {
    const add = (name) => {
      this.names = distinct([...this.names, name]).filter(Boolean);
      this.show(this.start);
    };
    const name = "Add a column";
    if (!Object.keys(this.properties).length) {
      const onchange = ({ target }) => add(target.value.trim());
      return textBox("", () => {}, { name }, { placeholder: name, onchange });
    }
    const unused = Object.keys(this.properties).filter((each) => !this.names.includes(each));
    const options = [["", `${name}…`], ...unused.map((each) => [each, label(each)])];
    return unused.length > 0 && select(options, "", add, { "aria-label": name });
  }

  show(start) {
    this.start = start;
    const heading = (name) =>
      h("th", { scope: "col", title: this.properties[name]?.description }, label(name));
    const rows = this.rows.slice(start, start + PAGE).map((_, at) => this.row(start + at));
    const grid = h(
      "table.editable",
      h("thead", h("tr", this.names.map(heading), h("td"))),
      h("tbody", rows),
    );
    const adders = [
      button([icon("plus"), "Add a row"], () => this.addRow()),
      rows.length > 0 && this.columnAdder(),
    ];
    fill(
      this.element,
      rows.length > 0 && h("div.scroll", grid),
      h("div.actions", adders),
      pager(start, PAGE, this.rows.length, (to) => this.show(to)),
    );
  }
}

export function rowsEditor(schema, value, set, context) {
  const size = value?.length ?? 0;
  const summary = h("span", count(size, "row"));
  const change = (rows) => {
    fill(summary, count(rows?.length ?? 0, "row"));
    set(rows);
  };
  const build = () => new RowsEditor(schema, value, change, context).element;
  if (!size && !context.compact) return build();
  return disclosure(summary, build, size <= PAGE && !context.compact);
}
