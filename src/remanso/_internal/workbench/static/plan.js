// This is the entry module of a run's Results page.
// The engineer changes the plan, and the server simulates each change.

import { byId } from "../../reporting/static/dom.js";
import { createNetworkMap } from "../../reporting/static/map.js";
import { followJob } from "./common/job.js";
import { bindNotice, clearNotice } from "./common/notice.js";
import { TaskQueue } from "./common/task-queue.js";
import { createComparison } from "./plan/comparison.js";
import { showEvaluation } from "./plan/evaluation-panel.js";
import { linkActions } from "./plan/link-actions.js";
import { createStreetLayer } from "./plan/street-map.js";
import { drawTradeOff } from "./plan/trade-off.js";
import { WhatIf } from "./plan/what-if.js";
import { createWorksList } from "./plan/works-list.js";

const BUTTON_BY_SHORTCUT = { z: "undo", y: "redo" };

/** Create the map on which the plan is edited, over a street map if the network's place on the earth is known. */
function createEditorMap(whatIf, edits) {
  const { map: networkData, mercator } = whatIf.run;
  const streetsBox = byId("streets").firstChild;
  const redraw = () => map.redraw();
  const paintStreets = mercator && createStreetLayer(mercator, () => streetsBox.checked, redraw);
  const map = createNetworkMap(
    { ...networkData, plan: whatIf.evaluation.plan },
    { isEditable: true, actionsFor: ({ link }) => linkActions(link, whatIf, edits), paintBackground: paintStreets },
  );
  byId("streets").hidden = !mercator;
  // A browser may restore the tick after a reload.
  streetsBox.checked = false;
  streetsBox.onchange = redraw;
  byId("map-caption").textContent = networkData.caption;
  return map;
}

function enableButtons(whatIf) {
  const { works, broken } = whatIf.evaluation;
  const differsFromProposal = whatIf.differsFromProposal();
  byId("undo").disabled = !whatIf.canUndo();
  byId("redo").disabled = !whatIf.canRedo();
  byId("reset").disabled = !differsFromProposal;
  byId("tune").disabled = works.every((work) => work.work === "close");
  byId("adopt").disabled = broken.length > 0 || !works.length || !differsFromProposal;
}

function clickShortcutButton(event) {
  const hasModifier = event.ctrlKey || event.metaKey;
  if (!hasModifier || event.target.matches("input")) return;
  const buttonId = BUTTON_BY_SHORTCUT[event.key];
  if (buttonId) byId(buttonId).click();
}

function startPage() {
  const runUrl = location.pathname;
  const queue = new TaskQueue();
  const job = followJob(queue);
  const whatIf = new WhatIf(runUrl);
  // It is null until the run has loaded.
  let map = null;

  /** @type {PlanEdits} */
  const edits = {
    setWork: (linkId, work) => queueEdit(() => whatIf.setWork(linkId, work)),
    toggleLock: (linkId) => queueEdit(() => whatIf.toggleLock(linkId)),
    toggleBar: (linkId) => queueEdit(() => whatIf.toggleBar(linkId)),
  };
  const worksList = createWorksList(byId("works"), edits, (linkId) => map.find(linkId, true));
  const comparison = createComparison(byId("compare"), whatIf, {
    drawThumbnail: (plan) => map.thumbnail(plan),
    openPlan,
    onVisibilityChange: compareIfVisible,
  });

  function show() {
    showEvaluation(whatIf.evaluation, whatIf.differsFromProposal());
    enableButtons(whatIf);
    worksList.show(whatIf.evaluation, whatIf.current.locked);
    map.showPlan(whatIf.evaluation.plan);
    compareIfVisible();
  }

  // The table is filled only while it is in sight, since each column costs a drawing of the whole network.
  function compareIfVisible() {
    if (map && comparison.isVisible()) queue.add(comparison.show);
  }

  function queueEdit(edit) {
    queue.add(async () => {
      await edit();
      clearNotice();
      show();
    });
  }

  function openPlan(works) {
    scrollTo({ top: 0, behavior: "smooth" });
    queueEdit(() => whatIf.replaceWorks(works));
  }

  async function load() {
    await whatIf.load();
    map = createEditorMap(whatIf, edits);
    byId("curve-section").hidden = whatIf.run.curve.length < 2;
    drawTradeOff(byId("curve"), whatIf.run.curve, (point) => openPlan(point.works));
    show();
  }

  async function undo() {
    if (!whatIf.canUndo()) return;
    await whatIf.undo();
    show();
  }

  async function redo() {
    if (!whatIf.canRedo()) return;
    await whatIf.redo();
    show();
  }

  async function keepAlternative() {
    const nameInput = byId("alternative-name");
    await whatIf.saveAlternative(nameInput.value);
    nameInput.value = "";
    await comparison.show();
  }

  async function adoptPlan() {
    await queue.finished();
    job.start(`${runUrl}adopt`, { works: whatIf.current.works });
  }

  async function replanAroundLockedWorks() {
    await queue.finished();
    const { works, locked, barred } = whatIf.current;
    job.start(`${runUrl}replan`, { works: works.filter((work) => locked.includes(work.link)), barred });
  }

  bindNotice();
  byId("undo").onclick = () => queue.add(undo);
  byId("redo").onclick = () => queue.add(redo);
  byId("tune").onclick = () => queueEdit(() => whatIf.optimiseSettings());
  byId("reset").onclick = () => queueEdit(() => whatIf.replaceWorks(whatIf.run.proposal));
  byId("keep").onclick = () => queue.add(keepAlternative);
  byId("adopt").onclick = adoptPlan;
  byId("replan").onclick = replanAroundLockedWorks;
  addEventListener("keydown", clickShortcutButton);
  queue.add(load);
}

startPage();
