// Sign in, then show the page that the address names.

import { get, listProcesses } from "./core/api.js";
import { fill } from "./core/dom.js";
import { keepKey, session, takeKeyFromAddress } from "./core/session.js";
import { comparePage } from "./pages/compare.js";
import { datasetPage, datasetsPage } from "./pages/datasets.js";
import { homePage } from "./pages/home.js";
import { newRunPage } from "./pages/new-run.js";
import { runPage } from "./pages/run.js";
import { runsPage } from "./pages/runs.js";
import { markCurrent, shell } from "./pages/shell.js";
import { signInPage } from "./pages/sign-in.js";
import { failure, loading } from "./parts/blocks.js";
import { toast } from "./parts/controls.js";

// A page is `async ({ids, query, signal, reload}) => content`. `signal` aborts when it is left.
const PAGES = [
  [/^\/?$/, homePage],
  [/^\/runs$/, runsPage],
  [/^\/runs\/([\w-]+)$/, runPage],
  [/^\/compare\/([\w-]+)(?:\/([\w-]+))?$/, comparePage],
  [/^\/processes\/([\w-]+)$/, newRunPage],
  [/^\/data$/, datasetsPage],
  [/^\/data\/([\w-]+)$/, datasetPage],
];

const app = document.getElementById("app");
let visit = new AbortController();

async function contentOf(address, signal) {
  const [route, search] = address.split("?");
  const [pattern, page] = PAGES.find(([each]) => each.test(route)) ?? [];
  if (!page) return failure({ status: 404, message: "There is no such page." });
  const ids = pattern.exec(route).slice(1);
  try {
    return await page({ ids, query: new URLSearchParams(search), signal, reload: showPage });
  } catch (error) {
    return failure(error, showPage);
  }
}

async function showPage() {
  const main = document.querySelector("main.page");
  if (!main) return;
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  markCurrent();
  fill(main, loading());
  const content = await contentOf(location.hash.slice(1), signal);
  if (signal.aborted) return;
  fill(main, content).focus({ preventScroll: true });
  scrollTo(0, 0);
  document.title = [main.querySelector("h1")?.textContent, "Equicharge"]
    .filter(Boolean)
    .join(" · ");
}

function signOut(reason) {
  visit.abort();
  keepKey(null);
  session.role = null;
  document.title = "Sign in · Equicharge";
  fill(app, signInPage(reason, start)).querySelector("input").focus();
}

async function start() {
  const refused = "That key is not known here. It may be mistyped or revoked.";
  if (!session.key) return signOut();
  if (!/^[ -~]+$/.test(session.key)) return signOut(refused);
  try {
    const [{ role, tenant }, processes] = await Promise.all([get("me"), listProcesses()]);
    if (role === "driver") return signOut("A driver's key cannot open the dashboard.");
    Object.assign(session, { role, tenant });
    fill(
      app,
      shell(processes, () => signOut()),
    );
    await showPage();
  } catch (error) {
    if (error.status === 401) signOut(refused);
    else fill(app, failure(error, start));
  }
}

addEventListener("hashchange", () => (takeKeyFromAddress() ? start() : showPage()));
addEventListener("keyrefused", () => signOut("Your key is no longer accepted. Sign in again."));
// A file that misses its target must not replace the page, and the form on it.
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  toast("Drop a file on its field in a form, or on its kind under Data.");
});

takeKeyFromAddress();
start();
