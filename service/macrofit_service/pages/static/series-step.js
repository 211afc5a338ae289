// Step 3: which expression in the columns stands for each variable, and over which periods.

import { byId, element } from "./dom.js";
import { Pairs } from "./pairs.js";
import { clearProblems } from "./problems.js";

const TRANSFORMS = {
  "as it is": (x) => x,
  log: (x) => `log(${x})`,
  change: (x) => `diff(${x})`,
  "log change": (x) => `diff(log(${x}))`,
  "growth in %": (x) => `100 * diff(log(${x}))`,
  "HP cycle of log": (x) => `hp(log(${x}))`,
  "detrended log": (x) => `detrend(log(${x}))`,
};
const MOST_MATCHES = 40;

const growth = (column) => `diff(log(${column} / pop))`;
const OUTPUT = { dy: growth("gdp") };
const US_MACRO = {
  kpr_rbc: { dq: growth("gdp"), dc: growth("consumption"), di: growth("investment"), dn: growth("hours") },
  cv_rbc: OUTPUT,
  cv_time_to_build: OUTPUT,
};

function quoted(column) {
  if (/^[A-Za-z_]\w*$/.test(column)) return column;
  const mark = [..."`\"'"].find((each) => !column.includes(each));
  return mark ? mark + column + mark : `[${column}]`;
}

/** The columns as expressions; and each per head, if one of them is the population. */
function operands(columns) {
  const all = columns.map(quoted);
  const heads = all.find((name) => /^pop(ulation)?$/i.test(name));
  return heads ? [...all, ...all.filter((name) => name !== heads).map((name) => `${name} / ${heads}`)] : all;
}

/** A known match for bundled data; else the observed variables, and those named like a column. */
function suggestion(model, data) {
  if (!data) return [];
  if (!model) return [["", ""]];
  if (data.bundled && data.name === "us_macro" && US_MACRO[model.name]) return Object.entries(US_MACRO[model.name]);
  const column = (name) =>
    data.column_names.find((each) => each === name) ??
    data.column_names.find((each) => each.toLowerCase() === name.toLowerCase() && !model.variables.includes(each));
  const names = model.observables?.length ? model.observables : model.variables.filter(column);
  const offered = names.length ? names.slice(0, MOST_MATCHES) : model.variables.slice(0, 1);
  return offered.map((name) => [name, column(name) ? quoted(column(name)) : ""]);
}

export class SeriesStep {
  operands = [];
  /** Once the user has matched anything, suggestions no longer replace the rows. */
  edited = false;

  constructor() {
    this.pairs = new Pairs(byId("series"), (expression) => this.helpers(expression));
    byId("series").oninput = byId("series").onchange = () => (this.edited = this.pairs.rows.children.length > 0);
    byId("series-step").oninput = ({ target }) => clearProblems(target.parentElement);
  }

  helpers(expression) {
    const select = (role) => element("select", { className: role, ariaLabel: role });
    const [column, transform] = [select("column"), select("transform")];
    transform.append(...Object.keys(TRANSFORMS).map((name) => new Option(name)));
    expression.placeholder = "expression";
    column.onchange = transform.onchange = () => {
      if (!column.value) return;
      transform.value ||= "as it is";
      expression.value = TRANSFORMS[transform.value](column.value);
    };
    // The two menus show what the expression is, and go blank when it is none of theirs.
    expression.oninput = () => {
      const made = (name) => Object.keys(TRANSFORMS).find((how) => TRANSFORMS[how](name) === expression.value);
      const name = this.operands.find(made);
      column.replaceChildren(new Option(expression.value ? "(written)" : "choose…", ""), ...this.operands.map((each) => new Option(each.replace(/^`(.*)`$/, "$1"), each)));
      column.value = name ?? "";
      transform.value = name ? made(name) : expression.value ? "" : "as it is";
    };
    expression.oninput();
    return [column, transform];
  }

  update(model, data) {
    this.operands = operands(data?.column_names ?? []);
    this.pairs.suggest((model?.variables ?? []).map((name) => [name]));
    if (!this.edited) this.pairs.set(suggestion(model, data));
    for (const expression of this.pairs.rows.querySelectorAll(".value")) expression.oninput();
    for (const id of ["start", "end"]) byId(id).placeholder = data?.[id] ?? "";
  }

  read() {
    const [start, end] = ["start", "end"].map((id) => byId(id).value.trim() || undefined);
    return { series: this.pairs.read(), start, end };
  }

  restore({ series, start, end }) {
    this.edited = true;
    this.pairs.set(Object.entries(series ?? {}));
    byId("start").value = start ?? "";
    byId("end").value = end ?? "";
  }
}
