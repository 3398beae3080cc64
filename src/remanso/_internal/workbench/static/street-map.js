"use strict";
// OpenStreetMap's tiles under the network. Nothing is asked of the internet until the box is ticked.

function streetMap(toMercator, isWanted, redraw) {
  const [WORLD_M, MOST_ZOOM, MOST_TILES] = [40075016.686, 19, 80];
  const [tiles, turn] = [new Map(), new DOMMatrix(toMercator)];

  function tile(address) {
    if (!tiles.has(address)) tiles.set(address, Object.assign(new Image(), { crossOrigin: "anonymous", referrerPolicy: "origin", onload: redraw, src: address }));
    return tiles.get(address);
  }

  return (pen, lens) => {
    if (!isWanted()) return;
    const [width, height] = [pen.canvas.clientWidth, pen.canvas.clientHeight];
    const corners = [[0, 0], [width, 0], [0, height], [width, height]].map((at) => turn.transformPoint(new DOMPoint(...lens.toWorld(...at))));
    const zoom = Math.max(Math.min(Math.round(Math.log2((WORLD_M * lens.scale) / Math.hypot(turn.a, turn.b) / 256)), MOST_ZOOM), 0);
    const side = WORLD_M / 2 ** zoom;
    const [columns, rows] = [corners.map(({ x }) => Math.floor((x + WORLD_M / 2) / side)), corners.map(({ y }) => Math.floor((WORLD_M / 2 - y) / side))];
    const [back, onScreen] = [turn.inverse(), (x, y) => lens.toScreen(...(({ x, y }) => [x, y])(back.transformPoint({ x, y })))];
    let left = MOST_TILES;
    for (let column = Math.min(...columns); column <= Math.max(...columns); column++) {
      for (let row = Math.min(...rows); row <= Math.max(...rows) && left-- > 0; row++) {
        const image = tile(`https://tile.openstreetmap.org/${zoom}/${column}/${row}.png`);
        if (!image.naturalWidth) continue;
        const [west, north] = [column * side - WORLD_M / 2, WORLD_M / 2 - row * side];
        const [origin, right, down] = [onScreen(west, north), onScreen(west + side, north), onScreen(west, north - side)];
        pen.save();
        pen.globalAlpha = 0.55;
        pen.transform(right[0] - origin[0], right[1] - origin[1], down[0] - origin[0], down[1] - origin[1], ...origin);
        pen.drawImage(image, 0, 0, 1, 1);
        pen.restore();
      }
    }
    Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: "#111" });
    pen.fillText(words["streets-credit"], width - pen.measureText(words["streets-credit"]).width - 8, height - 8);
  };
}
