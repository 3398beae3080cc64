"use strict";
// The saving for each number of valves. A point is a button that shows its plan.

function drawTradeOff(svg, curve, choose) {
  const [LEFT, RIGHT, TOP, BOTTOM] = [70, 850, 36, 186];
  const shape = (tag, attributes, ...children) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
    made.append(...children);
    return made;
  };
  const [mostValves, mostSaved] = [Math.max(curve.at(-1).valves, 1), Math.max(...curve.map((point) => point.saved_percent), 1)];
  const places = curve.map((point) => [LEFT + ((RIGHT - LEFT) * point.valves) / mostValves, BOTTOM - ((BOTTOM - TOP) * Math.max(point.saved_percent, 0)) / mostSaved]);
  const points = curve.map((point, place) => {
    const [x, y] = places[place];
    const saved = `${decimal(Math.round(10 * point.saved_percent) / 10)} %`;
    const label = `${worded("curve-point", { valves: point.valves, saved })}${point.is_proposed ? ` (${words.proposed})` : ""}`;
    const made = shape("g", { role: "button", tabindex: 0, "aria-label": label, class: point.is_proposed ? "proposed" : "" },
      shape("title", {}, label), shape("rect", { x: x - 24, y: y - 32, width: 48, height: BOTTOM - y + 62, fill: "transparent" }),
      shape("circle", { cx: x, cy: y, r: 9 }), shape("text", { x, y: y - 16 }, saved), shape("text", { x, y: BOTTOM + 24 }, String(point.valves)));
    made.onclick = () => choose(point);
    made.onkeydown = ({ key }) => key === "Enter" && choose(point);
    return made;
  });
  svg.replaceChildren(
    shape("path", { d: `M${LEFT} ${BOTTOM}H${RIGHT}`, class: "axis" }),
    shape("polyline", { points: places.join(" ") }),
    shape("text", { x: (LEFT + RIGHT) / 2, y: BOTTOM + 42 }, words["curve-axis"]),
    ...points,
  );
}
