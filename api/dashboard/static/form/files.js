// A field that takes a file: an uploaded one, an earlier run's result, or data typed in the form.

import { finishedRuns } from "../core/api.js";
import { FOLLOW_UPS, kindName } from "../core/catalogue.js";
import { fill, h } from "../core/dom.js";
import { count, moment, runName } from "../core/words.js";
import { badge, disclosure } from "../parts/blocks.js";
import { acceptDrops, filePicker, removeButton, select, toast } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { importReport, reportSummary } from "../parts/report.js";
import { editor } from "./editor.js";
import { filters } from "./filters.js";
import { importing } from "./importing.js";
import { fileKind, inlineSchema, shapeOf, takesSeveralFiles } from "./schema.js";

const TYPED = "typed";

const hrefOf = (dataset) => `/v1/datasets/${dataset.id}`;

class FileEditor {
  constructor(schema, value, set, context) {
    Object.assign(this, { schema, set, context, runs: [], references: [], typed: null });
    if ([value].flat()[0]?.href) this.references = [value].flat();
    else if (value != null) this.typed = { value, isExample: context.fromExample };
    else if (context.required && fileKind(schema) === "table") this.typed = {};
    [this.choice, this.body, this.imports] = [h("div.grow"), h("div"), h("div.imports")];
    const multiple = takesSeveralFiles(schema);
    const picker = filePicker([icon("upload"), "Upload"], (files) => this.upload(files), {
      multiple,
    });
    this.element = h("div.source", h("div.actions", this.choice, picker), this.body, this.imports);
    acceptDrops(this.element, (files) => this.upload(files));
    this.element.addEventListener("dropexample", () => this.typed?.isExample && this.choose(""));
    this.offerRuns();
    this.show();
  }

  async offerRuns() {
    const followUp = FOLLOW_UPS.find(({ field }) => field === this.context.key);
    if (!followUp) return;
    this.runs = await finishedRuns(followUp.after).catch(() => []);
    this.show({ keepBody: true });
  }

  upload(files) {
    if (files.length > 1 && !takesSeveralFiles(this.schema))
      return toast("This field takes one file.");
    const hrefs = files.map(() => null);
    const use = (at) => (dataset) => {
      this.context.datasets.unshift(dataset);
      hrefs[at] = hrefOf(dataset);
      // Joined in the order given, whichever is read first.
      this.choose(hrefs[at], (a, b) => hrefs.indexOf(a.href) - hrefs.indexOf(b.href));
    };
    this.imports.append(
      ...files.map((file, at) => importing(fileKind(this.schema), file, use(at))),
    );
  }

  choose(option, order = () => 0) {
    const kept = takesSeveralFiles(this.schema) ? this.references : [];
    this.references =
      option === TYPED || option === "" ? [] : [...kept, { href: option }].sort(order);
    this.typed = option === TYPED ? {} : null;
    this.changed();
    this.show();
  }

  changed() {
    const { references, typed } = this;
    this.set(references.length > 1 ? [...references] : (references[0] ?? typed?.value));
    this.element.dispatchEvent(new Event("sourcechange", { bubbles: true }));
  }

  /** `[value, text, heading]` for the chooser, with the files of the field's own kind first. */
  options() {
    const kind = fileKind(this.schema);
    const suits = (dataset) =>
      dataset.kind === kind ||
      (dataset.kind === "table" && kind !== "boundaries") ||
      // A layer of polygons may hold the zones' figures too.
      (kind === "zones" && dataset.report?.details?.geometry === "polygon");
    const datasets = this.context.datasets
      .filter(suits)
      .sort((a, b) => (b.kind === kind) - (a.kind === kind));
    const run = (job) => [
      `/v1/jobs/${job.jobID}/results`,
      `${runName(job)}: ${job.message.slice(0, 70)}…`,
      "Results",
    ];
    const canType = this.typed || shapeOf(inlineSchema(this.schema)) !== "document";
    return [
      ["", "None: choose, or drop a file here"],
      ...(canType
        ? [[TYPED, this.typed?.isExample ? "The example's data" : "Entered in this form"]]
        : []),
      ...datasets.map((each) => [
        hrefOf(each),
        `${each.name} (${moment(each.created)})`,
        `Files: ${kindName(each.kind)}`,
      ]),
      ...this.runs.map(run),
    ];
  }

  chooser() {
    const chosen = this.references.map(({ href }) => href);
    const unused = this.options().filter(([value]) => !chosen.includes(value));
    const more = takesSeveralFiles(this.schema) ? "Join another file…" : "Replace with…";
    const options = chosen.length ? [["", more], ...unused.slice(1)] : unused;
    const onChange = (option) => {
      this.choose(option);
      this.choice.firstChild.focus();
    };
    return select(options, this.typed ? TYPED : "", onChange, {
      "aria-label": `Source of ${this.context.name}`,
    });
  }

  chosenFile(reference, at) {
    const dataset = this.context.datasets.find((each) => reference.href.endsWith(hrefOf(each)));
    const jobID = /jobs\/([\w-]+)/.exec(reference.href)?.[1];
    const name =
      dataset?.name ?? (jobID ? `The result of ${runName({ jobID })}` : "A deleted file");
    const remove = () => {
      this.references.splice(at, 1);
      this.changed();
      this.show();
    };
    const head = h(
      "div.actions",
      icon("file"),
      h("strong", name),
      dataset && this.badges(dataset.report),
      removeButton(`Remove ${name}`, remove),
    );
    return h("div.chosen", head, dataset && this.fileDetails(dataset.report, at));
  }

  badges(report) {
    const { length } = report.warnings;
    return [
      badge("plain", reportSummary(report)),
      length > 0 && badge("warning", count(length, "warning")),
    ];
  }

  fileDetails(report, at) {
    const change = (changed) => {
      this.references[at] = changed;
      this.changed();
    };
    const pointer = this.context.pointer + (this.references.length > 1 ? `/${at}` : "");
    const build = () =>
      filters(this.schema, this.references[at], report, change, { ...this.context, pointer });
    return [
      disclosure("Import report", () => importReport(report)),
      disclosure("Columns and filters", build, Object.keys(this.references[at]).length > 1),
    ];
  }

  show({ keepBody = false } = {}) {
    const { typed, references } = this;
    this.element.dataset.holds = references.length ? "file" : typed?.isExample ? "example" : "";
    fill(this.choice, this.chooser());
    if (keepBody) return;
    const change = (value) => {
      typed.value = value;
      this.changed();
    };
    const schema = inlineSchema(this.schema);
    const context = { ...this.context, compact: shapeOf(schema) === "group" };
    const inline = typed && editor(schema, typed.value, change, context);
    fill(
      this.body,
      inline,
      references.map((reference, at) => this.chosenFile(reference, at)),
    );
  }
}

export const fileEditor = (...given) => new FileEditor(...given).element;
