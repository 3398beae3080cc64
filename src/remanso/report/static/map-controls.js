// The legend, the details panel, and what the mouse and keyboard do. Names from the model only ever become text nodes.

const byId = (id) => document.getElementById(id);
const MOST_ZONES_IN_LEGEND = 16;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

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
  const title = ["zones", "sectors"].includes(state.view) ? view.title : `${view.title}, ${byId("map-clock").value}`;
  byId("map-legend").replaceChildren(element("b", title), ...swatches, ...symbols);
}

function describe({ node, link }) {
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
    if (nodes.zone[node]) rows.push([words.zone, nodes.zoneNames[nodes.zone[node] - 1]]);
    if (data.sectors[node] >= 0) rows.push([words.sector, data.sectorNames[data.sectors[node]]]);
    return [`${words[nodes.kind[node]]} ${nodes.id[node]}`, rows];
  }
  const name = `${words[links.kind[link]] ?? words.valve} ${links.id[link]}`;
  const rows = [[words.ends, `${nodes.id[links.start[link]]} → ${nodes.id[links.end[link]]}`]];
  if (links.diameter[link]) rows.push([words.diameter, `${number(links.diameter[link], 0)} mm`]);
  if (links.length[link]) rows.push([words.length, `${number(links.length[link])} m`]);
  rows.push(...both(words.flow, (when) => `${number(flowAt(when, state.hour, link), 2)} l/s`));
  if (closures.has(link)) rows.push([words.work, words.closure]);
  if (data.meters.includes(link)) rows.push([words.work, words.meter]);
  if (data.resets[link]) rows.push([words.setting, `${data.resets[link].join(" → ")} m`]);
  const station = stationIn.get(link);
  if (!station) return [name, rows];
  return [`${station.id} · ${name}`, [[words.setting, `${station.setting} m`], [words.valve, station.hardware], ...rows]];
}

function showDetails(title, rows) {
  const table = element("table", ...rows.map(([label, value]) => element("tr", element("th", label), element("td", value))));
  byId("map-details").replaceChildren(element("b", title), table);
  byId("map-details").hidden = false;
}

function refresh() {
  byId("map-hour").value = state.hour;
  byId("map-clock").value = `${String(state.hour).padStart(2, "0")}:00`;
  document.querySelectorAll("[data-view]").forEach((button) => button.setAttribute("aria-pressed", button.dataset.view === state.view));
  byId("map-details").hidden = true;
  if (state.selected) showDetails(...describe(state.selected));
  showLegend();
  draw();
}

function update(changes) {
  Object.assign(state, changes);
  refresh();
}

let frameAsked = false;
function redrawSoon() {
  if (frameAsked) return;
  frameAsked = true;
  requestAnimationFrame(() => {
    frameAsked = false;
    draw();
  });
}

function pan(right, down) {
  state.x -= right / state.scale;
  state.y += down / state.scale;
  redrawSoon();
}

function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const fixed = toWorld(x, y);
  state.scale = Math.min(Math.max(state.scale * factor, state.fitScale / 2), state.fitScale * 500);
  const [movedX, movedY] = toScreen(...fixed);
  pan(x - movedX, y - movedY);
}

function find(id, linksFirst) {
  const place = (ids) => (ids.includes(id) ? ids.indexOf(id) : ids.findIndex((other) => other.toLowerCase() === id.toLowerCase()));
  const station = data.stations[place(data.stations.map((item) => item.id))];
  const [node, link] = [place(nodes.id), station?.link ?? place(links.id)];
  if (node < 0 && link < 0) return showDetails(`${words["not-found"]}: ${id}`, []);
  const selected = link >= 0 && (station || linksFirst || node < 0) ? { link } : { node };
  const [x, y] = selected.link === undefined ? pointOf(node) : station ? pointOf(station.node) : middleOf(link);
  update({ selected, x, y, scale: Math.max(state.scale, 3 * state.fitScale) });
}

let drag = null;
canvas.addEventListener("pointerdown", (event) => {
  drag = { x: event.clientX, y: event.clientY, travelled: 0 };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", (event) => {
  if (!drag) return;
  const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
  drag = { x: event.clientX, y: event.clientY, travelled: drag.travelled + Math.hypot(right, down) };
  pan(right, down);
});
canvas.addEventListener("pointerup", (event) => {
  if (drag?.travelled < 4) update({ selected: pick(event.offsetX, event.offsetY) });
  drag = null;
});
canvas.addEventListener("pointercancel", () => (drag = null));
canvas.addEventListener("wheel", (event) => {
  // Until the map is clicked, the wheel goes on scrolling the page.
  if (document.activeElement !== canvas && !event.ctrlKey) return;
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
}, { passive: false });
canvas.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  const factor = { "+": 1.5, "-": 1 / 1.5 }[event.key];
  if (step) pan(...step);
  if (factor) zoom(factor);
  if (step || factor) event.preventDefault();
});

let playing = null;
byId("map-play").addEventListener("click", (event) => {
  clearInterval(playing);
  playing = playing ? null : setInterval(() => update({ hour: (state.hour + 1) % 24 }), 500);
  event.target.textContent = playing ? "■" : "▶";
});
byId("map-hour").addEventListener("input", (event) => update({ hour: Number(event.target.value) }));
byId("map-search").addEventListener("change", (event) => event.target.value.trim() && find(event.target.value.trim(), false));
byId("map-in").addEventListener("click", () => zoom(1.6));
byId("map-out").addEventListener("click", () => zoom(1 / 1.6));
byId("map-fit").addEventListener("click", () => { fit(); draw(); });
document.querySelectorAll("[data-view]").forEach((button) => button.addEventListener("click", () => update({ view: button.dataset.view })));
document.querySelectorAll("[data-find]").forEach((anchor) => anchor.addEventListener("click", () => find(anchor.dataset.find, "link" in anchor.dataset)));
addEventListener("resize", redrawSoon);

fit();
refresh();
