// One run: its progress while it lasts, then its result or why it has none.

import {
  describe,
  get,
  getFile,
  getJob,
  getResult,
  isUnfinished,
  listLayers,
  path,
  pause,
  send,
} from "../core/api.js";
import { FOLLOW_UPS } from "../core/catalogue.js";
import { fill, h, saveFile } from "../core/dom.js";
import { mayPlan } from "../core/session.js";
import { moment, runName } from "../core/words.js";
import { bullets, card, cards, empty, notice, pageHead, prose } from "../parts/blocks.js";
import { button, confirmed, linkButton, menu } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { featureSource, publicationCard } from "../parts/layers.js";
import { answer, jobBadge } from "../parts/runs.js";
import { viewOf } from "../views/index.js";

const FORMATS = {
  xlsx: ["Excel workbook, every table", "xlsx"],
  csv: ["CSV, the main table", "csv"],
  json: ["JSON, the whole result", "json"],
};

function head(job, process, ...actions) {
  const sweep = job.sweep_id && [
    " · a point of ",
    h("a", { href: `#/runs/${job.sweep_id}` }, "a sweep"),
  ];
  const about = [
    process.description,
    h("span.meta", `${runName(job)} · ${moment(job.created)}`, sweep),
  ];
  return pageHead(process.title, about, actions);
}

const againButton = (job) =>
  mayPlan() &&
  linkButton(
    [icon("edit"), "Change and run again"],
    `#/processes/${job.processID}?from=${job.jobID}`,
    "primary",
  );

function deleteButton(job, style) {
  const remove = async () => {
    const why = "Its inputs, result and map layers are deleted for everyone, and for good.";
    if (!(await confirmed("Delete this run?", why, "Delete"))) return;
    await send("DELETE", path`jobs/${job.jobID}`);
    location.hash = "#/runs";
  };
  return mayPlan() && button("Delete this run", remove, style);
}

function downloads(job, process, layers) {
  const stem = `${job.processID}-${job.jobID.slice(-6)}`;
  const item = (text, address, ending) =>
    button(
      text,
      async () => saveFile(await getFile(path`jobs/${job.jobID}/` + address), stem + ending),
      "quiet",
    );
  const format = (name) => {
    const [text, ending] = FORMATS[name] ?? [name.toUpperCase(), `${name}.json`];
    return item(text, path`results?f=${name}`, `.${ending}`);
  };
  const layer = ({ name, title }) =>
    item(`GeoJSON: ${title}`, path`results?f=geojson&layer=${name}`, `-${name}.geojson`);
  return menu(
    [icon("download"), "Download"],
    process.formats.filter((name) => name !== "geojson").map(format),
    layers.map(layer),
    item("The inputs, as JSON", "inputs", "-inputs.json"),
  );
}

function furtherSteps(job) {
  const followUp = ({ process, title }) =>
    linkButton(title, `#/processes/${process}?after=${job.jobID}`, "quiet");
  return menu(
    "More",
    FOLLOW_UPS.filter(({ after }) => after.includes(job.processID)).map(followUp),
    job.processID !== "sweep" &&
      linkButton("Sweep a value", `#/processes/sweep?from=${job.jobID}`, "quiet"),
    deleteButton(job, "quiet"),
  );
}

async function finished(job, process, { query, signal }) {
  const [result, layers] = await Promise.all([
    getResult(job.jobID, signal),
    listLayers(job.jobID, signal),
  ]);
  const earlier = query.get("before");
  const compare = earlier
    ? linkButton(
        [icon("compare"), "Compare with the run before"],
        path`#/compare/${earlier}/${job.jobID}`,
      )
    : linkButton([icon("compare"), "Compare"], `#/compare/${job.jobID}`);
  const view = viewOf({ job, result, layers, featuresOf: featureSource(layers, signal) });
  return [
    head(
      job,
      process,
      againButton(job),
      compare,
      downloads(job, process, layers),
      mayPlan() && furtherSteps(job),
    ),
    answer(result),
    cards(view, publicationCard(layers)),
  ];
}

async function failed(job, process, { signal }) {
  const problem = await getResult(job.jobID, signal).catch((error) => error);
  const faults = (problem.errors ?? []).map(({ pointer, message }) =>
    pointer ? `\`${pointer}\`: ${message}` : message,
  );
  return [
    head(job, process, againButton(job), deleteButton(job)),
    notice(
      "error",
      h("strong", "This run failed."),
      faults.length ? bullets(faults) : h("p", prose(job.message)),
    ),
  ];
}

function dismissed(job, process) {
  // A cancelled run keeps its inputs; a deleted one does not.
  const wasDeleted = job.message.startsWith("Deleted");
  const text = wasDeleted ? "This run was deleted" : "This run was cancelled";
  return [
    head(job, process, !wasDeleted && againButton(job)),
    h("section.card", empty(text, h("p", "It has no result."))),
  ];
}

async function follow(job, signal, show) {
  let latest = job;
  while (isUnfinished(latest) && !signal.aborted) {
    show(latest);
    try {
      latest = await get(path`jobs/${job.jobID}?wait=1`, signal);
    } catch (error) {
      if (error.status === 404) return;
      latest = { ...latest, message: `${error.message} Trying again…` };
      await pause(2);
    }
  }
}

function underWay(job, process, { signal, reload }) {
  const [state, message] = [h("div"), h("p", { role: "status" })];
  const bar = h("progress", { max: 100, "aria-label": "Progress" });
  const show = (latest) => {
    const seconds = Math.max(0, Math.round((Date.now() - new Date(latest.started)) / 1000));
    fill(state, jobBadge(latest), latest.started && h("span.note", ` for ${seconds} s`));
    if (message.textContent !== latest.message) fill(message, latest.message);
    if (latest.progress) bar.value = latest.progress;
  };
  follow(job, signal, show).then(() => signal.aborted || reload());
  const cancel = () => send("DELETE", path`jobs/${job.jobID}?cancel_only=true`);
  const note = "You can leave this page: the run goes on, and is listed under Runs.";
  return [
    head(job, process, mayPlan() && button("Cancel the run", cancel)),
    card({ title: "Working on the answer", note, controls: state }, bar, message),
  ];
}

export async function runPage(visit) {
  const job = await getJob(visit.ids[0], visit.signal);
  const page = { successful: finished, failed, dismissed }[job.status] ?? underWay;
  return page(job, await describe(job.processID), visit);
}
