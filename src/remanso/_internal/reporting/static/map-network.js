// This module reads the network as it is today, from the data that figures/interactive_map.py writes.

import { HourlyResults } from "./map-results.js";
import { boundingBox, midpoint } from "./polyline.js";

/**
 * A map network holds what no plan changes: nodes, links, DMAs, today's results and the map's wording.
 * Nodes and links are known by their index in the columns of `nodes` and `links`.
 */
export class MapNetwork {
  constructor(data) {
    this.lang = data.lang;
    this.words = data.words;
    this.nodes = data.nodes;
    this.links = data.links;
    /** Null for a schematic, which has no scale. */
    this.metresPerUnit = data.metresPerUnit;
    this.pressureBands = data.bands;
    /** A node outside every DMA has a negative number in `ofNode`. */
    this.dmas = { ofNode: data.sectors, names: data.sectorNames, colourNumbers: data.sectorColours };
    /** The markers of doubtful or repaired data. */
    this.problems = data.problems;
    this.closedLinks = new Set(data.links.closed);
    this.results = this.unpackResults(data.today);
    /** Each link's shape, from its start node to its end node. */
    this.polylines = data.links.id.map((_, link) => [
      ...this.nodePoint(data.links.start[link]),
      ...(data.links.vertices[link] ?? []),
      ...this.nodePoint(data.links.end[link]),
    ]);
  }

  /** Return a node's [x, y], in map units. */
  nodePoint(node) {
    return [this.nodes.xy[2 * node], this.nodes.xy[2 * node + 1]];
  }

  /** Return the [x, y] halfway along a link, in map units. */
  linkMidpoint(link) {
    return midpoint(this.polylines[link]);
  }

  /** Return the box, as [west, south, east, north], that holds all nodes. Map units start at the south-west corner. */
  extent() {
    const [, , east, north] = boundingBox([this.nodes.xy]);
    return [0, 0, Math.max(east, 1), Math.max(north, 1)];
  }

  /** Unpack a day of pressures and flows of this network. */
  unpackResults(packed) {
    return new HourlyResults(packed, this.nodes.id.length, this.links.id.length);
  }

  /** Write a number in the map's language, or a dash for NaN. */
  formatNumber(value, decimals = 1) {
    if (Number.isNaN(value)) return "–";
    const format = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, useGrouping: "always" };
    return value.toLocaleString(this.lang, format);
  }
}
