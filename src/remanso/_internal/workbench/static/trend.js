"use strict";
// One channel over time, with its range, its limits and its alarms. Times are the town's clock, written as if UTC.

function trendChart(canvas, caption) {
  const [LEFT, RIGHT, TOP, BOTTOM, DAY_S] = [52, 12, 20, 22, 86400];
  let trend = null;
  const stamp = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 16).replace("T", " ");

  function draw() {
    if (!trend) return;
    const [width, height, pen] = [canvas.clientWidth, canvas.clientHeight, canvas.getContext("2d")];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    const { times, values: [means, lows, highs], limits, alarms, unit } = trend;
    const read = [...lows, ...highs].filter((value) => value !== null);
    if (!read.length) return pen.fillText(words["no-trend"], LEFT, height / 2);
    const all = [...read, ...limits.map(([, value]) => value)];
    const rough = (Math.max(...all) - Math.min(0, ...all) || 1) / 5;
    const tick = [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
    const [low, high] = [Math.floor(Math.min(0, ...all) / tick) * tick, (Math.floor(Math.max(...all) / tick) + 1) * tick];
    const [first, last] = [times[0], times.at(-1)];
    const x = (time) => LEFT + ((width - LEFT - RIGHT) * (Math.min(Math.max(time, first), last) - first)) / (last - first);
    const y = (value) => height - BOTTOM - ((height - TOP - BOTTOM) * (value - low)) / (high - low);
    const text = (content, across, down, textAlign, fillStyle = "#52606d") => Object.assign(pen, { textAlign, fillStyle }).fillText(content, across, down);
    const box = (fillStyle, ...place) => Object.assign(pen, { fillStyle }).fillRect(...place);
    for (const [start, end] of alarms) box("#d55e0026", x(start), TOP, Math.max(x(end) - x(start), 2), height - TOP - BOTTOM);
    for (let value = low; value < high + tick / 2; value += tick) {
      box("#e1e5ea", LEFT, y(value), width - LEFT - RIGHT, 1);
      text(decimal(value), LEFT - 6, y(value) + 4, "right");
    }
    text(unit, LEFT - 6, 11, "right");
    const every = DAY_S * Math.ceil((last - first) / DAY_S / (width / 130));
    for (let time = Math.ceil(first / DAY_S) * DAY_S; time < last; time += every) {
      box("#e1e5ea", x(time), TOP, 1, height - TOP - BOTTOM);
      text(stamp(time).slice(0, 10), Math.min(x(time), width - 38), height - 6, "center");
    }
    pen.beginPath();
    means.forEach((value, at) => {
      if (value === null) return;
      box("#0b6fa433", x(times[at]) - 1, y(highs[at]) - 1, Math.max(width / times.length, 2), y(lows[at]) - y(highs[at]) + 2);
      pen[means[at - 1] === null ? "moveTo" : "lineTo"](x(times[at]), y(value));
    });
    Object.assign(pen, { strokeStyle: "#0b6fa4", lineWidth: 1.5 }).stroke();
    for (const [label, value] of limits) {
      for (let across = LEFT; across < width - RIGHT - 5; across += 9) box("#111", across, y(value), 5, 1);
      text(label, LEFT + 4, y(value) + (y(value) > height - BOTTOM - 18 ? -4 : 14), "left", "#111");
    }
  }

  canvas.onpointermove = ({ offsetX }) => {
    const at = trend && Math.round(((offsetX - LEFT) / (canvas.clientWidth - LEFT - RIGHT)) * (trend.times.length - 1));
    const value = trend?.values[0][at] ?? null;
    caption.textContent = value === null ? "" : `${stamp(trend.times[at])}: ${decimal(value)} ${trend.unit}`;
  };
  addEventListener("resize", draw);
  return (given) => draw((trend = given));
}
