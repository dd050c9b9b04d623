// The form of a process, started from an example, from an earlier run or blank.

import { describe, execute, getExample, getInputs, getJob, listDatasets } from "../core/api.js";
import { FOLLOW_UPS } from "../core/catalogue.js";
import { fill, h } from "../core/dom.js";
import { mayPlan } from "../core/session.js";
import { runName } from "../core/words.js";
import { clearFaults, showFaults } from "../form/faults.js";
import { processForm } from "../form/process.js";
import { sweepForm } from "../form/sweep.js";
import { empty, pageHead } from "../parts/blocks.js";
import { choice, linkButton } from "../parts/controls.js";
import { icon } from "../parts/icons.js";

const BLANK = "-";

/** `{inputs, origin}`, with the `earlier` job or the `example` that they come from. */
async function startingPoint(process, query) {
  if (query.has("from")) {
    const [job, inputs] = await Promise.all([
      getJob(query.get("from")),
      getInputs(query.get("from")),
    ]);
    const origin = `The inputs of ${runName(job)}`;
    if (job.processID === process.id) return { inputs, origin, earlier: job };
    return { inputs: { process: job.processID, inputs, vary: {} }, origin };
  }
  const followUp = FOLLOW_UPS.find((each) => each.process === process.id);
  if (followUp && query.has("after")) {
    const job = await getJob(query.get("after"));
    const inputs = { [followUp.field]: { href: `/v1/jobs/${job.jobID}/results` } };
    return { inputs, origin: `The result of ${runName(job)}` };
  }
  const example = query.get("example") ?? process.examples[0]?.name ?? BLANK;
  return { example, inputs: example === BLANK ? {} : await getExample(process.id, example) };
}

function startChoice(process, { origin, example }) {
  const options = [
    ...(origin ? [["", origin]] : []),
    [BLANK, "A blank form, for my own files"],
    ...process.examples.map(({ name, title }) => [name, title, "Examples"]),
  ];
  return choice("Start from", options, example ?? "", (name) => {
    location.hash = `#/processes/${process.id}?example=${name}`;
  });
}

function runnable(process, start, editor) {
  const problems = h("div.problems", { tabindex: -1 });
  const run = h("button.button.primary", { type: "submit" }, icon("play"), "Run");
  const title = h("input", { type: "text", maxlength: 200, placeholder: "optional" });
  const submit = async () => {
    if (form.querySelector(".importing")) throw new Error("Wait until the files are imported.");
    const job = await execute(process.id, editor.read(), title.value.trim());
    const before = start.earlier?.status === "successful" ? `?before=${start.earlier.jobID}` : "";
    if (form.isConnected) location.hash = `#/runs/${job.jobID}${before}`;
  };
  const onsubmit = async (event) => {
    event.preventDefault();
    if (run.ariaDisabled) return;
    run.ariaDisabled = "true";
    clearFaults(form);
    fill(problems);
    await submit().catch((error) => fill(problems, showFaults(form, error)).focus());
    run.ariaDisabled = null;
  };
  const note = h("p.note", "An empty field takes its default.");
  const bar = h("div.run-bar", problems, note, h("label.run-title", "Name this run", title), run);
  const form = h("form.inputs", { onsubmit, novalidate: true }, editor.element, bar);
  return form;
}

export async function newRunPage({ ids: [id], query, signal }) {
  const process = await describe(id);
  const runs = linkButton("Earlier runs", `#/runs?process=${id}`);
  if (!mayPlan()) {
    const why = h("p", "A viewer's key reads results. Starting a run needs a planner's.");
    return [
      pageHead(process.title, process.description, runs),
      empty("You cannot start runs", why),
    ];
  }
  const [start, datasets] = await Promise.all([
    startingPoint(process, query),
    listDatasets(signal),
  ]);
  const context = { datasets, fromExample: Boolean(start.example), pointer: "" };
  const editor = await (id === "sweep" ? sweepForm : processForm)(process, start.inputs, context);
  return [
    pageHead(process.title, process.description, startChoice(process, start), runs),
    runnable(process, start, editor),
  ];
}
