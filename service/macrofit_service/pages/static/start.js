// The start page: its steps make one request, which is run and then opened as a report.

import { Refusal, call, ended, setUpKeyForm } from "./api.js";
import { DataStep } from "./data-step.js";
import { byId, choose, chosen, element, warnings } from "./dom.js";
import { ModelStep } from "./model-step.js";
import { clearProblems, problemBox, problemOf, showProblem } from "./problems.js";
import { SeriesStep } from "./series-step.js";

const series = new SeriesStep();
const matchSeries = () => series.update(model.summary, data.summary);
const model = new ModelStep(matchSeries);
const data = new DataStep(matchSeries);
const analysisInput = (name) => [...document.getElementsByName("analysis")].find(({ value }) => value === name);

function showChosenParts() {
  for (const part of document.querySelectorAll("[data-show]")) {
    const [name, ...values] = part.dataset.show.split(" ");
    part.hidden = !values.includes(chosen(name));
  }
  byId("options-help").href = `/docs#schema-${analysisInput(chosen("analysis")).dataset.options}`;
}

/** Some choices of model and data leave one natural analysis. */
function suggestAnalysis() {
  const [noModel, noData] = ["model-kind", "data-kind"].map((name) => chosen(name) === "none");
  const natural = model.entry?.type === "control" ? "control" : noModel ? "tunnels" : noData ? "solve" : "diagnose";
  if (natural !== (suggestAnalysis.last ?? "diagnose")) choose("analysis", (suggestAnalysis.last = natural));
}

function readOptions() {
  try {
    return byId("options").value.trim() ? JSON.parse(byId("options").value) : undefined;
  } catch (error) {
    throw new Refusal({ detail: `The options are not valid JSON: ${error.message}`, pointer: "/options" });
  }
}

async function readRequest() {
  const source = await data.read();
  return {
    analysis: chosen("analysis"),
    model: model.read(),
    data: source && { ...source, ...series.read() },
    options: readOptions(),
    // As text, since a seed may have more digits than JavaScript's numbers hold.
    seed: byId("seed").value.trim() || undefined,
  };
}

async function run() {
  let job = await call("/v1/jobs?wait=1", { method: "POST", body: JSON.stringify(await readRequest()) });
  history.replaceState(null, "", `/?from=${job.id}`);
  // Stay until the model and the data have been read, so that a fault in them shows in its place.
  while (!ended(job) && !job.message) {
    const link = element("a", { href: job.links.report }, "Open its report");
    byId("run-state").replaceChildren(job.status === "queued" ? "Waiting for a worker. " : "Running. ", link);
    job = await call(`${job.links.self}?wait=1`);
  }
  if (job.error) throw new Refusal(job.error);
  location.assign(job.links.report);
}

function showFault(problem) {
  const inModel = problem.pointer?.startsWith("/model");
  const box = inModel ? model.showProblem(problem, problem.pointer) : showProblem(problem);
  box.scrollIntoView({ block: "center", behavior: "smooth" });
}

async function submit(event) {
  event.preventDefault();
  clearProblems(byId("form"));
  byId("run").disabled = true;
  byId("run-state").textContent = "Running…";
  try {
    await run();
  } catch (error) {
    showFault(problemOf(error));
    showRecent().catch(problemOf);
  } finally {
    byId("run").disabled = false;
    byId("run-state").textContent = "";
  }
}

function recentItem(job) {
  const title = analysisInput(job.analysis).nextElementSibling.textContent;
  const when = new Date(job.created_at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const status = job.status === "running" ? `${Math.floor(100 * job.progress)}%` : job.status;
  const link = element(
    "a",
    { href: job.links.report },
    element("b", {}, title),
    element("span", { className: `badge ${job.status}` }, status),
    [job.label, when].map((text) => text && element("span", { className: "quiet" }, text)),
  );
  return element("li", {}, link);
}

async function showRecent() {
  clearTimeout(showRecent.again);
  const { items } = await call("/v1/jobs?limit=12");
  const none = element("li", { className: "quiet" }, "None yet. Each job that your team runs is listed here.");
  byId("recent").replaceChildren(...(items.length ? items.map(recentItem) : [none]));
  if (!items.every(ended)) showRecent.again = setTimeout(() => showRecent().catch(problemOf), 2000);
}

/** Fill the form from an earlier job, and return that job. */
async function restore(id) {
  const job = await call(`/v1/jobs/${encodeURIComponent(id)}`);
  const request = await call(`${job.links.self}/request`);
  if (request.data?.columns || !["catalog", "dynare", undefined].includes(request.model?.type)) {
    const hint = "Download its request from its report, change it, and use `macrofit run`.";
    throw new Refusal({ detail: "This form cannot hold that job's model or data.", hint });
  }
  await data.restore(request.data);
  model.restore(request.model);
  series.restore(request.data ?? {});
  // Reading gives each row its pointer, by which the job's error finds it.
  await readRequest();
  choose("analysis", request.analysis);
  byId("options").value = request.options ? JSON.stringify(request.options, null, 2) : "";
  byId("seed").value = request.seed ?? "";
  byId("options").closest("details").open = Boolean(request.options);
  const kept = Object.entries({ model, data }).flatMap(([part, step]) => Object.keys(step.kept).map((name) => `\`${part}.${name}\``));
  if (kept.length) byId("notice").append(warnings([`Kept from the earlier job, though not shown: ${kept.join(", ")}.`]));
  return job;
}

async function load() {
  byId("notice").replaceChildren();
  const earlier = new URLSearchParams(location.search).get("from");
  let job;
  try {
    await showRecent();
    await model.load();
    await data.load();
    if (earlier) job = await restore(earlier);
  } catch (error) {
    const problem = problemOf(error);
    if (problem.status !== 401) byId("notice").append(problemBox(problem));
  }
  showChosenParts();
  await Promise.all([model.inspect(), data.inspect()]);
  if (job?.error && !byId("form").querySelector(".problem")) showFault(job.error);
}

// In the capturing phase, so that a step sees the parts that its own change has shown.
byId("form").addEventListener(
  "change",
  ({ target }) => {
    if (["model-kind", "data-kind", "catalog"].includes(target.name)) suggestAnalysis();
    showChosenParts();
  },
  true,
);
byId("form").onsubmit = submit;
// A file that misses its zone would replace the page, and all that was filled in.
window.ondragover = window.ondrop = (event) => {
  if (event.dataTransfer.types.includes("Files")) event.preventDefault();
};
setUpKeyForm(load);
load();
