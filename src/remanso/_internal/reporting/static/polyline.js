// This module measures polylines. A polyline is a flat list of coordinates: [x0, y0, x1, y1, ...].

/** Return the point, as [x, y], that lies halfway along a polyline. */
export function midpoint(polyline) {
  const segmentLengths = [];
  for (let index = 2; index < polyline.length; index += 2) {
    const dx = polyline[index] - polyline[index - 2];
    const dy = polyline[index + 1] - polyline[index - 1];
    segmentLengths.push(Math.hypot(dx, dy));
  }
  let remaining = segmentLengths.reduce((total, length) => total + length) / 2;
  let segment = 0;
  while (segment < segmentLengths.length - 1 && remaining > segmentLengths[segment]) {
    remaining -= segmentLengths[segment];
    segment += 1;
  }
  const fraction = segmentLengths[segment] ? remaining / segmentLengths[segment] : 0;
  const [fromX, fromY, toX, toY] = polyline.slice(2 * segment, 2 * segment + 4);
  return [fromX + fraction * (toX - fromX), fromY + fraction * (toY - fromY)];
}

/** Return the shortest distance from a point to a polyline. */
export function distanceToPolyline(polyline, x, y) {
  let shortest = Infinity;
  for (let index = 2; index < polyline.length; index += 2) {
    const fromX = polyline[index - 2];
    const fromY = polyline[index - 1];
    const dx = polyline[index] - fromX;
    const dy = polyline[index + 1] - fromY;
    const projection = ((x - fromX) * dx + (y - fromY) * dy) / (dx * dx + dy * dy || 1);
    const fraction = Math.min(Math.max(projection, 0), 1);
    shortest = Math.min(shortest, Math.hypot(fromX + fraction * dx - x, fromY + fraction * dy - y));
  }
  return shortest;
}

/** Return the box, as [west, south, east, north], that holds all these polylines. */
export function boundingBox(polylines) {
  let west = Infinity;
  let south = Infinity;
  let east = -Infinity;
  let north = -Infinity;
  for (const polyline of polylines) {
    for (let index = 0; index < polyline.length; index += 2) {
      west = Math.min(west, polyline[index]);
      east = Math.max(east, polyline[index]);
      south = Math.min(south, polyline[index + 1]);
      north = Math.max(north, polyline[index + 1]);
    }
  }
  return [west, south, east, north];
}
