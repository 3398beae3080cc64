// This module draws the pipes of a drawing, on which a click places a source.

import { boundingBox } from "../../../reporting/static/polyline.js";
import { bindViewportInput } from "../../../reporting/static/viewport-input.js";
import { Viewport } from "../../../reporting/static/viewport.js";
import { words } from "../common/words.js";

const SNAP_TOLERANCE_PX = 14;
// A coordinate up to this size may be in degrees, and needs more decimals than one in metres.
const MAX_DEGREES = 180;

/** Make a canvas the map of a drawing, which passes the [x, y] of each click to `onPlace`. */
export function createSourceMap(canvas, onPlace) {
  const viewport = new Viewport(canvas, paint, true);
  let drawing = { pipes: [], others: [] };
  let sources = [];
  let activeIndex = 0;

  function paint(context) {
    drawPolylines(context, viewport, drawing.others, "#c9d1d9", 1);
    drawPolylines(context, viewport, drawing.pipes, "#0b6fa4", 1.3);
    context.font = "600 13px system-ui, sans-serif";
    if (!drawing.pipes.length) context.fillText(words["no-pipes"], 20, 30);
    sources.forEach((source, index) => drawSource(context, viewport, source, index === activeIndex));
  }

  function placeSource(x, y) {
    if (!drawing.pipes.length) return;
    const point = snapToVertex(drawing.pipes, x, y, SNAP_TOLERANCE_PX / viewport.scale);
    onPlace(point.map(roundCoordinate));
  }

  /** Show the whole of a drawing: its `pipes`, and its `others` in grey. Both are lists of polylines. */
  function showDrawing(newDrawing) {
    drawing = newDrawing;
    if (drawing.pipes.length) viewport.fit(boundingBox(drawing.pipes));
    viewport.draw();
  }

  /** Mark the sources that have a place, and highlight the one that a click would move. */
  function showSources(newSources, newActiveIndex) {
    sources = newSources;
    activeIndex = newActiveIndex;
    viewport.draw();
  }

  bindViewportInput(viewport, { onClick: placeSource });
  return { showDrawing, showSources };
}

function drawPolylines(context, viewport, polylines, colour, width) {
  context.beginPath();
  for (const polyline of polylines) {
    context.moveTo(...viewport.toScreen(polyline[0], polyline[1]));
    for (let index = 2; index < polyline.length; index += 2) {
      context.lineTo(...viewport.toScreen(polyline[index], polyline[index + 1]));
    }
  }
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.stroke();
}

function drawSource(context, viewport, source, isActive) {
  if (!Array.isArray(source.at)) return;
  const [x, y] = viewport.toScreen(...source.at);
  context.fillStyle = isActive ? "#d55e00" : "#10364d";
  context.fillRect(x - 7, y - 7, 14, 14);
  context.fillText(source.name ?? "", x + 11, y + 4);
}

/** Return the nearest end or bend of a pipe within the tolerance, or else the point itself. */
function snapToVertex(pipes, x, y, tolerance) {
  let nearest = [x, y];
  let shortest = tolerance;
  for (const polyline of pipes) {
    for (let index = 0; index < polyline.length; index += 2) {
      const distance = Math.hypot(polyline[index] - x, polyline[index + 1] - y);
      if (distance < shortest) {
        nearest = [polyline[index], polyline[index + 1]];
        shortest = distance;
      }
    }
  }
  return nearest;
}

function roundCoordinate(value) {
  const decimals = Math.abs(value) <= MAX_DEGREES ? 6 : 2;
  return Number(value.toFixed(decimals));
}
