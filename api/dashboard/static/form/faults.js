// The server's objections, shown at the fields that they name.

import { h, newId } from "../core/dom.js";
import { label } from "../core/words.js";
import { notice, prose } from "../parts/blocks.js";
import { button } from "../parts/controls.js";

const leadsTo = (element, pointer) => `${pointer}/`.startsWith(`${element.dataset.pointer}/`);

/** The innermost field on a pointer's way, after unfolding and paging to it. */
function reveal(place, pointer) {
  const inner = () =>
    [...place.querySelectorAll("[data-pointer]")].find((each) => leadsTo(each, pointer));
  const folds = place.matches("form") ? [] : ["details", ".table"];
  for (const selector of folds) {
    if (!inner())
      place.querySelector(selector)?.dispatchEvent(new CustomEvent("unfold", { detail: pointer }));
  }
  const next = inner();
  return next ? reveal(next, pointer) : place;
}

const placeName = (pointer) =>
  pointer
    .split("/")
    .slice(1)
    .map((step) => (/^\d+$/.test(step) ? `row ${Number(step) + 1}` : label(step)))
    .join(" › ");

function mark(place, message) {
  for (let fold = place.closest("details"); fold; fold = fold.parentElement.closest("details")) {
    fold.open = true;
  }
  place.classList.add("faulty");
  const id = newId();
  if (place.matches(".field")) place.append(h("p.fault", { id }, prose(message)));
  const control = place.querySelector(":scope > :is(input, select)");
  control?.setAttribute("aria-invalid", "true");
  control?.setAttribute("aria-errormessage", id);
}

export function clearFaults(form) {
  for (const fault of form.querySelectorAll(".fault")) fault.remove();
  for (const place of form.querySelectorAll(".faulty")) place.classList.remove("faulty");
  for (const control of form.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
}

/** Mark each fault's field, and give a summary that leads to them. */
export function showFaults(form, error) {
  const faults = (error.errors ?? []).map(({ pointer, message }) => ({
    pointer: pointer.replace(/^\/inputs/, ""),
    message,
  }));
  const lines = faults.map(({ pointer, message }) => {
    const place = reveal(form, pointer);
    if (place === form) return h("li", pointer && `${placeName(pointer)}: `, prose(message));
    mark(place, message);
    const go = () => {
      const target = reveal(form, pointer);
      target.scrollIntoView({ block: "center" });
      target.querySelector("input[type=text], select")?.focus({ preventScroll: true });
    };
    return h("li", button(placeName(pointer), go, "link"), ": ", prose(message));
  });
  form.querySelector(".faulty")?.scrollIntoView({ block: "center" });
  const what = lines.length ? h("ul.bullets", lines) : h("p", prose(error.message));
  return notice("error", h("strong", "The run was not started."), what);
}
