"use strict";
// What every page of the workbench uses. `element` comes with the map's script.

const words = JSON.parse(document.getElementById("words").textContent);
const byId = (id) => document.getElementById(id);
const study = document.body.dataset.study;
const worded = (key, values) => words[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);
const make = (tag, properties, ...children) => Object.assign(element(tag, ...children), properties);
const button = (text, onclick, more = {}) => make("button", { type: "button", onclick, ...more }, text);
const decimal = (value) => value.toLocaleString(document.documentElement.lang, { maximumFractionDigits: 2, useGrouping: false });
const figureIn = (text) => (/^\s*[-+]?\d+([.,]\d*)?\s*$/.test(text) ? Number(text.replace(",", ".")) : NaN);

function choice(options, value, onchange) {
  const made = make("select", { onchange: () => onchange(made.value) }, ...options.map(([own, text]) => make("option", { value: own }, text)));
  made.value = value;
  return made;
}

class Refusal extends Error {
  constructor(problems) {
    super(problems[0]?.text);
    this.problems = problems;
  }
}

async function ask(address, body, method = body === undefined ? "GET" : "POST") {
  const isJson = body !== undefined && !(body instanceof Blob || body instanceof FormData);
  const headers = { "X-Remanso": "1", ...(isJson && { "Content-Type": "application/json" }) };
  const response = await fetch(address, { method, headers, body: isJson ? JSON.stringify(body) : body }).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (!answer) throw new Refusal([{ text: words[response ? "http-500" : "unreachable"] }]);
  if (!response.ok) throw new Refusal(answer.problems);
  return answer;
}

function notify(problems, isCalm = false) {
  byId("notice").firstChild.replaceChildren(...problems.map(({ text }) => element("li", text)));
  byId("notice").className = isCalm ? "calm" : "";
  byId("notice").hidden = !problems.length;
}
byId("notice").lastChild.onclick = () => notify([]);

// Changes go one after another, so that a slow answer never undoes a later one.
let queue = Promise.resolve();
let waiting = 0;
function busily(work) {
  const main = document.querySelector("main");
  main.ariaBusy = String(++waiting > 0);
  queue = queue
    .then(work)
    .catch((failure) => (failure instanceof Refusal ? notify(failure.problems) : reportError(failure)))
    .finally(() => (main.ariaBusy = String(--waiting > 0)));
  return queue;
}

async function upload(address, files) {
  const told = [];
  for (const [place, file] of files.entries()) {
    notify([{ text: worded("sending", { name: file.name, number: place + 1, count: files.length }) }], true);
    told.push(...((await ask(`${address}files/${encodeURIComponent(file.name)}`, file, "PUT")).told ?? []));
  }
  notify(told, true);
}

async function filesIn(entry) {
  if (entry.name.startsWith(".")) return [];
  if (entry.isFile) return [await new Promise((done, failed) => entry.file(done, failed))];
  const [reader, found] = [entry.createReader(), []];
  for (let some; (some = await new Promise((done, failed) => reader.readEntries(done, failed))).length; ) {
    for (const inner of some) found.push(...(await filesIn(inner)));
  }
  return found;
}

// A drop anywhere on the page counts, since the browser would otherwise leave to show the file.
function whenFilesCome(take) {
  byId("files").onchange = ({ target }) => {
    const files = [...target.files];
    target.value = "";
    if (files.length) take(files);
  };
  addEventListener("dragover", (event) => {
    event.preventDefault();
    byId("drop").classList.add("over");
  });
  addEventListener("dragleave", () => byId("drop").classList.remove("over"));
  addEventListener("drop", async (event) => {
    event.preventDefault();
    byId("drop").classList.remove("over");
    const [entries, plain] = [[...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()), [...event.dataTransfer.files]];
    const files = entries.every(Boolean) ? (await Promise.all(entries.map(filesIn))).flat() : plain;
    if (files.length) take(files);
  });
}
