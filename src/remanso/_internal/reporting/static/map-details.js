// This module fills the panel that describes the selected element. Names from the model only ever become text nodes.

import { byId, element } from "./dom.js";

/**
 * Show the details of the map's selection at its present hour.
 *
 * @param {MapState} state
 * @param {Node[]} actions What to put below the details.
 */
export function showDetails(state, actions) {
  const { title, rows } = describeSelection(state);
  fillPanel(title, rows, actions);
}

/** Say in the panel that no element has this ID. */
export function showNotFound(network, id) {
  fillPanel(`${network.words["not-found"]}: ${id}`, [], []);
}

/** Hide the panel. */
export function hideDetails() {
  byId("map-details").hidden = true;
}

function fillPanel(title, rows, actions) {
  const tableRows = rows.map(([label, value]) => element("tr", element("th", label), element("td", value)));
  const panel = byId("map-details");
  panel.replaceChildren(element("b", title), element("table", ...tableRows), ...actions);
  panel.hidden = false;
}

function describeSelection(state) {
  const { node, link, text } = state.selection;
  if (text) return { title: text, rows: [] };
  if (node !== undefined) return describeNode(state, node);
  return describeLink(state, link);
}

function describeNode(state, node) {
  const { network, plan, hour } = state;
  const { nodes, dmas, words } = network;
  const kind = nodes.kind[node];
  const rows = [[words.elevation, `${network.formatNumber(nodes.elevation[node])} m`]];
  if (kind !== "reservoir") {
    const label = kind === "tank" ? words.level : words.pressure;
    const formatPressure = (results) => `${network.formatNumber(results.pressureM(hour, node))} m`;
    rows.push(...beforeAndAfterRows(state, label, formatPressure));
  }
  const zone = plan.zoneOfNode[node];
  if (zone) rows.push([words.zone, plan.zoneNames[zone - 1]]);
  const dma = dmas.ofNode[node];
  if (dma >= 0) rows.push([words.sector, dmas.names[dma]]);
  return { title: `${words[kind]} ${nodes.id[node]}`, rows };
}

function describeLink(state, link) {
  const { network, plan, hour } = state;
  const { nodes, links, words } = network;
  const title = `${words[links.kind[link]] ?? words.valve} ${links.id[link]}`;
  const rows = [[words.ends, `${nodes.id[links.start[link]]} → ${nodes.id[links.end[link]]}`]];
  if (links.diameter[link]) rows.push([words.diameter, `${network.formatNumber(links.diameter[link], 0)} mm`]);
  if (links.length[link]) rows.push([words.length, `${network.formatNumber(links.length[link])} m`]);
  const formatFlow = (results) => `${network.formatNumber(results.flowLps(hour, link), 2)} l/s`;
  rows.push(...beforeAndAfterRows(state, words.flow, formatFlow));
  if (plan.closures.has(link)) rows.push([words.work, words.closure]);
  if (plan.meteredLinks.includes(link)) rows.push([words.work, words.meter]);
  if (plan.resets[link]) rows.push([words.setting, `${plan.resets[link].join(" → ")} m`]);

  const station = plan.stationByLink.get(link);
  if (!station) return { title, rows };
  rows.unshift([words.setting, `${station.setting} m`], [words.valve, station.hardware]);
  return { title: `${station.id} · ${title}`, rows };
}

/** Return a row for today and a row for the plan, or a single row if the plan has no works. */
function beforeAndAfterRows({ network, plan }, label, formatValue) {
  if (!plan.hasWorks) return [[label, formatValue(network.results)]];
  return [
    [`${label}, ${network.words["is-before"]}`, formatValue(network.results)],
    [`${label}, ${network.words["is-after"]}`, formatValue(plan.results)],
  ];
}
