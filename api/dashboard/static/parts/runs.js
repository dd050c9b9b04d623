// How a run's state, its answer and assumptions are shown.

import { h } from "../core/dom.js";
import { label, number, percent } from "../core/words.js";
import { badge, card, prose, warnings } from "./blocks.js";
import { icon } from "./icons.js";
import { table } from "./table.js";

export const JOB_STATES = {
  accepted: ["Waiting", "plain"],
  running: ["Running", "busy"],
  successful: ["Finished", "good"],
  failed: ["Failed", "bad"],
  dismissed: ["Cancelled or deleted", "plain"],
};

const SOLVER_STATES = {
  optimal: ["Proven optimal", "good"],
  within_gap: ["Within the gap asked for", "good"],
  time_limit: ["Stopped at the time limit", "warning"],
  heuristic: ["Heuristic plan", "warning"],
  local_optimum: ["Local optimum", "warning"],
  infeasible: ["Proven impossible", "bad"],
  undetermined: ["No plan and no proof", "bad"],
};

export function jobBadge(job) {
  const [name, tone] = JOB_STATES[job.status];
  return badge(tone, job.status === "running" ? `${name}, ${job.progress}%` : name);
}

function solverBadges({ solver, verified }) {
  const [name, tone] = SOLVER_STATES[solver.status] ?? [solver.status, "plain"];
  const isCalculation =
    solver.status === "optimal" && solver.objective == null && solver.gap == null;
  const unbounded = solver.objective != null && "Gap unknown: no bound is proven";
  const gap = solver.gap == null ? unbounded : `Gap to the best possible: ${percent(solver.gap)}`;
  const seconds = solver.seconds < 0.01 ? "under 0.01" : number(Number(solver.seconds.toFixed(2)));
  return [
    badge(tone, isCalculation ? "Exact: no search, so no gap" : name),
    gap && badge("plain", gap),
    verified
      ? badge("good", icon("check"), "Independently checked")
      : badge("warning", "Not checked"),
    badge("plain", `Solved in ${seconds} s`),
  ];
}

/** The answer in a sentence, how far it can be trusted, and the warnings. */
export const answer = (result, heading) =>
  h(
    "section.answer",
    heading,
    h("p.sentence", prose(result.answer)),
    h("div.badges", solverBadges(result)),
    warnings(result.warnings),
  );

export function assumptions({ assumptions: rows }) {
  const fields = [
    ["field", "Input", label],
    ["value", "Value used"],
  ];
  const note = "Inputs that were left out.";
  return (
    rows.length > 0 &&
    card({ title: "Assumptions", note, size: "half" }, table(rows, fields, { pageSize: 6 }))
  );
}
