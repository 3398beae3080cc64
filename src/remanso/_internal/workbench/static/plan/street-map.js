// This module draws OpenStreetMap's tiles under the network. It asks nothing of the internet until the user wants them.

import { words } from "../common/words.js";

// The side of the square world of the Web Mercator projection (EPSG:3857), whose origin is at its centre.
const WORLD_M = 40075016.686;
const TILE_PX = 256;
const MAX_ZOOM_LEVEL = 19;
const MAX_TILES_IN_VIEW = 80;
const OPACITY = 0.55;

/**
 * Return a function that paints the street map, given a canvas's context and its viewport.
 *
 * @param {number[]} mercatorTerms The six terms of the affine transformation from map units to Web Mercator.
 * @param {function(): boolean} isWanted Says whether the user wants the street map now.
 * @param {function()} onTileLoaded Is called when a tile arrives, so that the map can be redrawn.
 */
export function createStreetLayer(mercatorTerms, isWanted, onTileLoaded) {
  const toMercator = new DOMMatrix(mercatorTerms);
  const fromMercator = toMercator.inverse();
  const imagesByUrl = new Map();

  function tileImage({ zoomLevel, column, row }) {
    const url = `https://tile.openstreetmap.org/${zoomLevel}/${column}/${row}.png`;
    if (!imagesByUrl.has(url)) {
      const image = new Image();
      // Without this, a canvas that holds a tile could not be read for the comparison's thumbnails.
      image.crossOrigin = "anonymous";
      image.referrerPolicy = "origin";
      image.onload = onTileLoaded;
      image.src = url;
      imagesByUrl.set(url, image);
    }
    return imagesByUrl.get(url);
  }

  return function paintStreets(context, viewport) {
    if (!isWanted()) return;
    for (const tile of tilesInView(viewport, toMercator)) {
      const image = tileImage(tile);
      const hasLoaded = image.naturalWidth > 0;
      if (hasLoaded) drawTile(context, image, tileCorners(tile, viewport, fromMercator));
    }
    drawCredit(context);
  };
}

/** Return the tiles that cover the canvas, at the zoom level whose pixels are closest in size to the screen's. */
function tilesInView(viewport, toMercator) {
  const metresPerUnit = Math.hypot(toMercator.a, toMercator.b);
  const worldPx = (WORLD_M * viewport.scale) / metresPerUnit;
  const zoomLevel = Math.max(Math.min(Math.round(Math.log2(worldPx / TILE_PX)), MAX_ZOOM_LEVEL), 0);
  const sideM = WORLD_M / 2 ** zoomLevel;

  const { clientWidth: width, clientHeight: height } = viewport.canvas;
  const mercatorAt = (x, y) => toMercator.transformPoint(new DOMPoint(...viewport.toMap(x, y)));
  const corners = [mercatorAt(0, 0), mercatorAt(width, 0), mercatorAt(0, height), mercatorAt(width, height)];
  const columns = corners.map(({ x }) => Math.floor((x + WORLD_M / 2) / sideM));
  const rows = corners.map(({ y }) => Math.floor((WORLD_M / 2 - y) / sideM));

  const tiles = [];
  for (let column = Math.min(...columns); column <= Math.max(...columns); column++) {
    for (let row = Math.min(...rows); row <= Math.max(...rows); row++) {
      if (tiles.length === MAX_TILES_IN_VIEW) return tiles;
      tiles.push({ zoomLevel, column, row, sideM });
    }
  }
  return tiles;
}

/** Return the pixels at which three of a tile's corners lie. The map's north need not be the tile's. */
function tileCorners({ column, row, sideM }, viewport, fromMercator) {
  function pixelAt(x, y) {
    const point = fromMercator.transformPoint({ x, y });
    return viewport.toScreen(point.x, point.y);
  }

  const west = column * sideM - WORLD_M / 2;
  const north = WORLD_M / 2 - row * sideM;
  return {
    northWest: pixelAt(west, north),
    northEast: pixelAt(west + sideM, north),
    southWest: pixelAt(west, north - sideM),
  };
}

function drawTile(context, image, { northWest, northEast, southWest }) {
  const topEdge = [northEast[0] - northWest[0], northEast[1] - northWest[1]];
  const leftEdge = [southWest[0] - northWest[0], southWest[1] - northWest[1]];
  context.save();
  context.globalAlpha = OPACITY;
  context.transform(...topEdge, ...leftEdge, ...northWest);
  context.drawImage(image, 0, 0, 1, 1);
  context.restore();
}

function drawCredit(context) {
  const credit = words["streets-credit"];
  const { clientWidth: width, clientHeight: height } = context.canvas;
  context.font = "11px system-ui, sans-serif";
  context.fillStyle = "#111";
  context.fillText(credit, width - context.measureText(credit).width - 8, height - 8);
}
