// The blocks that pages are laid out with, and their empty, loading and error states.

import { fill, h } from "../core/dom.js";
import { count } from "../core/words.js";
import { button } from "./controls.js";
import { icon } from "./icons.js";

const MOST_WARNINGS = 8;

export const pageHead = (title, subtitle, ...actions) =>
  h(
    "header.page-head",
    h("div", h("h1", title), h("p.subtitle", subtitle)),
    h("div.actions", actions),
  );

/** `size` is the share of a row that the card takes: full, wide, half or narrow. */
export function card({ title, note, controls, size = "full" }, ...content) {
  const heading = h("div", h("h2", title), note && h("p.note", note));
  const head = h("header", heading, controls && h("div.controls", controls));
  return h(`section.card.${size}`, head, content);
}

export const cards = (...content) => h("div.cards", content);

/** Headline figures, each `[name, value, remark]`. */
export function stats(...figures) {
  const tile = ([name, value, remark]) =>
    h("div", h("dt", name), h("dd", h("strong", value), remark && h("span", remark)));
  return h("dl.stats", figures.filter(Boolean).map(tile));
}

/** Names and values, each `[name, value]`. */
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );

/** The API's messages mark field names with backticks. */
export const prose = (text) =>
  text.split(/`([^`]+)`/).map((part, at) => (at % 2 ? h("code", part) : part));

export const bullets = (lines) =>
  h(
    "ul.bullets",
    lines.map((line) => h("li", prose(line))),
  );

/** `tone` is warning or error. */
export const notice = (tone, ...content) =>
  h(
    `div.notice.${tone}`,
    { role: tone === "error" && "alert" },
    icon("warning"),
    h("div", content),
  );

/** The warnings that matter, with the routine notes folded away below them. */
export function warnings(notices) {
  const [messages, notes] = [false, true].map((routine) =>
    notices.filter((item) => Boolean(item.routine) === routine).map((item) => item.message),
  );
  const more = messages.slice(MOST_WARNINGS);
  const rest = more.length > 0 && disclosure(`${more.length} more`, () => bullets(more));
  return [
    messages.length > 0 && notice("warning", bullets(messages.slice(0, MOST_WARNINGS)), rest),
    notes.length > 0 && disclosure(count(notes.length, "routine note"), () => bullets(notes)),
  ];
}

export const badge = (tone, ...content) => h(`span.badge.${tone}`, content);

export const empty = (title, ...content) => h("div.state", h("strong", title), content);

export const loading = (text = "Loading…") =>
  h("div.state", { "aria-busy": "true" }, h("span.spinner"), text);

export function failure(error, retry) {
  const title = error.status === 404 ? "Not found" : "This could not be shown";
  const again = retry && error.status !== 404 && button("Try again", retry);
  return h(
    "div.state.failed",
    { role: "alert" },
    h("strong", title),
    h("p", prose(error.message)),
    again,
  );
}

/** A place that shows `loading`, then what `load` gives or why it could not. */
export function later(load, text) {
  const place = h("div.later");
  const attempt = async () => {
    fill(place, loading(text));
    try {
      fill(place, await load());
    } catch (error) {
      fill(place, failure(error, attempt));
    }
  };
  attempt();
  return place;
}

/** Folded content, which is built when it is first opened. */
export function disclosure(summary, build, open = false) {
  const body = h("div.disclosed");
  const details = h("details", { open }, h("summary", summary), body);
  const unfold = () => body.hasChildNodes() || fill(body, build());
  details.addEventListener("toggle", unfold);
  details.addEventListener("unfold", () => {
    details.open = true;
    unfold();
  });
  if (open) unfold();
  return details;
}

/**
 * Draw into an element once it has a size. `draw` resolves to `{resize, remove}`, which are called
 * when that size changes and when the element leaves the page.
 */
export function drawWhenShown(element, draw) {
  let drawing;
  const start = () =>
    draw()
      .catch((error) => void fill(element, failure(error)))
      .finally(() => element.removeAttribute("aria-busy"));
  const observer = new ResizeObserver(async () => {
    if (!element.isConnected) {
      observer.disconnect();
      (await drawing)?.remove();
    } else if (element.clientWidth && drawing) (await drawing)?.resize();
    else if (element.clientWidth) drawing = start();
  });
  element.setAttribute("aria-busy", "true");
  observer.observe(element);
  return element;
}
