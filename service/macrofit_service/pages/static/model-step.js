// Step 1: a catalog model or a dropped one, and the names in it.

import { Refusal, call } from "./api.js";
import { byId, choose, chosen, counted, element, quiet, tags, takeFiles, warnings } from "./dom.js";
import { Editor } from "./editor.js";
import { Pairs } from "./pairs.js";
import { attempts, clearProblems, showProblem } from "./problems.js";

const number = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);

function macroValue(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export class ModelStep {
  catalog = [];
  kept = {};
  /** The model's variables, shocks, observables and parameters, once it has been read. */
  summary = null;
  attempt = attempts(() => this.look());

  constructor(changed) {
    this.changed = changed;
    this.editor = new Editor(() => this.inspect());
    for (const id of ["parameters", "observe", "defines"]) this[id] = new Pairs(byId(id));
    byId("model-step").onchange = ({ target }) => {
      if (target.type === "radio") this.forgetOverrides();
      if (!target.matches("#editor, #model-files")) this.inspect();
    };
    takeFiles(byId("model-drop"), async (files) => {
      await this.editor.add(files);
      this.inspect();
    });
  }

  async load() {
    this.catalog = (await call("/v1/models")).items;
    const card = ({ name, title }) =>
      element(
        "label",
        {},
        element("input", { type: "radio", name: "catalog", value: name }),
        element("b", {}, name),
        element("span", { className: "quiet" }, title),
      );
    const selected = chosen("catalog") ?? "kpr_rbc";
    byId("catalog").replaceChildren(...this.catalog.map(card));
    choose("catalog", selected);
  }

  get entry() {
    return chosen("model-kind") === "catalog" ? this.catalog.find(({ name }) => name === chosen("catalog")) : undefined;
  }

  read() {
    const type = chosen("model-kind");
    if (type === "none") return undefined;
    const common = { parameters: this.parameters.read(number), observe: this.observe.read(), ...this.kept };
    if (type === "catalog") return { type, name: chosen("catalog"), ...common };
    if (!this.editor.main) throw new Refusal({ detail: "Choose a .mod file.", pointer: "/model" });
    return { type, ...this.editor.read(), defines: this.defines.read(macroValue), ...common };
  }

  /** Fill the step from a request's `model`. Fields that it has no place for are kept. */
  restore(model) {
    const { type = "none", name, source, includes, parameters, observe, defines, ...kept } = model ?? {};
    this.kept = kept;
    choose("model-kind", type);
    if (type === "catalog") choose("catalog", name);
    if (type === "dynare") this.editor.restore(source, includes);
    this.parameters.set(Object.entries(parameters ?? {}));
    this.observe.set(Object.entries(observe ?? {}));
    this.defines.set(Object.entries(defines ?? {}).map(([key, value]) => [key, JSON.stringify(value)]));
    byId("model-more").open = Object.keys({ ...parameters, ...observe, ...defines }).length > 0;
  }

  forgetOverrides() {
    this.kept = {};
    for (const pairs of [this.parameters, this.observe, this.defines]) pairs.set([]);
  }

  async inspect() {
    const { summary, problem, outdated } = await this.attempt();
    if (outdated) return;
    clearProblems(byId("model-step"));
    this.editor.number();
    this.describe((this.summary = summary));
    if (problem) this.showProblem(problem, problem.pointer?.replace(/^(\/model\b)?/, "/model") ?? "/model");
    this.changed();
  }

  async look() {
    if (chosen("model-kind") !== "dynare") {
      const observed = Object.keys(this.observe.read() ?? {});
      return this.entry && { ...this.entry, variables: [...this.entry.variables, ...observed] };
    }
    if (!this.editor.main) return null;
    byId("model-summary").replaceChildren(quiet("Reading the model…"));
    return call("/v1/models/inspect", { method: "POST", body: JSON.stringify(this.read()) });
  }

  describe(summary) {
    byId("model-more").hidden = chosen("model-kind") === "none";
    if (!summary) return byId("model-summary").replaceChildren();
    const values = Object.entries(summary.parameters);
    this.parameters.suggest(values.map(([name, value]) => [name, value === null ? "not set" : `${+value.toPrecision(6)}`]));
    const sizes = [counted(summary.variables.length, "variable"), counted(summary.shocks.length, "shock")];
    byId("model-summary").replaceChildren(
      quiet(summary.reference ?? `Read: ${sizes.join(" and ")}.`),
      tags(summary.variables),
      warnings((summary.warnings ?? []).map(({ message }) => message)),
    );
  }

  showProblem(problem, pointer) {
    const [, field, path] = pointer.match(/^\/model(?:\/([^/]+)(?:\/(.+))?)?$/) ?? [];
    const inFile = chosen("model-kind") === "dynare" && ["source", "includes"].includes(field ?? (problem.line && "source"));
    if (inFile && problem.line) this.editor.mark(problem.line, path?.replaceAll("~1", "/").replaceAll("~0", "~"));
    return showProblem(problem, inFile ? "/model/source" : pointer);
  }
}
