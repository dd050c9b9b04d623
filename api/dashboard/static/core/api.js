// The public API. Every address is relative, so the dashboard works under any path prefix.

import { session } from "./session.js";

class Problem extends Error {
  constructor(status, detail, errors = []) {
    super(detail);
    this.status = status;
    this.errors = errors;
  }
}

/** A template tag that encodes what is put into a path. */
export const path = (parts, ...values) =>
  String.raw({ raw: parts }, ...values.map(encodeURIComponent));

async function request(address, { headers, ...options } = {}) {
  const sent = { Authorization: `Bearer ${session.key}`, ...headers };
  const response = await fetch(`v1/${address}`, { ...options, headers: sent }).catch((error) => {
    throw error.name === "AbortError" ? error : new Problem(0, "The server cannot be reached.");
  });
  if (response.ok) return response;
  if (response.status === 401 && session.role) dispatchEvent(new Event("keyrefused"));
  const problem = await response.json().catch(() => ({}));
  const detail = problem.detail ?? `The server answered with status ${response.status}.`;
  throw new Problem(response.status, detail, problem.errors);
}

export const get = async (address, signal) => (await request(address, { signal })).json();

export const send = (method, address) => request(address, { method });

export const getFile = async (address) => (await request(address)).blob();

/** The address of a list's next page, if it has one. */
export function nextPage(address, page) {
  const next = page.links.find((link) => link.rel === "next");
  return next && address.split("?")[0] + new URL(next.href).search;
}

async function getAll(first, member, signal) {
  let items = [];
  for (let address = first; address; ) {
    const page = await get(address, signal);
    items = items.concat(page[member]);
    address = nextPage(address, page);
  }
  return items;
}

const remembered = new Map();

function once(name, load) {
  const forget = (error) => {
    remembered.delete(name);
    throw error;
  };
  if (!remembered.has(name)) remembered.set(name, load().catch(forget));
  return remembered.get(name);
}

export const listProcesses = () => once("processes", () => getAll("processes", "processes"));

export const describe = (id) => once(`process ${id}`, () => get(path`processes/${id}`));

export const getBasemap = () =>
  once("basemap", async () => (await fetch("dashboard/basemap.json")).json());

export const getExample = (id, name) => get(path`processes/${id}/examples/${name}`);

export const getJob = (id, signal) => get(path`jobs/${id}`, signal);

export const getInputs = (id, signal) => get(path`jobs/${id}/inputs`, signal);

export const getResult = (id, signal) => get(path`jobs/${id}/results?f=json`, signal);

/** A result, unless it is larger than `mostBytes`. */
export async function getSmallResult(id, mostBytes) {
  const response = await request(path`jobs/${id}/results?f=json`);
  const isSmall = response.headers.get("Content-Length") <= mostBytes;
  return isSmall ? response.json() : response.body.cancel();
}

export const finishedRuns = async (processIds) =>
  (await get(path`jobs?status=successful&limit=50&processID=${processIds.join(",")}`)).jobs;

export const listDatasets = (signal) => getAll("datasets?limit=1000", "datasets", signal);

export const listLayers = (source, signal) =>
  getAll(path`collections?source=${source}`, "collections", signal);

export const getFeatures = (layer, signal) =>
  getAll(path`collections/${layer.id}/items?limit=10000`, "features", signal);

/** Always as a job, so that the result is kept and can be compared. */
export async function execute(processId, inputs, title) {
  const response = await request(path`processes/${processId}/execution`, {
    method: "POST",
    headers: { "Content-Type": "application/json", Prefer: "respond-async" },
    body: JSON.stringify({ inputs, title: title || null }),
  });
  return response.json();
}

export async function upload(kind, file, options) {
  const query = new URLSearchParams({ kind, name: file.name.slice(-200), ...options });
  const headers = { "Content-Type": "application/octet-stream" };
  return (await request(`datasets?${query}`, { method: "POST", headers, body: file })).json();
}

export const isUnfinished = (job) => job.status === "accepted" || job.status === "running";

export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

/** Show a page of jobs again whenever it changes, for as long as one of them is unfinished. */
export async function watchJobs(address, first, signal, show) {
  let page = first;
  while (page.jobs.some(isUnfinished)) {
    await pause(1.5);
    const latest = await get(address, signal).catch(() => page);
    if (signal.aborted) return;
    if (JSON.stringify(latest) !== JSON.stringify(page)) show(latest);
    page = latest;
  }
}
