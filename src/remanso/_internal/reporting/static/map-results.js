// This module unpacks a day of simulated pressures and flows, which figures/interactive_map.py packs as base64.

// The packed pressure, otherwise in decimetres, of a node that has no supply or no known elevation.
const NO_PRESSURE = -32768;

/** Hourly results hold the pressure of each node and the flow of each link, for each hour of the clock. */
export class HourlyResults {
  #pressuresDm;
  #flowsLps;
  #nodeCount;
  #linkCount;

  constructor({ pressure, flow }, nodeCount, linkCount) {
    this.#pressuresDm = new Int16Array(decodeBase64(pressure));
    this.#flowsLps = new Float32Array(decodeBase64(flow));
    this.#nodeCount = nodeCount;
    this.#linkCount = linkCount;
  }

  /** Return a node's pressure in metres, or NaN if it has none. */
  pressureM(hour, node) {
    const decimetres = this.#pressuresDm[hour * this.#nodeCount + node];
    return decimetres === NO_PRESSURE ? NaN : decimetres / 10;
  }

  /** Return a link's flow in litres per second. */
  flowLps(hour, link) {
    return this.#flowsLps[hour * this.#linkCount + link];
  }
}

function decodeBase64(text) {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0)).buffer;
}
