// This module shows the key figures of the plan that is being tried, and whether it keeps the rules.

import { byId, element, elementWith } from "../../../reporting/static/dom.js";
import { formatMessage, words } from "../common/words.js";

/** The figures of an evaluation that the panel shows, in order. */
export const KEY_FIGURES = Object.freeze(["saved-share", "water", "investment", "payback", "lowest", "highest"]);

/** Show an evaluation. If the plan differs from the proposal, add that the run's files do not describe it. */
export function showEvaluation(evaluation, differsFromProposal) {
  byId("figures").replaceChildren(...KEY_FIGURES.map((name) => figure(name, evaluation.figures[name])));
  byId("figures").classList.toggle("invalid", evaluation.broken.length > 0);
  const reminder = differsFromProposal ? elementWith("p", { className: "caption" }, words.unreported) : "";
  byId("verdict").replaceChildren(verdict(evaluation), reminder);
}

function figure(name, text) {
  return element("div", element("dt", words[name]), elementWith("dd", { id: `figure-${name}` }, text));
}

function verdict({ broken: violations, unsized: unsizedStations }) {
  if (violations.length) {
    const list = element("ul", ...violations.map((text) => element("li", text)));
    return elementWith("div", { className: "alarm" }, words.broken, list);
  }
  if (unsizedStations.length) {
    return elementWith("p", { className: "doubtful" }, formatMessage("unsized", { names: unsizedStations.join(", ") }));
  }
  return elementWith("p", { className: "valid" }, words.valid);
}
