"use strict";
// A study's files, source and settings. Every change is saved at once, and the server answers with the whole state.

let [state, currentSource, drawnFor] = [null, 0, null];
const openPreviews = new Set();
// By key, what is wrong with each price that was typed and not saved.
const refused = new Map();
const change = (what, body) => busily(async () => show(await ask(`${study}change/${what}`, typeof body === "function" ? body() : body), true));
const changeSources = (edit) => change("sources", () => ({ sources: edit(structuredClone(state.sources)) }));
const newSource = (number) => ({ name: `${words.source} ${number + 1}`, at: "?", head: "?" });
const changeSource = (number, keys) => changeSources((sources) => Object.assign(sources, { [number]: { ...(sources[number] ?? newSource(number)), ...keys } }));
const picture = sourceMap(byId("source-canvas"), (at) => changeSource(currentSource, { at }));

function field(label, input, unit, hint) {
  return make("label", { className: "field" }, element("span", label), make("div", { className: "entry" }, input, unit ? element("i", unit) : ""), element("small", hint ?? ""));
}

// Fields are made once and then only filled, so that an answer never takes away what is being typed.
function fill(holder, items, made) {
  if (holder.children.length !== items.length) holder.replaceChildren(...items.map(made));
  items.forEach((item, place) => {
    const input = holder.children[place].querySelector("input, select");
    if (refused.has(item.key)) return;
    if (input.value === (input.dataset.saved ?? "") || input !== document.activeElement) input.value = item.value;
    input.dataset.saved = item.value;
    input.ariaInvalid = String(Boolean(item.isWanted) || state.problems.some(({ key }) => key === item.key));
    if (input.ariaInvalid === "true" || (holder.dataset.group === "decided" && item.value)) holder.closest("[data-opens]")?.setAttribute("open", "");
  });
}

function settingField({ key, label, hint, unit, choices }) {
  const save = (value) => change("settings", { typed: { [key]: value } });
  const input = choices.length ? choice([["", ""], ...choices], "", save) : make("input", { onchange: () => save(input.value), autocomplete: "off" });
  input.name = key;
  return field(label, input, unit, hint);
}

function priceField({ key, label }) {
  const input = make("input", { name: key });
  input.onchange = () => busily(async () => {
    refused.delete(key);
    const saved = await ask(`${study}change/prices`, { key, typed: input.value }).catch((failure) => void refused.set(key, failure.problems));
    input.ariaInvalid = String(!saved);
    await show(saved ?? state, Boolean(saved));
  });
  return field(label, input);
}

function preview(part, assign) {
  const key = `${part.file}|${part.name}`;
  const table = element("table", element("tr", ...part.headers.map((text) => element("th", text))), ...part.rows.map((row) => element("tr", ...row.map((text) => element("td", text)))));
  const pickers = part.offers.map(({ role, label, found }) => {
    const options = [["*", found ? worded("found", { name: found }) : words["not-found"]], ...part.headers.filter(Boolean).map((text) => [text, text]), ["", words.unused]];
    const named = (value) => Object.fromEntries(Object.entries({ ...part.columns, [role]: value }).filter(([, own]) => own !== "*"));
    return field(label, choice(options, part.columns[role] ?? "*", (value) => assign(part.role, named(value))));
  });
  const content = [element("summary", words.columns), make("div", { className: "table" }, table), make("div", { className: "fields" }, ...pickers)];
  return make("details", { open: openPreviews.has(key), ontoggle: ({ target }) => openPreviews[target.open ? "add" : "delete"](key) }, ...content);
}

function showParts() {
  const rows = state.parts.map((part, place) => {
    const assign = (role, columns) => change("role", { file: part.file, name: part.name, role, columns });
    const role = choice([["", words[part.hasOtherUse ? "other-use" : "unused"]], ...state.roles], part.role, (value) => assign(value, {}));
    role.ariaLabel = `${part.file} ${part.name}`;
    const name = element("span", state.parts[place - 1]?.file === part.file ? "" : element("b", part.file));
    const layer = part.file.startsWith(`${part.name}.`) ? "" : part.name;
    return make("div", { className: `part${part.role || part.hasOtherUse ? "" : " unused"}` }, name, element("span", layer), element("small", part.holds), role, part.headers.length ? preview(part, assign) : "");
  });
  const heads = ["file", "layer", "holds", "taken-as"].map((key) => element("small", words[key]));
  byId("parts").replaceChildren(...(rows.length ? [make("div", { className: "part" }, ...heads), ...rows] : []));
  byId("unreadable").hidden = !state.unreadable.length;
  byId("unreadable").replaceChildren(...state.unreadable.map(({ text }) => element("li", text)));
  const boxes = state.join.map(({ name, isChosen }) => make("input", { type: "checkbox", checked: isChosen, value: name }));
  boxes.forEach((box) => (box.onchange = () => change("join", { columns: boxes.filter((own) => own.checked).map((own) => own.value) })));
  byId("join").hidden = !boxes.length;
  byId("join").lastChild.replaceChildren(...boxes.map((box) => element("label", box, box.value)));
}

function showSources() {
  const sources = state.sources;
  currentSource = Math.max(Math.min(currentSource, sources.length - 1), 0);
  picture.mark(sources, currentSource);
  if (byId("sources").children.length !== sources.length) {
    byId("sources").replaceChildren(...sources.map((_, number) => {
      const onfocusin = () => picture.mark(state.sources, (currentSource = number));
      const input = (name, stored) => make("input", { name, onchange: ({ target }) => changeSource(number, { [name]: stored(target.value.trim()) }) });
      const made = make("fieldset", {},
        field(words["source-name"], input("name", (text) => text)),
        field(words["source-head"], input("head", (text) => (Number.isNaN(figureIn(text)) ? text || "?" : `${text} m`)), "m", words["source-head-text"]),
        element("p"),
        button(words.remove, () => changeSources((all) => all.toSpliced(number, 1))));
      made.addEventListener("focusin", onfocusin);
      return made;
    }));
  }
  sources.forEach((source, number) => {
    const own = byId("sources").children[number];
    const values = { name: source.name ?? "", head: source.head === "?" ? "" : String(source.head ?? "").replace(/\s*m$/, "") };
    for (const input of own.elements) if (input.name && input !== document.activeElement) input.value = values[input.name];
    own.elements.head.ariaInvalid = String(!values.head);
    own.querySelector("p").textContent = Array.isArray(source.at) ? `X ${source.at[0]}, Y ${source.at[1]}` : words["click-to-place"];
    own.querySelector("p").className = source.at === "?" ? "alarm" : "caption";
  });
}

async function show(given, wasSaved = false) {
  const partsBefore = JSON.stringify([state?.parts, state?.join, state?.unreadable]);
  state = given;
  byId("reading").hidden = true;
  if (partsBefore !== JSON.stringify([state.parts, state.join, state.unreadable])) showParts();
  for (const section of document.querySelectorAll("[data-builds]")) section.hidden = !state.builds;
  for (const holder of document.querySelectorAll("[data-group]")) fill(holder, state.groups[holder.dataset.group], settingField);
  fill(byId("prices"), state.prices, priceField);
  showSources();
  const box = byId("text");
  if (box !== document.activeElement || box.value === box.dataset.saved) box.value = state.text;
  box.dataset.saved = state.text.replaceAll("\r\n", "\n");
  const problems = [...refused.values(), state.problems].flat();
  byId("versions").replaceChildren(make("option", { value: "" }, words.versions), ...state.versions.map(([value, when]) => make("option", { value }, when)));
  byId("faults").replaceChildren(...problems.map(({ text }) => element("li", text)));
  byId("saved").textContent = problems.length ? "" : words[wasSaved ? "saved-ready" : "ready"];
  byId("own-plan").hidden = !state.groups.decided.some(({ key, value }) => key === "design.plan" && value);
  if (wasSaved) notify([]);
  const wanted = JSON.stringify([state.parts.map((part) => [part.holds, part.role === "pipes"]), state.groups.drawing.slice(0, 2)]);
  if (state.builds && wanted !== drawnFor) picture.show(await ask(`${study}drawing`).catch(() => ({ pipes: [], others: [] })));
  drawnFor = wanted;
}

const reload = async (added = []) => {
  byId("reading").hidden = false;
  await show(await ask(`${study}state`, { added }));
};
whenFilesCome((files) => busily(() => upload(study, files).finally(() => reload(files.map(({ name }) => name)))));
byId("add-source").onclick = () => changeSources((sources) => [...sources, newSource((currentSource = sources.length))]);
byId("text").onchange = () => change("text", { text: byId("text").value });
byId("restore").onclick = () => byId("versions").value && change("version", { name: byId("versions").value });
const start = (onlyDiagnoses) => queue.then(() => (refused.size ? notify([...refused.values()].flat()) : startJob(`${study}job`, { onlyDiagnoses })));
byId("run").onclick = () => start(false);
byId("diagnose").onclick = () => start(true);
byId("release").onclick = () => change("settings", { typed: { "design.plan": "" } });
busily(() => reload());
