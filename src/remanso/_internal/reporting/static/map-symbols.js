// This module draws the symbols of the map and of its legend. Sizes are in pixels.

const RINGS = {
  doubts: { radius: 5.5, colour: "#d55e00", width: 2 },
  repairs: { radius: 1.2, colour: "#009e73", width: 2.5 },
  short: { radius: 3.5, colour: "#111", width: 1.5 },
};
const FILL_COLOURS = { station: "#ffd400", reset: "#7fe0b8", meter: "#ff8fb1", source: "#10364d" };
const SQUARE = [
  [-6, -6],
  [6, -6],
  [6, 6],
  [-6, 6],
];
const DIAMOND = [
  [0, -7],
  [6, 0],
  [0, 7],
  [-6, 0],
];

/** Draw a marker's symbol, centred on the pixel (x, y). */
export function drawSymbol(context, symbol, x, y) {
  context.beginPath();
  if (symbol === "closure") drawCross(context, x, y);
  else if (symbol in RINGS) drawRing(context, RINGS[symbol], x, y);
  else drawFilledShape(context, symbol, x, y);
}

/** Stroke the context's present path in this colour and width. */
export function strokePath(context, colour, width) {
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.stroke();
}

function drawCross(context, x, y) {
  context.moveTo(x - 4, y - 4);
  context.lineTo(x + 4, y + 4);
  context.moveTo(x + 4, y - 4);
  context.lineTo(x - 4, y + 4);
  strokePath(context, "#fff", 5);
  strokePath(context, "#111", 2);
}

function drawRing(context, { radius, colour, width }, x, y) {
  context.arc(x, y, radius, 0, 2 * Math.PI);
  strokePath(context, colour, width);
}

function drawFilledShape(context, symbol, x, y) {
  if (symbol === "pump") {
    context.arc(x, y, 5, 0, 2 * Math.PI);
  } else {
    for (const [dx, dy] of cornersOf(symbol)) context.lineTo(x + dx, y + dy);
  }
  context.closePath();
  context.fillStyle = FILL_COLOURS[symbol] ?? "#fff";
  context.fill();
  strokePath(context, "#111", 1.3);
}

function cornersOf(symbol) {
  if (symbol === "source") return SQUARE;
  if (symbol === "meter") return DIAMOND;
  // Every valve is a bow tie.
  const halfWidth = symbol === "station" ? 8 : 6;
  const halfHeight = halfWidth * 0.8;
  return [
    [-halfWidth, -halfHeight],
    [-halfWidth, halfHeight],
    [halfWidth, -halfHeight],
    [halfWidth, halfHeight],
  ];
}
