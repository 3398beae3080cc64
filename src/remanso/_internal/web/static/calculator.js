"use strict";

const form = byId("form");
const picks = [...form.querySelectorAll(".pick")].map((label) => ({ label, text: label.lastChild.textContent }));
const showPicks = () => picks.forEach(({ label, text }) => (label.lastChild.textContent = label.firstChild.files[0]?.name ?? text));
form.onchange = showPicks;
form.onreset = () => setTimeout(showPicks);

form.onsubmit = (event) => {
  event.preventDefault();
  busily(async () => {
    try {
      // The server has made all of its text safe.
      byId("answer").innerHTML = (await ask(form.getAttribute("action"), new FormData(form))).html;
    } catch (failure) {
      byId("answer").replaceChildren(...failure.problems.map(({ text }) => make("p", { className: "alarm" }, text)));
    }
    byId("answer").scrollIntoView({ block: "nearest" });
  });
};
