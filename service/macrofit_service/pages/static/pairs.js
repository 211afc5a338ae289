// An editable list of names with values, which becomes one object of the request.

import { Refusal } from "./api.js";
import { element } from "./dom.js";
import { pointerPart } from "./problems.js";

export class Pairs {
  /** `helpers(valueInput)` gives further controls, which stand before the value. */
  constructor(root, helpers = () => []) {
    Object.assign(this, { root, helpers, rows: root.querySelector(".rows") });
    this.names = root.appendChild(element("datalist", { id: `${root.id}-names` }));
    root.querySelector(".add").onclick = () => this.add().querySelector("input").focus();
  }

  /** Offer names, each with a note such as its present value. */
  suggest(notes) {
    const options = notes.map(([value, note]) => element("option", { value }, note));
    this.names.replaceChildren(...options);
  }

  add(name = "", value = "") {
    const input = (role, text) =>
      element("input", { className: `code ${role}`, value: text, ariaLabel: role, placeholder: role, spellcheck: false });
    const [nameInput, valueInput] = [input("name", name), input("value", value)];
    nameInput.setAttribute("list", this.names.id);
    const remove = element("button", { type: "button", className: "remove", ariaLabel: "Remove" }, "×");
    const row = element("div", { className: "row" }, nameInput, this.helpers(valueInput), valueInput, remove);
    remove.onclick = () => {
      row.remove();
      this.root.dispatchEvent(new Event("change", { bubbles: true }));
    };
    return this.rows.appendChild(row);
  }

  set(entries) {
    this.rows.replaceChildren();
    for (const [name, value] of entries) this.add(name, value);
  }

  /** The rows that have a value, as an object; undefined if there are none. */
  read(parse = (text) => text) {
    const found = new Map();
    for (const row of this.rows.children) delete row.dataset.pointer;
    for (const row of this.rows.children) {
      const [name, value] = [".name", ".value"].map((role) => row.querySelector(role).value.trim());
      if (!value) continue;
      const pointer = (row.dataset.pointer = `${this.root.dataset.pointer}/${pointerPart(name)}`);
      if (!name) throw new Refusal({ detail: "This row needs a name.", pointer });
      if (found.has(name)) throw new Refusal({ detail: `'${name}' has two rows.`, pointer });
      found.set(name, parse(value));
    }
    return found.size ? Object.fromEntries(found) : undefined;
  }
}
