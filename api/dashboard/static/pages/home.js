// The overview: every question, with its latest answers.

import { get, isUnfinished, listProcesses, watchJobs } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { mayPlan } from "../core/session.js";
import { count } from "../core/words.js";
import { badge } from "../parts/blocks.js";
import { linkButton } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { sketchOf } from "../views/sketches.js";

const RECENT_JOBS = "jobs?limit=300&status=accepted,running,successful";
const MOST_ANSWERS = 2;

/** It leads where the first answer does, so the keyboard and screen readers pass it by. */
function picture(processId, job) {
  if (!job) return h("div.sketch", icon(processId));
  const link = h(
    "a.sketch",
    { href: `#/runs/${job.jobID}`, tabindex: -1, "aria-hidden": "true" },
    icon(processId),
  );
  sketchOf(job)?.then((drawing) => drawing && fill(link, drawing));
  return link;
}

function questionCard({ id, title, description }, jobs) {
  const finished = jobs.filter((job) => job.status === "successful");
  const waiting = jobs.filter(isUnfinished).length;
  const answers = finished
    .slice(0, MOST_ANSWERS)
    .map((job) => h("li", h("a", { href: `#/runs/${job.jobID}` }, h("span", job.message))));
  const none = waiting ? "The first answer is on its way." : "No recent run.";
  return h(
    "section.card.question",
    picture(id, finished[0]),
    h("header", h("div", h("p.eyebrow", title), h("h2", description))),
    answers.length ? h("ul.answers", answers) : h("p.note", none),
    h(
      "footer",
      mayPlan() && linkButton([icon("plus"), "New run"], `#/processes/${id}`),
      linkButton("All runs", `#/runs?process=${id}`, "quiet"),
      waiting > 0 && badge("busy", `${count(waiting, "run")} under way`),
    ),
  );
}

function welcome() {
  const step = (title, text) => h("li", h("strong", title), text);
  const steps = h(
    "ol",
    step("Open an answer", "Each comes with its maps, charts and tables."),
    step("Change a value", "Run it again and compare the two runs."),
    step("Bring your own files", [
      h("a", { href: "#/data" }, "Drop them in"),
      " as you downloaded them.",
    ]),
  );
  return h(
    "header.welcome",
    h("h1", "Plan charging that is fair and survives disasters"),
    h("p", "Every answer is checked independently, and says how far from the best it can be."),
    mayPlan() && steps,
  );
}

export async function homePage({ signal }) {
  const [processes, first] = await Promise.all([listProcesses(), get(RECENT_JOBS, signal)]);
  const places = processes.map(() => h("div"));
  const shown = [];
  const show = ({ jobs }) => {
    for (const [at, process] of processes.entries()) {
      const own = jobs.filter((job) => job.processID === process.id);
      const signature = own.map((job) => job.jobID + isUnfinished(job)).join();
      // Left alone when nothing changed, so that it keeps the keyboard's focus.
      if (signature !== shown[at]) fill(places[at], questionCard(process, own));
      shown[at] = signature;
    }
  };
  show(first);
  watchJobs(RECENT_JOBS, first, signal, show);
  return [welcome(), h("div.questions", places)];
}
