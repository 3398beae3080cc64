"use strict";
// What if: the engineer changes the plan, and the server judges each change by a full run.

const FIGURES = ["saved-share", "water", "investment", "payback", "lowest", "highest", "worth"];
const MOST_UNDONE = 100;
const here = location.pathname;
let base, map, judged, proposed, alternatives;
// What is being tried stays in the browser, so that a reload loses none of it.
let draft = { past: [], now: null, future: [] };
const compared = new Map();

const linkId = (link) => base.map.links.id[link];
const workAt = (id) => draft.now.works.find((work) => work.link === id);
const toggled = (list, id) => (list.includes(id) ? list.filter((other) => other !== id) : [...list, id]);
const judge = (works, tunes = false) => ask(`${here}try`, { works, tunes });
const draftKey = () => `remanso:${here}:${JSON.stringify(base.proposal)}`;
const showWorks = worksList(byId("works"), {
  find: (id) => map.find(id, true),
  edit,
  toggleLock: (id) => step((now) => ({ locked: toggled(now.locked, id) })),
});

// `changes` gives what differs from the present state. A change that the server refuses leaves all as it was.
function step(changes, tunes = false) {
  return busily(async () => {
    const next = { ...draft.now, ...changes(draft.now) };
    if (next.works !== draft.now.works || tunes) judged = await judge(next.works, tunes);
    const locked = next.locked.filter((id) => judged.works.some((work) => work.link === id));
    draft = { ...draft, past: [...draft.past, draft.now].slice(-MOST_UNDONE), now: { ...next, works: judged.works, locked }, future: [] };
    notify([]);
    show();
  });
}

function edit(id, work) {
  return step((now) => ({
    works: [...now.works.filter((other) => other.link !== id), ...(work ? [work] : [])],
    locked: work && !workAt(id) ? [...now.locked, id] : now.locked,
    barred: now.barred.filter((other) => other !== id),
  }));
}

function travel(from, to) {
  return busily(async () => {
    if (!draft[from].length) return;
    judged = await judge(draft[from].at(-1).works);
    draft[to].push(draft.now);
    draft.now = draft[from].pop();
    show();
  });
}

function actions({ link }) {
  if (link === undefined) return [];
  const [id, { links, nodes }] = [linkId(link), base.map];
  const work = workAt(id);
  const offered = [];
  if (work) offered.push(button(words[work.work === "close" ? "reopen" : "remove"], () => edit(id, null)));
  if (work?.work === "prv") {
    const other = [links.start[link], links.end[link]].map((node) => nodes.id[node]).find((node) => node !== work.from_node);
    offered.push(button(words.reverse, () => edit(id, { work: "prv", link: id, from_node: other })));
  }
  if (!work && link in base.settings) offered.push(button(words["change-setting"], () => edit(id, { work: "reset", link: id, setting_m: base.settings[link] })));
  if (!work && base.canHoldValve[link]) offered.push(button(words["add-prv"], () => edit(id, { work: "prv", link: id }), { className: "primary" }));
  if (!work && base.canClose[link]) offered.push(button(words.close, () => edit(id, { work: "close", link: id })));
  if (!work && (base.canHoldValve[link] || link in base.settings)) {
    const onchange = () => step((now) => ({ barred: toggled(now.barred, id) }));
    offered.push(element("label", make("input", { type: "checkbox", checked: draft.now.barred.includes(id), onchange }), words.bar));
  }
  return [make("div", { className: "buttons" }, ...offered)];
}

function verdict({ broken, unsized }) {
  if (!broken.length && unsized.length) return make("p", { className: "doubtful" }, worded("unsized", { names: unsized.join(", ") }));
  if (!broken.length) return make("p", { className: "valid" }, words.valid);
  return make("div", { className: "alarm" }, words.broken, element("ul", ...broken.map((text) => element("li", text))));
}

function show() {
  try {
    localStorage.setItem(draftKey(), JSON.stringify(draft));
  } catch {
    // A full store costs only the memory of this page.
  }
  const isChanged = JSON.stringify(judged.works) !== JSON.stringify(proposed.works);
  byId("figures").replaceChildren(...FIGURES.slice(0, 6).map((name) => element("div", element("dt", words[name]), make("dd", { id: `figure-${name}` }, judged.figures[name]))));
  byId("figures").classList.toggle("invalid", judged.broken.length > 0);
  byId("verdict").replaceChildren(verdict(judged), isChanged ? make("p", { className: "caption" }, words.unreported) : "");
  byId("undo").disabled = !draft.past.length;
  byId("redo").disabled = !draft.future.length;
  byId("reset").disabled = !isChanged;
  byId("tune").disabled = judged.works.every((work) => work.work === "close");
  byId("adopt").disabled = judged.broken.length > 0 || !judged.works.length || !isChanged;
  showWorks(judged, draft.now.locked);
  map.show(judged.plan);
  compareSoon();
}

// Only while the table is in sight, since each column costs a drawing of the whole network.
let isCompareInSight = false;
new IntersectionObserver(([entry]) => {
  isCompareInSight = entry.isIntersecting;
  if (map) compareSoon();
}).observe(byId("compare").parentNode);

function compareSoon() {
  if (isCompareInSight) busily(compare);
}

async function compare() {
  const columns = [{ name: words.proposed, judged: proposed }, { name: words.trying, judged }];
  for (const { name, works } of alternatives) {
    const key = JSON.stringify(works);
    if (!compared.has(key)) compared.set(key, await judge(works).catch(() => null));
    if (compared.get(key)) columns.push({ name, judged: compared.get(key) });
  }
  const count = (own, kind) => String(own.works.filter((work) => work.work === kind).length);
  const row = (label, cell) => element("tr", make("th", { className: "text" }, label), ...columns.map(({ judged: own }) => element("td", cell(own))));
  byId("compare").replaceChildren(
    element("tr", element("th"), ...columns.map(({ name }) => element("th", name))),
    row("", (own) => make("img", { src: (own.thumbnail ??= map.thumbnail(own.plan)), alt: "" })),
    row(words["keeps-rules"], (own) => make("span", { className: own.broken.length ? "faulty" : "", title: own.broken.join(" ") }, words[own.broken.length ? "no" : "yes"])),
    row(words["curve-axis"], (own) => count(own, "prv")),
    row(words["closure-count"], (own) => count(own, "close")),
    ...FIGURES.map((name) => row(words[name], (own) => own.figures[name])),
    row("", (own) => (own === judged ? "" : button(words.open, () => open(own.works)))),
  );
}

function open(works) {
  scrollTo({ top: 0, behavior: "smooth" });
  return step(() => ({ works }));
}

busily(async () => {
  base = await ask(`${here}map`);
  alternatives = base.alternatives;
  judged = proposed = await judge(base.proposal);
  const { valve_at, close, no_valve_at, keep_open } = base.decided;
  draft.now = { works: judged.works, locked: [...valve_at, ...close], barred: [...new Set([...no_valve_at, ...keep_open])] };
  const [{ locked, barred }, kept] = [draft.now, JSON.parse(localStorage.getItem(draftKey()))];
  const resumed = kept && (await judge(kept.now.works).catch(() => null));
  if (resumed) [draft, judged] = [kept, resumed];
  // What was decided on the Data page since then goes first.
  if (draft.decided !== JSON.stringify(base.decided)) for (const own of [...draft.past, draft.now, ...draft.future]) Object.assign(own, { locked, barred });
  draft.decided = JSON.stringify(base.decided);
  const streets = byId("streets").firstChild;
  const under = base.mercator && streetMap(base.mercator, () => streets.checked, () => map.draw());
  map = networkMap({ ...base.map, plan: judged.plan }, { editsPlan: true, actions, under });
  byId("streets").hidden = !base.mercator;
  streets.checked = false;
  streets.onchange = map.draw;
  byId("map-caption").textContent = base.map.caption;
  byId("curve-section").hidden = base.curve.length < 2;
  drawTradeOff(byId("curve"), base.curve, (point) => open(point.works));
  show();
});

byId("undo").onclick = () => travel("past", "future");
byId("redo").onclick = () => travel("future", "past");
byId("tune").onclick = () => step(() => ({}), true);
byId("reset").onclick = () => step(() => ({ works: base.proposal }));
byId("adopt").onclick = () => queue.then(() => startJob(`${here}adopt`, { works: draft.now.works }));
byId("replan").onclick = () => queue.then(() => startJob(`${here}replan`, { works: draft.now.works.filter((work) => draft.now.locked.includes(work.link)), barred: draft.now.barred }));
byId("keep").onclick = () => busily(async () => {
  ({ alternatives } = await ask(`${here}alternatives`, { works: draft.now.works, name: byId("alternative-name").value }));
  byId("alternative-name").value = "";
  await compare();
});
addEventListener("keydown", (event) => {
  const way = (event.ctrlKey || event.metaKey) && !event.target.matches("input") && { z: "undo", y: "redo" }[event.key];
  if (way) byId(way).click();
});
