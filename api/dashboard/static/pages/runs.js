// The list of runs, where two can be picked to compare.

import { get, listProcesses, nextPage, watchJobs } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { mayPlan } from "../core/session.js";
import { moment, runName } from "../core/words.js";
import { card, empty, pageHead } from "../parts/blocks.js";
import { button, choice, linkButton } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { JOB_STATES, jobBadge } from "../parts/runs.js";

function filters(processes, query) {
  const filter = (name, parameter, options) =>
    choice(name, [["", "All"], ...options], query.get(parameter) ?? "", (value) => {
      query.set(parameter, value);
      query.delete("after");
      location.hash = `#/runs?${query}`;
    });
  return [
    filter(
      "Question",
      "process",
      processes.map(({ id, title }) => [id, title]),
    ),
    filter(
      "State",
      "status",
      Object.entries(JOB_STATES).map(([status, [name]]) => [status, name]),
    ),
  ];
}

function jobsAddress(query) {
  const wanted = {
    limit: 50,
    processID: query.get("process"),
    status: query.get("status") || "accepted,running,successful,failed",
    after: query.get("after"),
  };
  return `jobs?${new URLSearchParams(Object.entries(wanted).filter(([, value]) => value))}`;
}

function olderLink(address, page, query) {
  const next = nextPage(address, page);
  if (!next) return null;
  const older = new URLSearchParams(query);
  older.set("after", new URLSearchParams(next.split("?")[1]).get("after"));
  return h("div.pager", linkButton("Older runs", `#/runs?${older}`));
}

/** The Compare button, and `box(job)`: a run's checkbox. */
function picker() {
  const picked = new Set();
  const open = () => {
    location.hash = `#/compare/${[...picked].sort().join("/")}`;
  };
  const compare = button([icon("compare"), "Compare two"], open, "plain", { disabled: true });
  const box = (job) => {
    const onchange = ({ target }) => {
      picked[target.checked ? "add" : "delete"](job.jobID);
      compare.disabled = picked.size !== 2;
    };
    const state = { checked: picked.has(job.jobID), disabled: job.status !== "successful" };
    return h("input", {
      type: "checkbox",
      "aria-label": `Compare ${runName(job)}`,
      onchange,
      ...state,
    });
  };
  return { compare, box };
}

function runRow(job, processes, box) {
  const title = processes.find(({ id }) => id === job.processID)?.title ?? job.processID;
  const about = h("span.note", ` ${runName(job)} · ${moment(job.created)}`);
  const link = h(
    "a",
    { href: `#/runs/${job.jobID}` },
    h("strong", title),
    about,
    h("p", job.message),
  );
  return h("li", box(job), h("span.emblem", icon(job.processID)), link, jobBadge(job));
}

export async function runsPage({ query, signal }) {
  const address = jobsAddress(query);
  const [processes, first] = await Promise.all([listProcesses(), get(address, signal)]);
  const { compare, box } = picker();
  const list = h("ul.rows.runs");
  const show = ({ jobs }) => {
    const rows = jobs.map((job) => runRow(job, processes, box));
    const old = [...list.children];
    if (old.length !== rows.length) return fill(list, rows);
    for (const [at, row] of rows.entries()) {
      if (row.textContent !== old[at].textContent) old[at].replaceWith(row);
    }
  };
  show(first);
  watchJobs(address, first, signal, show);
  const process = processes.find(({ id }) => id === query.get("process"));
  const start =
    mayPlan() &&
    process &&
    linkButton([icon("plus"), "New run"], `#/processes/${process.id}`, "primary");
  const none = empty(
    "No runs here",
    h("p", "A run that is started from one of the questions appears here."),
  );
  const head = {
    title: "Newest first",
    note: "Tick two finished runs to compare them.",
    controls: filters(processes, query),
  };
  return [
    pageHead(
      "Runs",
      process?.description ?? "Every question that was asked, and its answer.",
      compare,
      start,
    ),
    card(head, first.jobs.length ? list : none, olderLink(address, first, query)),
  ];
}
