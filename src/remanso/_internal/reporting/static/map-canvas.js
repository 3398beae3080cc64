// Draws the map, and finds what lies under a point of it.

const canvas = document.getElementById("map-canvas");
const state = { view: hasWorks || hooks.editsPlan ? "after" : "before", hour: data.hour, selected: null };
const lens = mapView(canvas, paint, (x, y) => update({ selected: pick(x, y) }), { isHeavy: links.id.length > 3000, alwaysZooms: hooks.editsPlan });
const { toScreen, draw } = lens;
const visibleMarks = () => marks.filter((mark) => mark.shown?.(state.view) ?? true);
const widths = links.diameter.map((mm) => (mm >= 250 ? 2 : mm >= 140 ? 1 : 0));

const DOTS = { doubts: [5.5, "#d55e00", 2], repairs: [1.2, "#009e73", 2.5], short: [3.5, "#111", 1.5] };

function fit() {
  const extent = [0, 1].map((axis) => nodes.xy.reduce((most, value, at) => (at % 2 === axis ? Math.max(most, value) : most), 1));
  lens.fit([0, 0, ...extent]);
}

function drawSymbol(pen, symbol, x, y) {
  const outline = (...corners) => corners.forEach(([dx, dy]) => pen.lineTo(x + dx, y + dy));
  const size = symbol === "station" ? 8 : 6;
  pen.beginPath();
  if (symbol === "closure") {
    outline([-4, -4], [4, 4]);
    pen.moveTo(x + 4, y - 4);
    outline([-4, 4]);
    for (const [colour, width] of [["#fff", 5], ["#111", 2]]) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: width });
      pen.stroke();
    }
    return;
  }
  if (symbol in DOTS) {
    const [radius, colour, width] = DOTS[symbol];
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.stroke();
    return;
  }
  if (symbol === "source") outline([-6, -6], [6, -6], [6, 6], [-6, 6]);
  else if (symbol === "meter") outline([0, -7], [6, 0], [0, 7], [-6, 0]);
  else if (symbol === "pump") pen.arc(x, y, 5, 0, 2 * Math.PI);
  else outline([-size, -size * 0.8], [-size, size * 0.8], [size, -size * 0.8], [size, size * 0.8]);
  pen.closePath();
  const fillStyle = { station: "#ffd400", reset: "#7fe0b8", meter: "#ff8fb1", source: "#10364d" }[symbol] ?? "#fff";
  Object.assign(pen, { fillStyle, strokeStyle: "#111", lineWidth: 1.3 });
  pen.fill();
  pen.stroke();
}

function trace(pen, link) {
  const path = paths[link];
  const [left, top] = [canvas.width / devicePixelRatio / 2 - lens.x * lens.scale, canvas.height / devicePixelRatio / 2 + lens.y * lens.scale];
  pen.moveTo(left + path[0] * lens.scale, top - path[1] * lens.scale);
  for (let at = 2; at < path.length; at += 2) pen.lineTo(left + path[at] * lens.scale, top - path[at + 1] * lens.scale);
}

function drawLinks(pen) {
  const view = views[state.view];
  const thickness = Math.min((links.id.length > 4000 ? 1 : 1.8) * Math.sqrt(lens.scale / lens.fitScale), 3.5);
  const batches = new Map();
  links.id.forEach((_, link) => {
    const closed = closedNow.has(link) || (!["before", "problems"].includes(state.view) && closures.has(link));
    const key = (closed ? -2 : view.classOf(link, state.hour)) * 3 + widths[link];
    if (!batches.has(key)) batches.set(key, []);
    batches.get(key).push(link);
  });
  for (const [key, batch] of batches) {
    const kind = Math.floor(key / 3);
    pen.beginPath();
    batch.forEach((link) => trace(pen, link));
    pen.setLineDash(kind === -2 ? [3, 4] : []);
    Object.assign(pen, { strokeStyle: view.classes[kind]?.colour ?? GREY, lineWidth: thickness * (1 + 0.55 * (key - 3 * kind)) });
    pen.stroke();
  }
  pen.setLineDash([]);
}

function drawLabel(pen, text, x, y) {
  Object.assign(pen, { font: "600 12px system-ui, sans-serif", strokeStyle: "#fff", lineWidth: 4, fillStyle: "#111" });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function drawScale(pen) {
  const metresPerPixel = data.metresPerUnit / lens.scale;
  const decade = 10 ** Math.floor(Math.log10(130 * metresPerPixel));
  const metres = [5, 2, 1].map((step) => step * decade).find((length) => length <= 130 * metresPerPixel);
  pen.fillStyle = "#111";
  pen.fillRect(14, canvas.clientHeight - 16, metres / metresPerPixel, 3);
  drawLabel(pen, `${number(metres, metres < 1 ? 2 : 0)} m`, 14, canvas.clientHeight - 22);
}

function paint(pen) {
  hooks.under?.(pen, lens);
  if (state.selected) {
    const { node, link, at } = state.selected;
    pen.beginPath();
    if (link !== undefined) trace(pen, link);
    else pen.arc(...toScreen(...(at ?? pointOf(node))), 4, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: "#ffe566", lineWidth: 14 });
    pen.stroke();
  }
  drawLinks(pen);
  const taken = [];
  for (const mark of visibleMarks()) {
    const [x, y] = toScreen(...mark.at);
    drawSymbol(pen, mark.symbol, x, y);
    if (!mark.label) continue;
    let top = y - 9;
    while (taken.some(([left, other]) => Math.abs(left - x) < 44 && Math.abs(other - top) < 13)) top += 13;
    taken.push([x, top]);
    drawLabel(pen, mark.label, x + 11, top);
  }
  if (data.metresPerUnit) drawScale(pen);
}

function distanceToPath(path, x, y) {
  let least = Infinity;
  for (let at = 2; at < path.length; at += 2) {
    const [fromX, fromY, dx, dy] = [path[at - 2], path[at - 1], path[at] - path[at - 2], path[at + 1] - path[at - 1]];
    const along = Math.min(Math.max(((x - fromX) * dx + (y - fromY) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    least = Math.min(least, Math.hypot(fromX + along * dx - x, fromY + along * dy - y));
  }
  return least;
}

function pick(x, y) {
  const nearest = (items, pixels, distance) => {
    let [best, least] = [-1, pixels / lens.scale];
    items.forEach((item, index) => {
      const away = distance(item, index);
      if (away <= least) [best, least] = [index, away];
    });
    return best;
  };
  const shown = visibleMarks();
  const mark = nearest(shown, 10, ({ at }) => Math.hypot(at[0] - x, at[1] - y));
  if (mark >= 0) return shown[mark];
  const node = nearest(nodes.id, hooks.editsPlan ? 3 : 5, (_, index) => Math.hypot(nodes.xy[2 * index] - x, nodes.xy[2 * index + 1] - y));
  if (node >= 0) return { node };
  const link = nearest(paths, 8, (path) => distanceToPath(path, x, y));
  return link >= 0 ? { link } : null;
}
