// The network's data, and what each view of it looks like.

const { nodes, links, words } = data;
const NO_PRESSURE = -32768;
const GREY = "#b4bdc6";
const ZONE_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#999933"];

const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const unpackDay = (day) => ({ pressure: unpack(day.pressure, Int16Array), flow: unpack(day.flow, Float32Array) });
const days = [unpackDay(data.today), null];
const closedNow = new Set(links.closed);
let plan, closures, stationIn, hasWorks, marks;

const number = (value, decimals = 1) =>
  Number.isNaN(value)
    ? "–"
    : value.toLocaleString(data.lang, { minimumFractionDigits: decimals, maximumFractionDigits: decimals, useGrouping: "always" });

function pressureAt(state, hour, node) {
  const decimetres = days[state].pressure[hour * nodes.id.length + node];
  return decimetres === NO_PRESSURE ? NaN : decimetres / 10;
}

const flowAt = (state, hour, link) => days[state].flow[hour * links.id.length + link];
const pointOf = (node) => [nodes.xy[2 * node], nodes.xy[2 * node + 1]];
const paths = links.id.map((_, link) => [...pointOf(links.start[link]), ...(links.vertices[link] ?? []), ...pointOf(links.end[link])]);

function middleOf(link) {
  const path = paths[link];
  const legs = [];
  for (let at = 2; at < path.length; at += 2) legs.push(Math.hypot(path[at] - path[at - 2], path[at + 1] - path[at - 1]));
  let left = legs.reduce((sum, leg) => sum + leg) / 2;
  let leg = 0;
  while (leg < legs.length - 1 && left > legs[leg]) left -= legs[leg++];
  const share = legs[leg] ? left / legs[leg] : 0;
  return [0, 1].map((axis) => path[2 * leg + axis] + share * (path[2 * leg + 2 + axis] - path[2 * leg + axis]));
}

// A pipe shows its worse end, so that no low spot hides behind an average.
function banded(title, bounds, colours, valueAt) {
  const label = (band) =>
    band === 0 ? `< ${number(bounds[0], 0)}`
    : band === bounds.length ? `> ${number(bounds[band - 1], 0)}`
    : `${number(bounds[band - 1], 0)} – ${number(bounds[band], 0)}`;
  return {
    title,
    classes: colours.map((colour, band) => ({ colour, label: label(band) })),
    classOf(link, hour) {
      const ends = [links.start[link], links.end[link]].filter((node) => nodes.kind[node] === "junction");
      const values = ends.map((node) => valueAt(hour, node)).filter((value) => !Number.isNaN(value));
      if (!values.length) return -1;
      return bounds.filter((bound) => Math.min(...values) >= bound - 0.05).length;
    },
  };
}

function pressureView(state) {
  const { bounds, colours } = data.bands;
  return banded(words[state ? "legend-after" : "legend-before"], bounds, colours, (hour, node) => pressureAt(state, hour, node));
}

const views = {
  before: pressureView(0),
  after: pressureView(1),
  change: banded(words["legend-change"], [1, 10, 20, 35], [GREY, "#a1d99b", "#4fb06a", "#1b7f4b", "#003d1f"],
    (hour, node) => pressureAt(0, hour, node) - pressureAt(1, hour, node)),
  zones: {
    title: words["legend-zones"],
    classes: [],
    classOf(link) {
      const beside = stationIn.get(link)?.node;
      return plan.zone[beside === links.start[link] ? links.end[link] : links.start[link]];
    },
  },
  sectors: {
    title: words["legend-sectors"],
    classes: data.sectorNames.map((label, sector) => ({ colour: ZONE_COLOURS[data.sectorColours[sector] % ZONE_COLOURS.length], label })),
    classOf: (link) => Math.max(data.sectors[links.start[link]], data.sectors[links.end[link]]),
  },
  problems: { title: words[data.problems.length ? "legend-problems" : "no-problems"], classes: [], classOf: () => -1 },
};

function takePlan(given) {
  plan = given;
  days[1] = unpackDay(plan);
  closures = new Set(plan.closures);
  stationIn = new Map(plan.stations.map((station) => [station.link, station]));
  hasWorks = plan.stations.length + closures.size + plan.meters.length + Object.keys(plan.resets).length > 0;
  views.zones.classes = [
    { colour: "#7b8794", label: words["no-zone"] },
    ...plan.zoneNames.map((label, zone) => ({ colour: ZONE_COLOURS[zone % ZONE_COLOURS.length], label })),
  ];
  const during = (shown) => (mark) => ({ ...mark, shown });
  // Everything that is drawn as a symbol, least important first.
  marks = [
    ...data.problems.toReversed().map(during((view) => view === "problems")),
    ...nodes.kind.flatMap((kind, node) => (kind === "junction" ? [] : [{ symbol: "source", at: pointOf(node), node }])),
    ...links.kind.flatMap((kind, link) => (kind === "pump" || kind === "prv" ? [{ symbol: kind, at: middleOf(link), link }] : [])),
    ...[
      ...(plan.short ?? []).map((node) => ({ symbol: "short", at: pointOf(node), node })),
      ...plan.closures.map((link) => ({ symbol: "closure", at: middleOf(link), link })),
      ...plan.meters.map((link) => ({ symbol: "meter", at: middleOf(link), link })),
      ...Object.keys(plan.resets).map((link) => ({ symbol: "reset", at: middleOf(link), link: Number(link) })),
      ...plan.stations.map((station) => ({ symbol: "station", at: pointOf(station.node), link: station.link, label: station.id })),
    ].map(during((view) => !["before", "problems"].includes(view))),
  ];
}
takePlan(data.plan);
