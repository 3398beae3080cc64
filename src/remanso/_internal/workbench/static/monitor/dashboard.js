// This module keeps the monitor's dashboard up to date, without ever taking away what is being typed.

import { byId, elementWith } from "../../../reporting/static/dom.js";
import { showInformation } from "../common/notice.js";
import { request } from "../common/server.js";
import { bindFileInput, uploadFiles } from "../common/uploads.js";
import { words } from "../common/words.js";
import { createTrendChart } from "./trend-chart.js";

const REFRESH_MS = 30000;
// These kinds of alarm are about a DMA. All others are about a channel.
const DMA_ALARM_KIND = /^(burst|night-flow)/;

/** Fill the dashboard of the monitor at this address, bind its controls, and refresh it every half minute. */
export function startDashboard(monitorUrl, queue) {
  const subjectList = byId("subject");
  const periodList = byId("days");
  const trendChart = createTrendChart(byId("trend"), byId("pointed"));
  const shownHtml = new Map();

  async function refreshTrend() {
    for (const link of document.querySelectorAll("[data-export]")) {
      link.href = `export/${link.dataset.export}?days=${periodList.value}`;
    }
    const query = new URLSearchParams({ of: subjectList.value, days: periodList.value });
    trendChart.show(await request(`${monitorUrl}trend?${query}`));
  }

  function showSection(id, html) {
    const section = byId(id);
    const hasTypedText = [...section.querySelectorAll("input")].some((input) => input.value);
    if (hasTypedText || html === shownHtml.get(id)) return;
    shownHtml.set(id, html);
    // The server has escaped all the text in it.
    section.innerHTML = html;
  }

  async function refresh() {
    const state = await requestState(monitorUrl);
    for (const [id, html] of Object.entries(state.parts)) showSection(id, html);
    showStatusLine(state.standing, "");
    byId("idle").hidden = state.isCollecting;
    replaceOptions(subjectList, state.subjects);
    await refreshTrend();
  }

  function showTrendOfAlarm({ target }) {
    const link = target.closest("[data-show]");
    if (!link) return;
    const group = DMA_ALARM_KIND.test(link.dataset.kind) ? "district" : "channel";
    subjectList.value = `${group}:${link.dataset.show}`;
    queue.add(refreshTrend);
  }

  async function acknowledgeAlarm(form) {
    await request(`${monitorUrl}alarms/${form.dataset.alarm}`, { by: "", note: form.elements.note.value });
    // Its note would count as typed text, and keep the alarms from being refreshed.
    form.remove();
    await refresh();
  }

  async function saveMonitorFile() {
    await request(`${monitorUrl}text`, { text: byId("text").value });
    showInformation([{ text: words["monitor-saved"] }]);
    await refresh();
  }

  function refreshIfIdle() {
    if (document.hidden || queue.isBusy) return;
    // Nobody asked for this refresh, so its failure raises no notice.
    refresh().catch(() => {});
  }

  subjectList.onchange = () => queue.add(refreshTrend);
  periodList.onchange = () => queue.add(refreshTrend);
  byId("alarms").onclick = showTrendOfAlarm;
  byId("alarms").onsubmit = (event) => {
    event.preventDefault();
    const form = event.target;
    queue.add(() => acknowledgeAlarm(form));
  };
  byId("text").onchange = () => queue.add(saveMonitorFile);
  bindFileInput((files) => queue.add(() => uploadFiles(monitorUrl, files).finally(refresh)));
  queue.add(refresh);
  setInterval(refreshIfIdle, REFRESH_MS);
}

async function requestState(monitorUrl) {
  try {
    return await request(`${monitorUrl}state`);
  } catch (failure) {
    // Old figures must not pass for the present ones.
    showStatusLine(failure.message, "faulty");
    throw failure;
  }
}

function showStatusLine(text, className) {
  byId("standing").textContent = text;
  byId("standing").className = className;
}

/** Give a drop-down list these [value, text] pairs, and keep its choice if that is still among them. */
function replaceOptions(select, choices) {
  const chosen = select.value;
  const options = choices.map(([value, text]) => elementWith("option", { value, selected: value === chosen }, text));
  select.replaceChildren(...options);
}
