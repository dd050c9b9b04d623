// Buttons, choices and dialogs.

import { fill, h, newId } from "../core/dom.js";
import { icon } from "./icons.js";

export function toast(message) {
  const shown = h("p.toast", message);
  document.getElementById("toasts").append(shown);
  setTimeout(() => shown.remove(), 8000);
}

/** It ignores clicks while its action runs, and reports the action's failure. */
export function button(content, action, style = "plain", attributes = {}) {
  const onclick = async () => {
    if (element.ariaDisabled) return;
    element.ariaDisabled = "true";
    try {
      await action();
    } catch (error) {
      toast(error.message);
    }
    element.ariaDisabled = null;
  };
  const element = h(`button.button.${style}`, { type: "button", onclick, ...attributes }, content);
  return element;
}

export const removeButton = (name, action) =>
  button(icon("close"), action, "quiet", { "aria-label": name, title: name });

export const linkButton = (content, href, style = "plain") =>
  h(`a.button.${style}`, { href }, content);

/** Options are `[value, text]`, or `[value, text, heading]` to be grouped. */
export function select(options, value, onChange, attributes = {}) {
  const option = (entry) =>
    h("option", { value: entry[0], selected: entry[0] === value }, entry[1]);
  const groups = [...Map.groupBy(options, (entry) => entry[2])];
  const onchange = ({ target }) =>
    onChange(options.find((entry) => String(entry[0]) === target.value)[0]);
  return h(
    "select",
    { onchange, ...attributes },
    groups.map(([heading, entries]) =>
      heading ? h("optgroup", { label: heading }, entries.map(option)) : entries.map(option),
    ),
  );
}

export function choice(name, options, value, onChange) {
  const id = newId();
  return h("div.choice", h("label", { for: id }, name), select(options, value, onChange, { id }));
}

/** A choice, and a body that is drawn again for the chosen value: `[control, body]`. */
export function switchable(name, options, draw, first = options[0][0]) {
  const body = h("div", draw(first));
  const control = choice(name, options, first, (value) => fill(body, draw(value)));
  return [options.length > 1 && control, body];
}

export function toggle(name, checked, onChange) {
  const onchange = ({ target }) => onChange(target.checked);
  return h("label.toggle", h("input", { type: "checkbox", checked, onchange }), name);
}

/** A button that drops a list of buttons or links. */
export function menu(content, ...items) {
  const summary = h("summary.button.plain", content);
  const close = () => element.removeAttribute("open");
  const onkeydown = (event) => {
    if (event.key !== "Escape") return;
    close();
    summary.focus();
  };
  const element = h("details.menu", { onkeydown }, summary, h("div", { onclick: close }, items));
  return element;
}

document.addEventListener("click", ({ target }) => {
  for (const open of document.querySelectorAll(".menu[open]")) open.open = open.contains(target);
});

/** Ask before something that cannot be undone, or that opens data to others. */
export function confirmed(question, explanation, verb) {
  const [yes, no] = [() => dialog.close("yes"), () => dialog.close()];
  const dialog = h(
    "dialog",
    { "aria-label": question },
    h("h2", question),
    h("p", explanation),
    h("div.actions", button("Cancel", no), button(verb, yes, "primary")),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}

/** A button that opens the file chooser. */
export function filePicker(content, onFiles, { style = "plain", ...attributes } = {}) {
  const onchange = () => {
    onFiles([...input.files]);
    input.value = "";
  };
  const input = h("input", { type: "file", hidden: true, onchange, ...attributes });
  return [button(content, () => input.click(), style), input];
}

export function acceptDrops(element, onFiles) {
  element.addEventListener("dragover", () => element.classList.add("dropping"));
  element.addEventListener("dragleave", () => element.classList.remove("dropping"));
  element.addEventListener("drop", (event) => {
    event.preventDefault();
    event.stopPropagation();
    element.classList.remove("dropping");
    onFiles([...event.dataTransfer.files]);
  });
  return element;
}

/** Previous and next for `total` rows, of which `size` are shown from `start`. */
export function pager(start, size, total, go) {
  if (total <= size) return null;
  const step = (name, to) => {
    const turn = () => {
      const place = element.parentElement;
      go(to);
      const enabled = [...place.querySelectorAll(":scope > .pager button:enabled")];
      (enabled.find((other) => other.textContent === name) ?? enabled[0])?.focus();
    };
    return button(name, turn, "quiet", { disabled: to < 0 || to >= total });
  };
  const [first, last, all] = [start + 1, Math.min(start + size, total), total].map((amount) =>
    amount.toLocaleString("en-US"),
  );
  const where = h("span", `${first} to ${last} of ${all}`);
  const element = h("div.pager", where, step("Previous", start - size), step("Next", start + size));
  return element;
}
