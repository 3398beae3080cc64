// The legend, the details panel, and what the mouse and keyboard do. Names from the model only ever become text nodes.

const byId = (id) => document.getElementById(id);
const MOST_ZONES_IN_LEGEND = 16;

function showLegend() {
  const view = views[state.view];
  const swatches = view.classes.slice(0, MOST_ZONES_IN_LEGEND).map(({ colour, label }) => {
    const swatch = element("i");
    swatch.style.background = colour;
    return element("span", swatch, label);
  });
  const symbols = [...new Set(visibleMarks().map((mark) => mark.symbol))].reverse().map((symbol) => {
    const icon = Object.assign(element("canvas"), { width: 40, height: 40 });
    const pen = icon.getContext("2d");
    pen.scale(2, 2);
    drawSymbol(pen, symbol, 10, 10);
    return element("span", icon, words[symbol]);
  });
  const title = ["zones", "sectors", "problems"].includes(state.view) ? view.title : `${view.title}, ${byId("map-clock").value}`;
  byId("map-legend").replaceChildren(element("b", title), ...swatches, ...symbols);
}

function describe({ node, link, text }) {
  if (text) return [text, []];
  const both = (label, valueIn) =>
    hasWorks
      ? [[`${label}, ${words["is-before"]}`, valueIn(0)], [`${label}, ${words["is-after"]}`, valueIn(1)]]
      : [[label, valueIn(0)]];
  if (node !== undefined) {
    const rows = [[words.elevation, `${number(nodes.elevation[node])} m`]];
    if (nodes.kind[node] !== "reservoir") {
      const label = nodes.kind[node] === "tank" ? words.level : words.pressure;
      rows.push(...both(label, (when) => `${number(pressureAt(when, state.hour, node))} m`));
    }
    if (plan.zone[node]) rows.push([words.zone, plan.zoneNames[plan.zone[node] - 1]]);
    if (data.sectors[node] >= 0) rows.push([words.sector, data.sectorNames[data.sectors[node]]]);
    return [`${words[nodes.kind[node]]} ${nodes.id[node]}`, rows];
  }
  const name = `${words[links.kind[link]] ?? words.valve} ${links.id[link]}`;
  const rows = [[words.ends, `${nodes.id[links.start[link]]} → ${nodes.id[links.end[link]]}`]];
  if (links.diameter[link]) rows.push([words.diameter, `${number(links.diameter[link], 0)} mm`]);
  if (links.length[link]) rows.push([words.length, `${number(links.length[link])} m`]);
  rows.push(...both(words.flow, (when) => `${number(flowAt(when, state.hour, link), 2)} l/s`));
  if (closures.has(link)) rows.push([words.work, words.closure]);
  if (plan.meters.includes(link)) rows.push([words.work, words.meter]);
  if (plan.resets[link]) rows.push([words.setting, `${plan.resets[link].join(" → ")} m`]);
  const station = stationIn.get(link);
  if (!station) return [name, rows];
  return [`${station.id} · ${name}`, [[words.setting, `${station.setting} m`], [words.valve, station.hardware], ...rows]];
}

function showDetails(title, rows, more = []) {
  const table = element("table", ...rows.map(([label, value]) => element("tr", element("th", label), element("td", value))));
  byId("map-details").replaceChildren(element("b", title), table, ...more);
  byId("map-details").hidden = false;
}

function refresh() {
  byId("map-hour").value = state.hour;
  byId("map-clock").value = `${String(state.hour).padStart(2, "0")}:00`;
  const hasPlan = hasWorks || hooks.editsPlan;
  const offered = { after: hasPlan, change: hasPlan, sectors: data.sectorNames.length, problems: data.problems.length || hooks.editsPlan };
  for (const button of document.querySelectorAll("[data-view]")) {
    button.hidden = button.dataset.view in offered && !offered[button.dataset.view];
    button.setAttribute("aria-pressed", button.dataset.view === state.view);
  }
  byId("map-details").hidden = true;
  if (state.selected) showDetails(...describe(state.selected), hooks.actions?.(state.selected));
  showLegend();
  draw();
}

function update(changes) {
  Object.assign(state, changes);
  refresh();
}

function find(id, linksFirst) {
  const place = (ids) => (ids.includes(id) ? ids.indexOf(id) : ids.findIndex((other) => other.toLowerCase() === id.toLowerCase()));
  const station = plan.stations[place(plan.stations.map((item) => item.id))];
  const [node, link] = [place(nodes.id), station?.link ?? place(links.id)];
  if (node < 0 && link < 0) return showDetails(`${words["not-found"]}: ${id}`, []);
  const selected = link >= 0 && (station || linksFirst || node < 0) ? { link } : { node };
  const [x, y] = selected.link === undefined ? pointOf(node) : station ? pointOf(station.node) : middleOf(link);
  Object.assign(lens, { x, y, scale: Math.max(lens.scale, 3 * lens.fitScale) });
  update({ selected });
}

let playing = null;
byId("map-play").addEventListener("click", (event) => {
  clearInterval(playing);
  playing = playing ? null : setInterval(() => update({ hour: (state.hour + 1) % 24 }), 500);
  event.target.textContent = playing ? "■" : "▶";
});
byId("map-hour").addEventListener("input", (event) => update({ hour: Number(event.target.value) }));
byId("map-search").addEventListener("change", (event) => event.target.value.trim() && find(event.target.value.trim(), false));
byId("map-in").addEventListener("click", () => lens.zoom(1.6));
byId("map-out").addEventListener("click", () => lens.zoom(1 / 1.6));
byId("map-fit").addEventListener("click", () => { fit(); draw(); });
document.querySelectorAll("[data-view]").forEach((button) => button.addEventListener("click", () => update({ view: button.dataset.view })));
document.querySelectorAll("[data-find]").forEach((anchor) => anchor.addEventListener("click", () => find(anchor.dataset.find, "link" in anchor.dataset)));

fit();
refresh();
return {
  find,
  draw,
  show(given) {
    takePlan(given);
    update(["before", "problems"].includes(state.view) ? { view: "after" } : {});
  },
  // The whole network under another plan, at this hour, as an image's address.
  thumbnail(given) {
    const [kept, was, place] = [plan, { ...state }, { ...lens }];
    takePlan(given);
    Object.assign(state, { view: "after", selected: null });
    fit();
    draw();
    const picture = canvas.toDataURL();
    takePlan(kept);
    Object.assign(lens, place);
    update(was);
    return picture;
  },
};
