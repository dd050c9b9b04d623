// The editor for any schema, and those for objects.

import { withField } from "../core/data.js";
import { fill, h, newId } from "../core/dom.js";
import { count, label } from "../core/words.js";
import { disclosure, prose } from "../parts/blocks.js";
import { button, filePicker, removeButton, toast } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { fileEditor } from "./files.js";
import { rowsEditor } from "./rows.js";
import { fileKind, isSimple, ofType, shapeOf, within } from "./schema.js";
import { flag, list, oneOf, scalar, textBox } from "./simple.js";

export function editor(schema, value, set, context) {
  const editors = {
    scalar,
    list,
    flag,
    choice: oneOf,
    group,
    entries,
    document: documentEditor,
    rows: rowsEditor,
    file: fileEditor,
  };
  return editors[shapeOf(schema)](schema, value, set, context);
}

/** An editor with its name and its description. */
export function field(schema, value, set, context) {
  const [id, describedBy] = [newId(), newId()];
  const isShare = ofType(schema, "number")?.maximum === 1;
  const name = [
    context.name,
    isShare && h("span.aside", " 0 to 1"),
    context.required && h("span.aside", " required"),
  ];
  const help = h("p.note", { id: describedBy }, prose(schema.description ?? ""));
  const marked = { "data-pointer": context.pointer };
  if (!isSimple(schema)) {
    return h(
      "fieldset.field",
      marked,
      h("legend", name),
      help,
      editor(schema, value, set, context),
    );
  }
  const control = editor(schema, value, set, { ...context, id, describedBy });
  return h("div.field", marked, h("label", { for: id }, name), control, help);
}

/** `(name) => field` for the properties of one object, which it keeps up to date. */
export function fieldsFor({ properties, required = [] }, value, set, context) {
  let current = value ?? {};
  return (name, more) => {
    const change = (changed) => {
      current = withField(current, name, changed);
      set(Object.keys(current).length ? current : undefined);
    };
    const own = within(context, name, {
      name: label(name),
      required: required.includes(name),
      ...more,
    });
    return field(properties[name], current[name], change, own);
  };
}

export function groupFields(schema, value, set, context) {
  const object = ofType(schema, "object");
  const fieldOf = fieldsFor(object, value, set, context);
  return h(
    "div.fields.nested",
    Object.keys(object.properties).map((name) => fieldOf(name)),
  );
}

/** An object, folded while it is empty or holds tables of its own. */
function group(schema, value, set, context) {
  const element = h("div");
  const holdsData = Object.values(ofType(schema, "object").properties).some(fileKind);
  const clear = () => {
    set(undefined);
    show(undefined);
    element.dispatchEvent(new Event("sourcechange", { bubbles: true }));
  };
  const show = (given) => {
    element.dataset.holds = given && holdsData && context.fromExample ? "example" : "";
    const build = () => [
      groupFields(schema, given, set, context),
      h("div", button("Clear these", clear, "quiet")),
    ];
    const isOpen = Boolean(given) && !holdsData && !context.compact;
    return fill(element, disclosure(given ? "Values" : "Set values", build, isOpen));
  };
  element.addEventListener("dropexample", clear);
  return show(value);
}

/** Names that the user chooses, each with a value. */
function entries(schema, value, set, context) {
  const pairs = Object.entries(value ?? {});
  const element = h("div.entries");
  const changed = () => {
    const whole = pairs.filter(([name, item]) => name && item !== undefined);
    set(whole.length ? Object.fromEntries(whole) : undefined);
  };
  const row = (pair, at) => {
    const setPart = (part) => (given) => {
      pair[part] = given;
      changed();
    };
    const [keyHint, valueHint] = context.hints ?? ["Name", "Value"];
    const [keyList, list] = context.suggestions ?? [];
    const own = within(context, pair[0], { name: valueHint, hint: valueHint, list });
    return h(
      "div.entry",
      { "data-pointer": own.pointer },
      textBox(pair[0], setPart(0), { name: keyHint }, { placeholder: keyHint, list: keyList }),
      editor(ofType(schema, "object").additionalProperties, pair[1], setPart(1), own),
      removeButton("Remove", () => redraw(() => pairs.splice(at, 1))),
    );
  };
  const add = () => {
    redraw(() => pairs.push(["", undefined]));
    element.querySelector(".entry:last-of-type input").focus();
  };
  const draw = () => fill(element, pairs.map(row), button([icon("plus"), "Add"], add, "quiet"));
  const redraw = (change) => {
    change();
    changed();
    draw();
  };
  return draw();
}

/** A value in someone else's format, such as GeoJSON. It comes from a file and is never typed. */
function documentEditor(_schema, value, set) {
  const element = h("div.actions");
  const show = (given) => {
    const remove = given && removeButton("Remove", () => change(undefined));
    if (given?.features)
      return fill(element, h("span.note", count(given.features.length, "shape")));
    return fill(
      element,
      given && h("span", "Loaded"),
      filePicker("Load a JSON file", load),
      remove,
    );
  };
  const change = (given) => {
    set(given);
    show(given);
  };
  const load = async ([file]) => {
    try {
      change(JSON.parse(await file.text()));
    } catch {
      toast(`${file.name} is not a JSON file.`);
    }
  };
  return show(value);
}
