// This module compares, side by side, the proposed plan, the plan that is being tried and the saved alternatives.

import { element, elementWith } from "../../../reporting/static/dom.js";
import { button } from "../common/controls.js";
import { words } from "../common/words.js";
import { KEY_FIGURES } from "./evaluation-panel.js";

const FIGURES = [...KEY_FIGURES, "worth"];

/**
 * Make a table the comparison of plans. `show` fills it, and `isVisible` says whether it is in sight.
 *
 * @param {HTMLTableElement} table
 * @param {WhatIf} whatIf
 * @param {object} callbacks
 * @param {function(object): string} callbacks.drawThumbnail Gives the URL of a picture of a plan.
 * @param {function(Work[])} callbacks.openPlan Receives the works of a plan that the user wants to try.
 * @param {function()} callbacks.onVisibilityChange Is called when the table comes into sight or leaves it.
 */
export function createComparison(table, whatIf, { drawThumbnail, openPlan, onVisibilityChange }) {
  const evaluationsByWorks = new Map();
  const thumbnailsByEvaluation = new WeakMap();
  let isVisible = false;

  /** Return an alternative's evaluation, or null if the server refuses it. Each is asked for only once. */
  async function evaluateAlternative(works) {
    const key = JSON.stringify(works);
    if (!evaluationsByWorks.has(key)) evaluationsByWorks.set(key, await whatIf.evaluate(works).catch(() => null));
    return evaluationsByWorks.get(key);
  }

  async function listColumns() {
    const columns = [
      { name: words.proposed, evaluation: whatIf.proposalEvaluation },
      { name: words.trying, evaluation: whatIf.evaluation },
    ];
    for (const { name, works } of whatIf.alternatives) {
      const evaluation = await evaluateAlternative(works);
      if (evaluation) columns.push({ name, evaluation });
    }
    return columns;
  }

  function thumbnail(evaluation) {
    if (!thumbnailsByEvaluation.has(evaluation)) thumbnailsByEvaluation.set(evaluation, drawThumbnail(evaluation.plan));
    return elementWith("img", { src: thumbnailsByEvaluation.get(evaluation), alt: "" });
  }

  function openButton(evaluation) {
    if (evaluation === whatIf.evaluation) return "";
    return button(words.open, () => openPlan(evaluation.works));
  }

  async function show() {
    const columns = await listColumns();

    function row(label, contentOf) {
      const cells = columns.map(({ evaluation }) => element("td", contentOf(evaluation)));
      return element("tr", elementWith("th", { className: "text" }, label), ...cells);
    }

    table.replaceChildren(
      element("tr", element("th"), ...columns.map(({ name }) => element("th", name))),
      row("", thumbnail),
      row(words["keeps-rules"], complianceMark),
      row(words["curve-axis"], ({ works }) => countWorks(works, "prv")),
      row(words["closure-count"], ({ works }) => countWorks(works, "close")),
      ...FIGURES.map((name) => row(words[name], ({ figures }) => figures[name])),
      row("", openButton),
    );
  }

  const observer = new IntersectionObserver(([entry]) => {
    isVisible = entry.isIntersecting;
    onVisibilityChange();
  });
  observer.observe(table.parentNode);
  return { show, isVisible: () => isVisible };
}

function complianceMark({ broken: violations }) {
  const keepsRules = violations.length === 0;
  const properties = { className: keepsRules ? "" : "faulty", title: violations.join(" ") };
  return elementWith("span", properties, keepsRules ? words.yes : words.no);
}

function countWorks(works, kind) {
  return String(works.filter((work) => work.work === kind).length);
}
