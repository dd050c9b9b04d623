// The frame around every page: the navigation, and who is signed in.

import { grouped } from "../core/catalogue.js";
import { h } from "../core/dom.js";
import { mayPlan, session } from "../core/session.js";
import { button } from "../parts/controls.js";
import { icon } from "../parts/icons.js";

export const brand = () => [h("img", { src: "dashboard/logo.svg", alt: "" }), "Equicharge"];

const entry = (name, text, href) => h("a", { href }, icon(name), text);

function navigation(processes, signOut) {
  const question = ({ id, title }) =>
    entry(id, title, mayPlan() ? `#/processes/${id}` : `#/runs?process=${id}`);
  return h(
    "nav",
    { "aria-label": "Main" },
    entry("home", "Overview", "#/"),
    entry("runs", "Runs", "#/runs"),
    entry("file", "Data", "#/data"),
    grouped(processes).map(([heading, members]) => [
      h("p.heading", heading),
      members.map(question),
    ]),
    h(
      "footer",
      h("p", `${session.tenant} · ${session.role}`),
      h("a", { href: "docs" }, "API docs"),
      button("Sign out", signOut, "quiet"),
    ),
  );
}

export function shell(processes, signOut) {
  const main = h("main.page", { tabindex: -1 });
  const flip = () => {
    opener.ariaExpanded = String(opener.ariaExpanded !== "true");
  };
  const opener = button(icon("menu"), flip, "opener", {
    "aria-label": "Menu",
    "aria-expanded": "false",
  });
  const top = h("div.top", h("a.brand", { href: "#/" }, brand()), opener);
  return h(
    "div.shell",
    button("Skip to the content", () => main.focus(), "skip"),
    h("aside", top, navigation(processes, signOut)),
    main,
  );
}

/** Mark the link that leads to this page, or to the list that it belongs to. */
export function markCurrent() {
  const here = location.hash || "#/";
  const links = [...document.querySelectorAll("nav > a")];
  const within = ({ hash }) => here.startsWith(`${hash}/`) || here.startsWith(`${hash}?`);
  const current = links.find(({ hash }) => hash === here) ?? links.find(within);
  for (const link of links) link.ariaCurrent = link === current ? "page" : null;
  document.querySelector(".opener").ariaExpanded = "false";
}
