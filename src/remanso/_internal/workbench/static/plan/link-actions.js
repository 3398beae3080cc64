// This module offers what can be done to the link that is selected on the map.

import { element, elementWith } from "../../../reporting/static/dom.js";
import { button, checkbox } from "../common/controls.js";
import { words } from "../common/words.js";

/**
 * Return the controls to show under a link's details.
 *
 * @param {number | undefined} link The link's index. If the selection is no link, there are no controls.
 * @param {WhatIf} whatIf
 * @param {PlanEdits} edits
 */
export function linkActions(link, whatIf, edits) {
  if (link === undefined) return [];
  const work = whatIf.workOn(whatIf.run.map.links.id[link]);
  const controls = work ? controlsForWork(link, work, whatIf.run.map, edits) : controlsForFreeLink(link, whatIf, edits);
  return [elementWith("div", { className: "buttons" }, ...controls)];
}

function controlsForWork(link, work, { links, nodes }, edits) {
  const removeText = work.work === "close" ? words.reopen : words.remove;
  const controls = [button(removeText, () => edits.setWork(work.link, null))];
  if (work.work === "prv") {
    const endIds = [nodes.id[links.start[link]], nodes.id[links.end[link]]];
    const reversed = { work: "prv", link: work.link, from_node: endIds.find((id) => id !== work.from_node) };
    controls.push(button(words.reverse, () => edits.setWork(work.link, reversed)));
  }
  return controls;
}

function controlsForFreeLink(link, { run, current }, edits) {
  const linkId = run.map.links.id[link];
  const isExistingPrv = link in run.settings;
  const addWork = (work) => edits.setWork(linkId, { link: linkId, ...work });
  const controls = [];
  if (isExistingPrv) {
    controls.push(button(words["change-setting"], () => addWork({ work: "reset", setting_m: run.settings[link] })));
  }
  if (run.canHoldValve[link]) {
    controls.push(button(words["add-prv"], () => addWork({ work: "prv" }), { className: "primary" }));
  }
  if (run.canClose[link]) {
    controls.push(button(words.close, () => addWork({ work: "close" })));
  }
  if (run.canHoldValve[link] || isExistingPrv) {
    const barBox = checkbox(current.barred.includes(linkId), () => edits.toggleBar(linkId));
    controls.push(element("label", barBox, words.bar));
  }
  return controls;
}
