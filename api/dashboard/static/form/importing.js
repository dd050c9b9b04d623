// One file on its way to the server. If it is refused, the ways to read it are offered.

import { describe, listProcesses, upload } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { disclosure, later, loading, notice, prose } from "../parts/blocks.js";
import { button } from "../parts/controls.js";
import { groupFields } from "./editor.js";
import { referenceSchema } from "./schema.js";

/** An upload takes the same options as a reference, which the process descriptions hold. */
async function optionsSchema() {
  for (const { id } of await listProcesses()) {
    const inputs = Object.values((await describe(id)).inputs);
    const reference = inputs.map(({ schema }) => referenceSchema(schema)).find(Boolean);
    if (reference) return reference.properties.options;
  }
}

/** The element ends up holding what `onImported(dataset)` returns. */
export function importing(kind, file, onImported) {
  const element = h("div");
  let options;
  const setOptions = (changed) => {
    options = changed;
  };
  const context = { pointer: "#options" };
  const optionsForm = () =>
    later(async () => groupFields(await optionsSchema(), options, setOptions, context));
  const refused = (error) =>
    notice(
      "error",
      h("strong", `${file.name} was not imported.`),
      h("p", prose(error.message)),
      disclosure("How to read the file", optionsForm, Boolean(options)),
      h(
        "div.actions",
        button("Try again", attempt),
        button("Dismiss", () => element.remove(), "quiet"),
      ),
    );
  const attempt = async () => {
    fill(element, h("div.importing", loading(`Reading ${file.name}…`)));
    fill(element, await upload(kind, file, options).then(onImported, refused));
  };
  attempt();
  return element;
}
