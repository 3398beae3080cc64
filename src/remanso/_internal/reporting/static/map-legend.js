// This module fills the map's legend with the colours and symbols of the present view.

import { byId, element, elementWith } from "./dom.js";
import { drawSymbol } from "./map-symbols.js";
import { clockTime } from "./map-toolbar.js";
import { colourScheme } from "./map-views.js";

const MAX_COLOURS = 16;

/**
 * Show the legend of the map's present view.
 *
 * @param {MapState} state
 */
export function showLegend(state) {
  const scheme = colourScheme(state);
  const title = scheme.isHourly ? `${scheme.title}, ${clockTime(state.hour)}` : scheme.title;
  const colourEntries = scheme.classes.slice(0, MAX_COLOURS).map(colourEntry);
  const symbols = new Set(state.markers.map((marker) => marker.symbol));
  const symbolEntries = [...symbols].reverse().map((symbol) => symbolEntry(symbol, state.network.words[symbol]));
  byId("map-legend").replaceChildren(element("b", title), ...colourEntries, ...symbolEntries);
}

function colourEntry({ colour, label }) {
  const swatch = element("i");
  swatch.style.background = colour;
  return element("span", swatch, label);
}

function symbolEntry(symbol, label) {
  // The icon is drawn at twice its size on the page, to be sharp on any screen.
  const icon = elementWith("canvas", { width: 40, height: 40 });
  const context = icon.getContext("2d");
  context.scale(2, 2);
  drawSymbol(context, symbol, 10, 10);
  return element("span", icon, label);
}
