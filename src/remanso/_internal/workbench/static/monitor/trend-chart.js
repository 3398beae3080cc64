// This module charts one channel over time, with its range, its limits and its alarms.
// Times are seconds on the town's clock, counted as if it were UTC.

import { formatDecimal } from "../common/numbers.js";
import { words } from "../common/words.js";

const MARGIN_PX = { left: 52, right: 12, top: 20, bottom: 22 };
const SECONDS_PER_DAY = 86400;
const MIN_DATE_SPACING_PX = 130;
const MAX_VALUE_TICKS = 5;
const COLOURS = {
  alarm: "#d55e0026",
  grid: "#e1e5ea",
  label: "#52606d",
  limit: "#111",
  mean: "#0b6fa4",
  range: "#0b6fa433",
};

/**
 * Make a canvas a trend chart, whose caption gives the reading under the pointer.
 *
 * @returns {{show: function(object)}} `show` draws a trend as the server's "trend" route gives it.
 */
export function createTrendChart(canvas, caption) {
  let trend = null;

  function draw() {
    if (trend) drawTrend(canvas, trend);
  }

  canvas.onpointermove = ({ offsetX }) => {
    caption.textContent = trend ? describeReading(trend, offsetX, canvas.clientWidth) : "";
  };
  addEventListener("resize", draw);
  return {
    show(newTrend) {
      trend = newTrend;
      draw();
    },
  };
}

function describeReading({ times, values: [means], unit }, pointerX, canvasWidth) {
  const fraction = (pointerX - MARGIN_PX.left) / (canvasWidth - MARGIN_PX.left - MARGIN_PX.right);
  const index = Math.round(fraction * (times.length - 1));
  const mean = means[index] ?? null;
  return mean === null ? "" : `${formatDateTime(times[index])}: ${formatDecimal(mean)} ${unit}`;
}

function drawTrend(canvas, trend) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";

  const [, lows, highs] = trend.values;
  const readings = [...lows, ...highs].filter((value) => value !== null);
  if (!readings.length) {
    context.fillText(words["no-trend"], MARGIN_PX.left, height / 2);
    return;
  }
  const limitValues = trend.limits.map(([, value]) => value);
  const axes = layOutAxes(width, height, trend.times, [...readings, ...limitValues]);
  drawAlarms(context, axes, trend.alarms);
  drawValueAxis(context, axes, trend.unit);
  drawTimeAxis(context, axes);
  drawReadings(context, axes, trend);
  drawLimits(context, axes, trend.limits);
}

/** Return the chart's sizes, the range of each axis, and the functions `x` and `y` that convert to pixels. */
function layOutAxes(width, height, times, values) {
  const plotWidth = width - MARGIN_PX.left - MARGIN_PX.right;
  const plotHeight = height - MARGIN_PX.top - MARGIN_PX.bottom;
  const { low, high, tick } = roundValueRange(Math.min(0, ...values), Math.max(...values));
  const firstTime = times[0];
  const lastTime = times.at(-1);

  function x(time) {
    const timeInRange = Math.min(Math.max(time, firstTime), lastTime);
    return MARGIN_PX.left + (plotWidth * (timeInRange - firstTime)) / (lastTime - firstTime);
  }

  function y(value) {
    return height - MARGIN_PX.bottom - (plotHeight * (value - low)) / (high - low);
  }

  return { width, height, plotWidth, plotHeight, low, high, tick, firstTime, lastTime, x, y };
}

/** Widen a range to whole ticks of 1, 2 or 5 times a power of ten. */
function roundValueRange(lowest, highest) {
  const smallestTick = (highest - lowest || 1) / MAX_VALUE_TICKS;
  const powerOfTen = 10 ** Math.floor(Math.log10(smallestTick));
  const tick = [1, 2, 5, 10].map((digit) => digit * powerOfTen).find((size) => size >= smallestTick);
  return { low: Math.floor(lowest / tick) * tick, high: (Math.floor(highest / tick) + 1) * tick, tick };
}

function drawAlarms(context, { x, plotHeight }, alarms) {
  context.fillStyle = COLOURS.alarm;
  for (const [start, end] of alarms) {
    context.fillRect(x(start), MARGIN_PX.top, Math.max(x(end) - x(start), 2), plotHeight);
  }
}

function drawValueAxis(context, { y, low, high, tick, plotWidth }, unit) {
  const labelX = MARGIN_PX.left - 6;
  for (let value = low; value < high + tick / 2; value += tick) {
    context.fillStyle = COLOURS.grid;
    context.fillRect(MARGIN_PX.left, y(value), plotWidth, 1);
    drawText(context, formatDecimal(value), labelX, y(value) + 4, "right");
  }
  drawText(context, unit, labelX, 11, "right");
}

function drawTimeAxis(context, { x, firstTime, lastTime, width, height, plotHeight }) {
  const dayCount = (lastTime - firstTime) / SECONDS_PER_DAY;
  const daysPerTick = Math.ceil(dayCount / (width / MIN_DATE_SPACING_PX));
  const firstMidnight = Math.ceil(firstTime / SECONDS_PER_DAY) * SECONDS_PER_DAY;
  for (let time = firstMidnight; time < lastTime; time += daysPerTick * SECONDS_PER_DAY) {
    context.fillStyle = COLOURS.grid;
    context.fillRect(x(time), MARGIN_PX.top, 1, plotHeight);
    const date = formatDateTime(time).slice(0, 10);
    drawText(context, date, Math.min(x(time), width - 38), height - 6, "center");
  }
}

/** Draw the means as a line that breaks where readings are missing, over bars from the lowest to the highest. */
function drawReadings(context, { x, y, width }, { times, values: [means, lows, highs] }) {
  const barWidth = Math.max(width / times.length, 2);
  context.fillStyle = COLOURS.range;
  context.beginPath();
  means.forEach((mean, index) => {
    if (mean === null) return;
    const pointX = x(times[index]);
    context.fillRect(pointX - 1, y(highs[index]) - 1, barWidth, y(lows[index]) - y(highs[index]) + 2);
    if (means[index - 1] === null) context.moveTo(pointX, y(mean));
    else context.lineTo(pointX, y(mean));
  });
  context.strokeStyle = COLOURS.mean;
  context.lineWidth = 1.5;
  context.stroke();
}

function drawLimits(context, { y, width, height }, limits) {
  const dashPx = 5;
  const gapPx = 4;
  for (const [label, value] of limits) {
    const lineY = y(value);
    context.fillStyle = COLOURS.limit;
    for (let dashX = MARGIN_PX.left; dashX < width - MARGIN_PX.right - dashPx; dashX += dashPx + gapPx) {
      context.fillRect(dashX, lineY, dashPx, 1);
    }
    const isNearBottom = lineY > height - MARGIN_PX.bottom - 18;
    const labelY = isNearBottom ? lineY - 4 : lineY + 14;
    drawText(context, label, MARGIN_PX.left + 4, labelY, "left", COLOURS.limit);
  }
}

function drawText(context, text, x, y, alignment, colour = COLOURS.label) {
  context.textAlign = alignment;
  context.fillStyle = colour;
  context.fillText(text, x, y);
}

/** Write a time as "2025-01-13 06:00". */
function formatDateTime(seconds) {
  return new Date(1000 * seconds).toISOString().slice(0, 16).replace("T", " ");
}
