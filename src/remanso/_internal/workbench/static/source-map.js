"use strict";
// The drawing's pipes, on which a click places a source.

function sourceMap(canvas, place) {
  const SNAP_PIXELS = 14;
  let [drawing, sources, current] = [{ pipes: [], others: [] }, [], 0];

  function paint(pen) {
    for (const [paths, strokeStyle, lineWidth] of [[drawing.others, "#c9d1d9", 1], [drawing.pipes, "#0b6fa4", 1.3]]) {
      pen.beginPath();
      for (const path of paths) {
        pen.moveTo(...lens.toScreen(path[0], path[1]));
        for (let at = 2; at < path.length; at += 2) pen.lineTo(...lens.toScreen(path[at], path[at + 1]));
      }
      Object.assign(pen, { strokeStyle, lineWidth });
      pen.stroke();
    }
    pen.font = "600 13px system-ui, sans-serif";
    if (!drawing.pipes.length) pen.fillText(words["no-pipes"], 20, 30);
    sources.forEach((source, number) => {
      if (!Array.isArray(source.at)) return;
      const [x, y] = lens.toScreen(...source.at);
      pen.fillStyle = number === current ? "#d55e00" : "#10364d";
      pen.fillRect(x - 7, y - 7, 14, 14);
      pen.fillText(source.name ?? "", x + 11, y + 4);
    });
  }

  // A pipe's end or bend, if one is near the click.
  function snapped(x, y) {
    let [best, least] = [[x, y], SNAP_PIXELS / lens.scale];
    for (const path of drawing.pipes) {
      for (let at = 0; at < path.length; at += 2) {
        const away = Math.hypot(path[at] - x, path[at + 1] - y);
        if (away < least) [best, least] = [[path[at], path[at + 1]], away];
      }
    }
    return best.map((value) => Number(value.toFixed(Math.abs(value) <= 180 ? 6 : 2)));
  }

  const lens = mapView(canvas, paint, (x, y) => drawing.pipes.length && place(snapped(x, y)), { isHeavy: true });
  return {
    toScreen: lens.toScreen,
    show(given) {
      drawing = given;
      const box = [Infinity, Infinity, -Infinity, -Infinity];
      for (const path of drawing.pipes) {
        path.forEach((value, at) => {
          box[at % 2] = Math.min(box[at % 2], value);
          box[2 + (at % 2)] = Math.max(box[2 + (at % 2)], value);
        });
      }
      if (drawing.pipes.length) lens.fit(box);
      lens.draw();
    },
    mark(given, number) {
      [sources, current] = [given, number];
      lens.draw();
    },
  };
}
