// The API docs: sending an example, and unfolding what a link points to.

import { send, setUpKeyForm } from "./api.js";
import { byId } from "./dom.js";

const MOST_CHARACTERS = 20000;

async function describe(response) {
  const type = response.headers.get("Content-Type") ?? "";
  if (type.startsWith("image/png")) return "(a PNG image)";
  const text = type.includes("json") ? JSON.stringify(await response.json(), null, 2) : await response.text();
  return text.length > MOST_CHARACTERS ? `${text.slice(0, MOST_CHARACTERS)}\n…` : text;
}

async function tryOut(form) {
  const { path, body } = form.elements;
  if (path.value.includes("{")) return "First replace each {name} in the path.";
  try {
    const response = await send(path.value, { method: form.dataset.method, body: body?.value });
    return `${response.status} ${response.statusText}\n${await describe(response)}`;
  } catch {
    return "The service does not answer.";
  }
}

function unfoldTarget() {
  const target = byId(location.hash.slice(1));
  if (target?.tagName === "DETAILS") target.open = true;
}

for (const form of document.querySelectorAll(".try")) {
  form.querySelector("select")?.addEventListener("change", ({ target }) => (form.elements.body.value = target.value));
  form.onsubmit = async (event) => {
    event.preventDefault();
    Object.assign(form.querySelector("pre"), { textContent: await tryOut(form), hidden: false });
  };
}
window.onhashchange = unfoldTarget;
unfoldTarget();
setUpKeyForm();
