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

// The other language is another page, which gets what was typed here.
const typed = [...form.elements].filter((field) => field.name && field.type !== "file");
const valueName = (field) => (field.type === "checkbox" ? "checked" : "value");
byId("other-language").addEventListener("click", () =>
  sessionStorage.setItem(location.pathname, JSON.stringify(typed.map((field) => field[valueName(field)]))),
);
JSON.parse(sessionStorage.getItem(location.pathname) ?? "[]").forEach((value, at) => (typed[at][valueName(typed[at])] = value));
sessionStorage.removeItem(location.pathname);
for (const more of form.querySelectorAll("details")) more.open = typed.some((field) => more.contains(field) && field[valueName(field)]);
