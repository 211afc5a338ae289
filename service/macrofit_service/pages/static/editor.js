// The dropped model files, in an editor that can mark the line at fault.

import { byId, element } from "./dom.js";

const LINE_HEIGHT = 20;
const INCLUDE = /^\s*@#\s*include\s+"([^"]+)"/gm;
const baseName = (path) => path.split(/[\\/]/).pop();
const includedPaths = (text) => [...text.matchAll(INCLUDE)].map((match) => match[1]);

async function decode(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 0xfffe: "utf-16le", 0xfeff: "utf-16be" }[bytes[0] * 256 + bytes[1]] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("latin1").decode(bytes);
  }
}

export class Editor {
  files = new Map();

  constructor(changed) {
    const text = byId("editor");
    let pause;
    text.onscroll = () => (byId("gutter").scrollTop = text.scrollTop);
    text.oninput = () => {
      this.files.set(this.shown, text.value);
      this.number();
      clearTimeout(pause);
      pause = setTimeout(changed, 700);
    };
    byId("make-main").onclick = () => {
      this.show((this.main = this.shown));
      changed();
    };
  }

  /** A dropped .mod file that no other file includes replaces the main one. */
  async add(dropped) {
    for (const file of dropped) this.files.set(file.name, await decode(file));
    const included = [...this.files.values()].flatMap(includedPaths).map(baseName);
    const free = dropped.map((file) => file.name).filter((name) => !included.includes(name));
    const former = this.main;
    this.main = free.find((name) => /\.(mod|dyn)$/i.test(name)) ?? former ?? free[0] ?? dropped[0].name;
    if (former !== this.main && !included.includes(former)) this.files.delete(former);
    this.show(this.main);
  }

  restore(source, includes = {}) {
    this.main = "model.mod" in includes ? "main file" : "model.mod";
    this.files = new Map([[this.main, source], ...Object.entries(includes)]);
    this.show(this.main);
  }

  /** A browser gives no folders, so a file goes by the path under which another includes it. */
  read() {
    const paths = [...this.files.values()].flatMap(includedPaths);
    const includes = [...this.files]
      .filter(([name]) => name !== this.main)
      .map(([name, text]) => [paths.find((path) => baseName(path) === name) ?? name, text]);
    return { source: this.files.get(this.main), includes: includes.length ? Object.fromEntries(includes) : undefined };
  }

  show(name) {
    this.shown = name;
    byId("source").hidden = false;
    byId("editor").value = this.files.get(name);
    byId("make-main").hidden = name === this.main;
    const tab = (each) =>
      element(
        "button",
        { type: "button", ariaPressed: each === name, onclick: () => this.show(each) },
        each,
        each === this.main && this.files.size > 1 && " (main)",
      );
    byId("file-tabs").replaceChildren(...[...this.files.keys()].map(tab));
    this.number();
  }

  /** Show a line of the main file, or of the file included as `path`. */
  mark(line, path) {
    const name = [path, baseName(path ?? "")].find((each) => this.files.has(each)) ?? this.main;
    if (name !== this.shown) this.show(name);
    this.number(line);
    const text = byId("editor");
    if (document.activeElement !== text) text.scrollTop = (line - 6) * LINE_HEIGHT;
    byId("gutter").scrollTop = text.scrollTop;
  }

  number(marked = 0) {
    const numbers = byId("editor").value.split("\n").map((_, at) => at + 1);
    const block = (tag, from, to) => element(tag, {}, numbers.slice(from, to).join("\n"));
    const before = marked ? [block("span", 0, marked - 1), block("mark", marked - 1, marked)] : [];
    byId("gutter").replaceChildren(...before, block("span", marked));
    byId("gutter").scrollTop = byId("editor").scrollTop;
  }
}
