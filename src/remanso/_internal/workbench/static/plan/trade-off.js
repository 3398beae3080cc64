// This module charts the leakage saved against the number of valves. Each point is a button that shows its plan.

import { formatDecimal } from "../common/numbers.js";
import { formatMessage, words } from "../common/words.js";

// The plot's edges, in the units of the viewBox in templates/plan.html.
const LEFT = 70;
const RIGHT = 850;
const TOP = 36;
const BOTTOM = 186;

/** Draw the trade-off curve in an SVG element, and pass the point that the user chooses to `onChoose`. */
export function drawTradeOff(svg, curve, onChoose) {
  const maxValves = Math.max(curve.at(-1).valves, 1);
  const maxSavedPercent = Math.max(...curve.map((point) => point.saved_percent), 1);
  const positions = curve.map((point) => {
    const x = LEFT + ((RIGHT - LEFT) * point.valves) / maxValves;
    const y = BOTTOM - ((BOTTOM - TOP) * Math.max(point.saved_percent, 0)) / maxSavedPercent;
    return [x, y];
  });
  svg.replaceChildren(
    svgElement("path", { d: `M${LEFT} ${BOTTOM}H${RIGHT}`, class: "axis" }),
    svgElement("polyline", { points: positions.join(" ") }),
    svgElement("text", { x: (LEFT + RIGHT) / 2, y: BOTTOM + 42 }, words["curve-axis"]),
    ...curve.map((point, index) => pointButton(point, positions[index], onChoose)),
  );
}

function pointButton(point, [x, y], onChoose) {
  const saved = `${formatDecimal(Math.round(10 * point.saved_percent) / 10)} %`;
  const description = formatMessage("curve-point", { valves: point.valves, saved });
  const label = point.is_proposed ? `${description} (${words.proposed})` : description;
  const clickArea = { x: x - 24, y: y - 32, width: 48, height: BOTTOM - y + 62, fill: "transparent" };
  const group = svgElement(
    "g",
    { role: "button", tabindex: 0, "aria-label": label, class: point.is_proposed ? "proposed" : "" },
    svgElement("title", {}, label),
    svgElement("rect", clickArea),
    svgElement("circle", { cx: x, cy: y, r: 9 }),
    svgElement("text", { x, y: y - 16 }, saved),
    svgElement("text", { x, y: BOTTOM + 24 }, String(point.valves)),
  );
  group.onclick = () => onChoose(point);
  group.onkeydown = ({ key }) => key === "Enter" && onChoose(point);
  return group;
}

function svgElement(tag, attributes, ...children) {
  const created = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) created.setAttribute(name, value);
  created.append(...children);
  return created;
}
