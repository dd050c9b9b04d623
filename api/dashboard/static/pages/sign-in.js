import { h } from "../core/dom.js";
import { keepKey } from "../core/session.js";
import { notice } from "../parts/blocks.js";
import { toggle } from "../parts/controls.js";
import { brand } from "./shell.js";

export function signInPage(reason, start) {
  let lasting = false;
  const key = h("input", {
    id: "key",
    type: "password",
    required: true,
    autocomplete: "current-password",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    keepKey(key.value.trim(), lasting);
    start();
  };
  const form = h(
    "form.card",
    { onsubmit },
    h("h1.brand", brand()),
    h("p.subtitle", "Plan EV charging that is fair and survives disasters."),
    reason && notice("error", reason),
    h("div.field", h("label", { for: "key" }, "API key"), key),
    toggle("Stay signed in on this device", lasting, (checked) => {
      lasting = checked;
    }),
    h("button.button.primary", { type: "submit" }, "Sign in"),
    h(
      "p.note",
      "Use the link that ",
      h("code", "equicharge serve"),
      " printed, or ask your administrator for a key.",
    ),
  );
  return h("main.sign-in", form);
}
