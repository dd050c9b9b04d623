// Two runs side by side: what differs in their inputs, and what that did to the results.

import {
  describe,
  finishedRuns,
  getInputs,
  getJob,
  getResult,
  listDatasets,
  listLayers,
} from "../core/api.js";
import { h } from "../core/dom.js";
import { moment, runName } from "../core/words.js";
import { card, cards, disclosure, empty, pageHead } from "../parts/blocks.js";
import { linkButton } from "../parts/controls.js";
import { featureSource } from "../parts/layers.js";
import { answer } from "../parts/runs.js";
import { figureChanges, inputChanges, rowChanges } from "../views/differences.js";
import { viewOf } from "../views/index.js";

async function load(id, signal) {
  const loads = [getJob, getInputs, getResult, listLayers].map((each) => each(id, signal));
  const [job, inputs, result, layers] = await Promise.all(loads);
  return { job, inputs, result, layers, featuresOf: featureSource(layers, signal) };
}

async function chooseOther(id) {
  const job = await getJob(id);
  const others = (await finishedRuns([job.processID])).filter((other) => other.jobID !== id);
  const row = (other) => {
    const about = [h("strong", runName(other)), h("span.note", ` ${moment(other.created)}`)];
    return h(
      "li",
      h("a", { href: `#/compare/${id}/${other.jobID}` }, about, h("p", other.message)),
    );
  };
  const none = empty(
    "There is no other finished run of this question",
    linkButton("Back to the run", `#/runs/${id}`),
  );
  return [
    pageHead("Compare", `${runName(job)}: ${job.message}`),
    card({ title: "With which run?" }, others.length ? h("ul.rows.runs", others.map(row)) : none),
  ];
}

const heading = (job, letter) =>
  h("h2", h("span.letter", letter), h("a", { href: `#/runs/${job.jobID}` }, runName(job)));

const side = ({ job, result }, letter) => h("div.half", answer(result, heading(job, letter)));

function inFull(a, b) {
  const whole = (run, letter) => cards(heading(run.job, letter), viewOf(run));
  const build = () => h("div.pair.whole", whole(a, "A"), whole(b, "B"));
  return disclosure("Both results side by side, each on its own scales", build);
}

export async function comparePage({ ids: [first, second], signal }) {
  if (!second) return chooseOther(first);
  const [a, b, datasets] = await Promise.all([
    load(first, signal),
    load(second, signal),
    listDatasets(signal),
  ]);
  const process = await describe(a.job.processID);
  const alike = a.job.processID === b.job.processID;
  const unlike = empty(
    "These runs answer different questions",
    h("p", "Their figures cannot be set side by side."),
  );
  return [
    pageHead(
      "Compare",
      alike && `${process.title}: ${process.description}`,
      linkButton("Swap A and B", `#/compare/${second}/${first}`),
    ),
    cards(
      side(a, "A"),
      side(b, "B"),
      alike
        ? [
            inputChanges(a.inputs, b.inputs, datasets),
            figureChanges(a.result, b.result),
            await rowChanges(a, b),
            inFull(a, b),
          ]
        : h("section.card", unlike),
    ),
  ];
}
