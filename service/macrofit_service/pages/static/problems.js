// Problem documents, shown beside the field that their JSON pointer names.

import { Refusal, askForKey } from "./api.js";
import { element, prose } from "./dom.js";

export const pointerPart = (name) => name.replaceAll("~", "~0").replaceAll("/", "~1");

export function clearProblems(within) {
  for (const box of within.querySelectorAll(".problem")) box.remove();
  for (const input of within.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

/** The problem of a refusal; any other error is a fault of the page, and is thrown on. */
export function problemOf(error) {
  if (!(error instanceof Refusal)) throw error;
  if (error.problem.status === 401) askForKey(error.problem.detail);
  return error.problem;
}

/** Makes `look` give its summary or its problem, and say if a later call has begun since. */
export function attempts(look) {
  let latest = 0;
  return async () => {
    const turn = ++latest;
    const outcome = await look().then(
      (summary) => ({ summary }),
      (error) => ({ problem: problemOf(error) }),
    );
    return { ...outcome, outdated: turn !== latest };
  };
}

export function showProblem(problem, pointer = problem.pointer ?? "") {
  const [place] = [...document.querySelectorAll("[data-pointer]")]
    .filter((node) => `${pointer}/`.startsWith(`${node.dataset.pointer}/`) && !node.closest("[hidden]"))
    .sort((a, b) => b.dataset.pointer.length - a.dataset.pointer.length);
  const box = problemBox(problem);
  place.append(box);
  const fold = place.closest("details");
  if (fold) fold.open = true;
  place.querySelector(":scope > :is(.value, [id]):is(input, select, textarea)")?.setAttribute("aria-invalid", "true");
  return box;
}

export function problemBox({ detail, hint, excerpt, line, column }) {
  const caret = column && column <= excerpt?.length + 1 ? `\n${" ".repeat(column - 1)}^` : "";
  return element(
    "div",
    { className: "problem", role: "alert" },
    element("p", { className: "cause" }, prose(detail)),
    excerpt && element("pre", {}, excerpt + caret),
    hint && element("p", {}, prose(hint)),
    line && element("p", { className: "place" }, `Line ${line}`, column && `, column ${column}`),
  );
}
