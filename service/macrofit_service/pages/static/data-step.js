// Step 2: a stored data set or a dropped file. A dropped file goes with the request, and is not stored.

import { Refusal, call } from "./api.js";
import { byId, choose, chosen, counted, element, quiet, tags, takeFiles, warnings } from "./dom.js";
import { attempts, clearProblems, showProblem } from "./problems.js";

const optionInputs = () => [...document.querySelectorAll("[data-option]")];

function optionValue({ value, dataset: { type } }) {
  if (type === "array") return value.split(";").map((part) => part.trim()).filter(Boolean);
  return type === "integer" && /^\d+$/.test(value) ? Number(value) : value;
}

const readOptions = () =>
  Object.fromEntries(optionInputs().filter(({ value }) => value).map((input) => [input.dataset.option, optionValue(input)]));

const base64 = (file) =>
  new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.slice(reader.result.lastIndexOf(",") + 1));
    reader.onerror = () => reject(new Refusal({ detail: "The file cannot be read. Choose it again.", pointer: "/data" }));
    reader.readAsDataURL(file);
  });

export class DataStep {
  stored = new Map();
  file = null;
  kept = {};
  /** The table's frequency, periods and column names, once it has been read. */
  summary = null;
  attempt = attempts(() => this.look());

  constructor(changed) {
    this.changed = changed;
    byId("data-step").onchange = ({ target }) => {
      if (target.matches("#dataset, [type=radio]")) this.kept = {};
      if (target.type !== "file") this.inspect();
    };
    takeFiles(byId("data-drop"), async ([file]) => {
      // A copy, since a browser will not read a file again once it has been saved anew.
      this.take(new File([await file.arrayBuffer()], file.name));
      this.inspect();
    });
  }

  async load() {
    this.stored.clear();
    for (let query = ""; query !== null; ) {
      const { items, next } = await call(`/v1/datasets?limit=500${query}`);
      for (const item of items) this.stored.set(item.name, item);
      query = next && `&cursor=${encodeURIComponent(next)}`;
    }
    this.list("us_macro");
  }

  list(selected) {
    const option = ([value, { version, bundled }]) =>
      element("option", { value, selected: value === selected }, `${value} (${bundled ? "bundled" : `version ${version}`})`);
    byId("dataset").replaceChildren(...[...this.stored].map(option));
  }

  take(file, options = {}) {
    this.file = file;
    byId("data-name").textContent = file.name;
    for (const input of optionInputs()) input.value = [options[input.dataset.option] ?? ""].flat().join("; ");
  }

  async read() {
    const kind = chosen("data-kind");
    if (kind === "none") return undefined;
    if (kind === "stored") return { dataset: byId("dataset").value, ...this.kept };
    if (!this.file) throw new Refusal({ detail: "Choose a data file.", pointer: "/data" });
    const read = readOptions();
    return { file_base64: await base64(this.file), read: Object.keys(read).length ? read : undefined, ...this.kept };
  }

  /** Fill the step from a request's `data`. Fields that it has no place for are kept. */
  async restore(data) {
    const { dataset, csv, file_base64: encoded, read, series, start, end, ...kept } = data ?? {};
    this.kept = kept;
    choose("data-kind", !data ? "none" : dataset ? "stored" : "file");
    if (dataset) {
      if (!this.stored.has(dataset)) this.stored.set(dataset, await call(`/v1/datasets/${encodeURIComponent(dataset)}`));
      this.list(dataset);
    } else if (data) {
      const content = csv ?? Uint8Array.from(atob(encoded), (character) => character.charCodeAt(0));
      this.take(new File([content], "The data of the earlier job"), read ?? {});
    }
  }

  async inspect() {
    const { summary, problem, outdated } = await this.attempt();
    if (outdated) return;
    clearProblems(byId("data-step"));
    this.describe((this.summary = summary));
    if (problem) this.showProblem(problem);
    this.changed();
  }

  async look() {
    const kind = chosen("data-kind");
    if (kind === "stored") return this.stored.get(byId("dataset").value);
    if (kind === "none" || !this.file) return null;
    const query = Object.entries(readOptions()).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
    byId("data-summary").replaceChildren(quiet("Reading the file…"));
    return call(`/v1/datasets/inspect?${new URLSearchParams(query)}`, { method: "POST", body: this.file });
  }

  describe(summary) {
    if (!summary) return byId("data-summary").replaceChildren();
    const { frequency, start, end, observations, column_names: names } = summary;
    const reading = summary.bundled ? null : summary.reading;
    const span = frequency ? `, ${frequency}, from ${start} to ${end}` : ", undated";
    byId("data-summary").replaceChildren(
      quiet([`${counted(observations, "observation")}${span}.`, ...(reading?.notes ?? [])].join(" ")),
      tags(names),
      warnings(reading?.cautions ?? []),
    );
  }

  /** A problem with the file stands under it, and opens the options if its hint names one. */
  showProblem(problem) {
    const option = problem.context?.parameter;
    showProblem(problem, option ? `/data/read/${option}` : "/data/file_base64");
    if (optionInputs().some(({ dataset }) => problem.hint?.includes(dataset.option))) byId("read-options").open = true;
  }
}
