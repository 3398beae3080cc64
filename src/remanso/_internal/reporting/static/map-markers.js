// This module lists what the map shows as symbols: sources, pumps, valves, the plan's works and problems in the data.

import { showsWorks } from "./map-views.js";

/**
 * @typedef {object} Marker
 * @property {string} symbol
 * @property {number[]} at Its [x, y], in map units.
 * @property {number} [node] The node that it stands for.
 * @property {number} [link] The link that it stands for.
 * @property {string} [text] The problem that it stands for.
 * @property {string} [label] What is written beside it.
 */

/**
 * Return the markers of a view, least important first, so that the most important are drawn on top.
 *
 * @returns {Marker[]}
 */
export function listMarkers(network, plan, view) {
  const problems = view === "problems" ? network.problems.toReversed() : [];
  const works = showsWorks(view) ? planMarkers(network, plan) : [];
  return [...problems, ...assetMarkers(network), ...works];
}

function assetMarkers(network) {
  const markers = [];
  network.nodes.kind.forEach((kind, node) => {
    if (kind !== "junction") markers.push(nodeMarker(network, "source", node));
  });
  network.links.kind.forEach((kind, link) => {
    if (kind === "pump" || kind === "prv") markers.push(linkMarker(network, kind, link));
  });
  return markers;
}

function planMarkers(network, plan) {
  return [
    ...plan.violatingNodes.map((node) => nodeMarker(network, "short", node)),
    ...[...plan.closures].map((link) => linkMarker(network, "closure", link)),
    ...plan.meteredLinks.map((link) => linkMarker(network, "meter", link)),
    ...Object.keys(plan.resets).map((link) => linkMarker(network, "reset", Number(link))),
    ...plan.stations.map(({ id, node, link }) => ({ symbol: "station", at: network.nodePoint(node), link, label: id })),
  ];
}

function nodeMarker(network, symbol, node) {
  return { symbol, at: network.nodePoint(node), node };
}

function linkMarker(network, symbol, link) {
  return { symbol, at: network.linkMidpoint(link), link };
}
