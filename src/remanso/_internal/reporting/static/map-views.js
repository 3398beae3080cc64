// This module defines the map's views: how each colours the links, and which of them show the plan.

/** The colour of a link that a view puts in no class. */
export const GREY = "#b4bdc6";

const NO_CLASS = -1;
const NO_ZONE_COLOUR = "#7b8794";
const ZONE_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#999933"];
const REDUCTION_BANDS = { bounds: [1, 10, 20, 35], colours: [GREY, "#a1d99b", "#4fb06a", "#1b7f4b", "#003d1f"] };
// Pressures come rounded to decimetres, so one that is this close below a bound has reached it.
const ROUNDING_M = 0.05;

/**
 * @typedef {object} ColourScheme
 * @property {string} title
 * @property {boolean} isHourly Whether the colours depend on the hour.
 * @property {{colour: string, label: string}[]} classes
 * @property {function(number): number} classOf Gives a link's index in `classes`, or -1 for none.
 */

/** Return whether a view shows the plan's works, rather than the network as it is today. */
export function showsWorks(view) {
  return view !== "before" && view !== "problems";
}

/**
 * Return how the map's present view colours the links at its present hour.
 *
 * @param {MapState} state
 * @returns {ColourScheme}
 */
export function colourScheme({ network, plan, view, hour }) {
  const { words, pressureBands } = network;
  const before = (node) => network.results.pressureM(hour, node);
  const after = (node) => plan.results.pressureM(hour, node);
  switch (view) {
    case "before":
      return bandScheme(network, words["legend-before"], pressureBands, before);
    case "after":
      return bandScheme(network, words["legend-after"], pressureBands, after);
    case "change":
      return bandScheme(network, words["legend-change"], REDUCTION_BANDS, (node) => before(node) - after(node));
    case "zones":
      return pressureZoneScheme(network, plan);
    case "sectors":
      return dmaScheme(network);
    default:
      return problemScheme(network);
  }
}

/** Colour each link by the lower value of its two ends, so that an average hides no low pressure. */
function bandScheme(network, title, { bounds, colours }, valueAtNode) {
  const { nodes, links } = network;
  const boundTexts = bounds.map((bound) => network.formatNumber(bound, 0));

  function bandLabel(band) {
    if (band === 0) return `< ${boundTexts[0]}`;
    if (band === bounds.length) return `> ${boundTexts[band - 1]}`;
    return `${boundTexts[band - 1]} – ${boundTexts[band]}`;
  }

  function classOf(link) {
    const junctions = [links.start[link], links.end[link]].filter((node) => nodes.kind[node] === "junction");
    const values = junctions.map(valueAtNode).filter((value) => !Number.isNaN(value));
    if (!values.length) return NO_CLASS;
    const lowest = Math.min(...values);
    return bounds.filter((bound) => lowest >= bound - ROUNDING_M).length;
  }

  const classes = colours.map((colour, band) => ({ colour, label: bandLabel(band) }));
  return { title, isHourly: true, classes, classOf };
}

function pressureZoneScheme({ links, words }, plan) {
  // A link that holds a PRV takes the zone of the end away from the valve.
  function classOf(link) {
    const hasValveAtStart = plan.stationByLink.get(link)?.node === links.start[link];
    return plan.zoneOfNode[hasValveAtStart ? links.end[link] : links.start[link]];
  }

  const zones = plan.zoneNames.map((label, zone) => ({ colour: zoneColour(zone), label }));
  const classes = [{ colour: NO_ZONE_COLOUR, label: words["no-zone"] }, ...zones];
  return { title: words["legend-zones"], isHourly: false, classes, classOf };
}

function dmaScheme({ links, words, dmas }) {
  const classes = dmas.names.map((label, dma) => ({ colour: zoneColour(dmas.colourNumbers[dma]), label }));
  const classOf = (link) => Math.max(dmas.ofNode[links.start[link]], dmas.ofNode[links.end[link]]);
  return { title: words["legend-sectors"], isHourly: false, classes, classOf };
}

function problemScheme({ words, problems }) {
  const title = words[problems.length ? "legend-problems" : "no-problems"];
  return { title, isHourly: false, classes: [], classOf: () => NO_CLASS };
}

function zoneColour(number) {
  return ZONE_COLOURS[number % ZONE_COLOURS.length];
}
