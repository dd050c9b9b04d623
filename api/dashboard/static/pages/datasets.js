// Bring in files, and read what was made of them.

import { get, listDatasets, listLayers, path, send } from "../core/api.js";
import { KINDS, kindName } from "../core/catalogue.js";
import { fill, h } from "../core/dom.js";
import { mayPlan } from "../core/session.js";
import { bytes, count, moment } from "../core/words.js";
import { importing } from "../form/importing.js";
import { badge, card, cards, empty, pageHead } from "../parts/blocks.js";
import { acceptDrops, button, confirmed, filePicker } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { featureSource, layerCard, publicationCard } from "../parts/layers.js";
import { importReport, reportSummary } from "../parts/report.js";
import { table } from "../parts/table.js";

function dropTarget([kind, [name, examples]], onFile) {
  const take = (files) => files.map((file) => onFile(kind, file));
  const content = [icon("upload"), h("strong", name), h("span.note", examples)];
  const picker = filePicker(content, take, { style: "drop", multiple: true, "data-kind": kind });
  return acceptDrops(h("div", picker), take);
}

function datasetTable(datasets) {
  if (!datasets.length)
    return empty("No files yet", h("p", "The examples bring their own synthetic data."));
  const outcome = ({ warnings, ...report }) => [
    `${reportSummary(report)} `,
    warnings.length > 0 && badge("warning", count(warnings.length, "warning")),
  ];
  const rows = datasets.map((dataset) => ({ ...dataset, outcome: reportSummary(dataset.report) }));
  return table(rows, [
    ["name", "File", (name, { id }) => h("a", { href: `#/data/${id}` }, name)],
    ["kind", "Kind", kindName],
    ["outcome", "Import", (_, { report }) => outcome(report)],
    ["size_bytes", "Size", bytes],
    ["created", "Uploaded", moment],
  ]);
}

export async function datasetsPage({ signal }) {
  const datasets = await listDatasets(signal);
  const [imports, list] = [h("div.imports"), h("div", datasetTable(datasets))];
  const onFile = (kind, file) => {
    const show = (dataset) => {
      datasets.unshift(dataset);
      fill(list, datasetTable(datasets));
      const title = h("a", { href: `#/data/${dataset.id}` }, dataset.name);
      return card(
        { title, controls: badge("good", icon("check"), "Imported") },
        importReport(dataset.report),
      );
    };
    imports.prepend(importing(kind, file, show));
  };
  const targets = h(
    "div.drops",
    Object.entries(KINDS).map((entry) => dropTarget(entry, onFile)),
  );
  const note = "Drop a file on what it holds, or click to choose one. It needs no cleaning first.";
  return [
    pageHead("Data", "Your files, and what was read from each. Any form can use them."),
    cards(
      mayPlan() && [card({ title: "Add files", note }, targets), imports],
      card({ title: "Files" }, list),
    ),
  ];
}

export async function datasetPage({ ids: [id], signal }) {
  const [dataset, layers] = await Promise.all([
    get(path`datasets/${id}`, signal),
    listLayers(id, signal),
  ]);
  const remove = async () => {
    const why = "Finished runs keep their results, but cannot be run again without the file.";
    if (!(await confirmed("Delete this file?", why, "Delete"))) return;
    await send("DELETE", path`datasets/${id}`);
    location.hash = "#/data";
  };
  const about = [kindName(dataset.kind), bytes(dataset.size_bytes), moment(dataset.created)];
  const featuresOf = featureSource(layers, signal);
  return [
    pageHead(dataset.name, about.join(" · "), mayPlan() && button("Delete this file", remove)),
    cards(
      card({ title: "Import report" }, importReport(dataset.report)),
      layers.map((layer) => layerCard(layer, featuresOf)),
      publicationCard(layers),
    ),
  ];
}
