"use strict";
// The dashboard asks again every half minute, but never takes away what is being typed.

const REFRESH_MS = 30000;
const here = location.pathname;

function dashboard() {
  const [subject, days, showTrend] = [byId("subject"), byId("days"), trendChart(byId("trend"), byId("pointed"))];
  const shown = {};

  async function trend() {
    for (const link of document.querySelectorAll("[data-export]")) link.href = `export/${link.dataset.export}?days=${days.value}`;
    showTrend(await ask(`${here}trend?${new URLSearchParams({ of: subject.value, days: days.value })}`));
  }

  async function refresh() {
    const state = await ask(`${here}state`).catch((failure) => {
      // Old figures must not pass for the present ones.
      byId("standing").textContent = failure.message;
      byId("standing").className = "faulty";
      throw failure;
    });
    for (const [name, html] of Object.entries(state.parts)) {
      const isTyping = [...byId(name).querySelectorAll("input")].some((input) => input.value);
      if (html !== shown[name] && !isTyping) byId(name).innerHTML = shown[name] = html;
    }
    Object.assign(byId("standing"), { textContent: state.standing, className: "" });
    byId("idle").hidden = state.isCollecting;
    const chosen = subject.value;
    subject.replaceChildren(...state.subjects.map(([value, text]) => make("option", { value, selected: value === chosen }, text)));
    await trend();
  }

  subject.onchange = days.onchange = () => busily(trend);
  byId("alarms").onclick = ({ target }) => {
    const { show, kind } = target.closest("[data-show]")?.dataset ?? {};
    if (show === undefined) return;
    subject.value = `${/^(burst|night-flow)/.test(kind) ? "district" : "channel"}:${show}`;
    busily(trend);
  };
  byId("alarms").onsubmit = (event) => {
    event.preventDefault();
    const form = event.target;
    busily(async () => {
      await ask(`${here}alarms/${form.dataset.alarm}`, { by: "", note: form.elements.note.value });
      form.remove();
      await refresh();
    });
  };
  byId("text").onchange = () => busily(async () => {
    await ask(`${here}text`, { text: byId("text").value });
    notify([{ text: words["monitor-saved"] }], true);
    await refresh();
  });
  whenFilesCome((files) => busily(() => upload(here, files).finally(refresh)));
  busily(refresh);
  setInterval(() => document.hidden || waiting || refresh().catch(() => {}), REFRESH_MS);
}

if (byId("start")) byId("start").onclick = () => busily(() => ask(`${here}start`, {}).then(() => location.reload()));
else dashboard();
