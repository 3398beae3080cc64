// This module paints the map: the selection, the links, the markers and the scale bar.

import { drawSymbol, strokePath } from "./map-symbols.js";
import { GREY, colourScheme, showsWorks } from "./map-views.js";

const INK = "#111";
// The colour class of a closed link, which no view uses.
const CLOSED = -2;
const SIZE_CLASS_COUNT = 3;
// A network with more links than this is drawn with thinner lines.
const DENSE_LINK_COUNT = 4000;
const MAX_LINE_WIDTH_PX = 3.5;
const LABEL_WIDTH_PX = 44;
const LABEL_HEIGHT_PX = 13;
const MAX_SCALE_BAR_PX = 130;

/**
 * Paint the map on a viewport's cleared canvas.
 *
 * @param {CanvasRenderingContext2D} context
 * @param {Viewport} viewport
 * @param {MapState} state
 */
export function paintMap(context, viewport, state) {
  if (state.selection) drawSelection(context, viewport, state);
  drawLinks(context, viewport, state);
  drawMarkers(context, viewport, state.markers);
  if (state.network.metresPerUnit) drawScaleBar(context, viewport, state.network);
}

function drawSelection(context, viewport, { network, selection }) {
  context.beginPath();
  if (selection.link === undefined) {
    const [x, y] = viewport.toScreen(...(selection.at ?? network.nodePoint(selection.node)));
    context.arc(x, y, 4, 0, 2 * Math.PI);
  } else {
    tracePolylines(context, viewport, [network.polylines[selection.link]]);
  }
  strokePath(context, "#ffe566", 14);
}

function drawLinks(context, viewport, state) {
  const scheme = colourScheme(state);
  const widthWhenFitted = state.network.links.id.length > DENSE_LINK_COUNT ? 1 : 1.8;
  const thinnest = Math.min(widthWhenFitted * Math.sqrt(viewport.scale / viewport.fitScale), MAX_LINE_WIDTH_PX);
  for (const { colourClass, sizeClass, polylines } of groupLinksByStyle(state, scheme)) {
    context.beginPath();
    tracePolylines(context, viewport, polylines);
    context.setLineDash(colourClass === CLOSED ? [3, 4] : []);
    strokePath(context, scheme.classes[colourClass]?.colour ?? GREY, thinnest * (1 + 0.55 * sizeClass));
  }
  context.setLineDash([]);
}

/** Group the links that look alike, since one stroke for each group is much faster than one for each link. */
function groupLinksByStyle({ network, plan, view }, scheme) {
  const showsClosures = showsWorks(view);
  const groups = new Map();
  network.polylines.forEach((polyline, link) => {
    const isClosed = network.closedLinks.has(link) || (showsClosures && plan.closures.has(link));
    const colourClass = isClosed ? CLOSED : scheme.classOf(link);
    const sizeClass = sizeClassOf(network.links.diameter[link]);
    const key = colourClass * SIZE_CLASS_COUNT + sizeClass;
    if (!groups.has(key)) groups.set(key, { colourClass, sizeClass, polylines: [] });
    groups.get(key).polylines.push(polyline);
  });
  return groups.values();
}

function sizeClassOf(diameterMm) {
  if (diameterMm >= 250) return 2;
  if (diameterMm >= 140) return 1;
  return 0;
}

/** Add polylines to the context's path. This runs for every vertex, so it does without `viewport.toScreen`. */
function tracePolylines(context, viewport, polylines) {
  const { canvas, scale } = viewport;
  const originX = canvas.width / devicePixelRatio / 2 - viewport.x * scale;
  const originY = canvas.height / devicePixelRatio / 2 + viewport.y * scale;
  for (const polyline of polylines) {
    context.moveTo(originX + polyline[0] * scale, originY - polyline[1] * scale);
    for (let index = 2; index < polyline.length; index += 2) {
      context.lineTo(originX + polyline[index] * scale, originY - polyline[index + 1] * scale);
    }
  }
}

function drawMarkers(context, viewport, markers) {
  const labelPlaces = [];
  for (const marker of markers) {
    const [x, y] = viewport.toScreen(...marker.at);
    drawSymbol(context, marker.symbol, x, y);
    if (!marker.label) continue;
    let labelY = y - 9;
    while (overlapsLabel(labelPlaces, x, labelY)) labelY += LABEL_HEIGHT_PX;
    labelPlaces.push([x, labelY]);
    drawLabel(context, marker.label, x + 11, labelY);
  }
}

function overlapsLabel(labelPlaces, x, y) {
  return labelPlaces.some(
    ([otherX, otherY]) => Math.abs(otherX - x) < LABEL_WIDTH_PX && Math.abs(otherY - y) < LABEL_HEIGHT_PX,
  );
}

function drawLabel(context, text, x, y) {
  context.font = "600 12px system-ui, sans-serif";
  context.strokeStyle = "#fff";
  context.lineWidth = 4;
  context.strokeText(text, x, y);
  context.fillStyle = INK;
  context.fillText(text, x, y);
}

function drawScaleBar(context, viewport, network) {
  const metresPerPixel = network.metresPerUnit / viewport.scale;
  const longestM = MAX_SCALE_BAR_PX * metresPerPixel;
  const powerOfTen = 10 ** Math.floor(Math.log10(longestM));
  const lengthM = [5, 2, 1].map((digit) => digit * powerOfTen).find((length) => length <= longestM);
  const bottom = viewport.canvas.clientHeight;
  context.fillStyle = INK;
  context.fillRect(14, bottom - 16, lengthM / metresPerPixel, 3);
  drawLabel(context, `${network.formatNumber(lengthM, lengthM < 1 ? 2 : 0)} m`, 14, bottom - 22);
}
