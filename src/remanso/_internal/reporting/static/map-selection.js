// This module finds the element of the map that the user means by a click or by an ID.

import { distanceToPolyline } from "./polyline.js";

const NOT_FOUND = -1;
const MARKER_TOLERANCE_PX = 10;
const LINK_TOLERANCE_PX = 8;

/** @typedef {{node: number} | {link: number} | Marker} MapSelection */

/**
 * Return the marker, or else the node, or else the link at a point of the map. Return null if none is near.
 *
 * @param {MapState} state
 * @param {number[]} point The [x, y] in map units.
 * @param {number} scale Pixels per map unit.
 * @param {number} nodeTolerancePx How far from a node the point may lie.
 * @returns {?MapSelection}
 */
export function selectAtPoint({ network, markers }, [x, y], scale, nodeTolerancePx) {
  const distanceTo = ([otherX, otherY]) => Math.hypot(otherX - x, otherY - y);

  const markerDistances = markers.map(({ at }) => distanceTo(at));
  const marker = indexOfNearest(markerDistances, MARKER_TOLERANCE_PX / scale);
  if (marker !== NOT_FOUND) return markers[marker];

  const nodeDistances = network.nodes.id.map((_, node) => distanceTo(network.nodePoint(node)));
  const node = indexOfNearest(nodeDistances, nodeTolerancePx / scale);
  if (node !== NOT_FOUND) return { node };

  const linkDistances = network.polylines.map((polyline) => distanceToPolyline(polyline, x, y));
  const link = indexOfNearest(linkDistances, LINK_TOLERANCE_PX / scale);
  return link === NOT_FOUND ? null : { link };
}

/**
 * Return the PRV station, node or link that has this ID, and where it lies. Return null if there is none.
 *
 * @param {MapState} state
 * @param {string} id Its case counts only where two IDs differ by case alone.
 * @param {boolean} prefersLink Which to take if a node and a link share the ID.
 * @returns {?{selection: MapSelection, point: number[]}}
 */
export function selectById({ network, plan }, id, prefersLink) {
  const stationIds = plan.stations.map((station) => station.id);
  const station = plan.stations[indexOfId(stationIds, id)];
  if (station) return { selection: { link: station.link }, point: network.nodePoint(station.node) };

  const node = indexOfId(network.nodes.id, id);
  const link = indexOfId(network.links.id, id);
  if (link !== NOT_FOUND && (prefersLink || node === NOT_FOUND)) {
    return { selection: { link }, point: network.linkMidpoint(link) };
  }
  if (node !== NOT_FOUND) return { selection: { node }, point: network.nodePoint(node) };
  return null;
}

/** Return the index of the shortest distance within the tolerance. Of equals the last wins, as it is on top. */
function indexOfNearest(distances, tolerance) {
  let nearest = NOT_FOUND;
  let shortest = tolerance;
  distances.forEach((distance, index) => {
    if (distance <= shortest) {
      nearest = index;
      shortest = distance;
    }
  });
  return nearest;
}

function indexOfId(ids, id) {
  if (ids.includes(id)) return ids.indexOf(id);
  return ids.findIndex((other) => other.toLowerCase() === id.toLowerCase());
}
