// This is the entry module of a calculator's page. It sends the form and shows the answer.

import { byId, elementWith } from "../../reporting/static/dom.js";
import { bindNotice } from "./common/notice.js";
import { request } from "./common/server.js";
import { TaskQueue } from "./common/task-queue.js";

async function calculate(form) {
  const answerSection = byId("answer");
  try {
    const { html } = await request(form.getAttribute("action"), new FormData(form));
    // The server has escaped all the text in it.
    answerSection.innerHTML = html;
  } catch (failure) {
    const alarms = failure.problems.map(({ text }) => elementWith("p", { className: "alarm" }, text));
    answerSection.replaceChildren(...alarms);
  }
  answerSection.scrollIntoView({ block: "nearest" });
}

/** Make each file picker show the name of its file in place of its prompt. */
function bindFilePickers(form) {
  const pickers = [...form.querySelectorAll(".pick")].map((label) => ({
    input: label.firstChild,
    caption: label.lastChild,
    promptText: label.lastChild.textContent,
  }));

  function showFileNames() {
    for (const { input, caption, promptText } of pickers) caption.textContent = input.files[0]?.name ?? promptText;
  }

  form.onchange = showFileNames;
  // The reset event comes before the fields are cleared.
  form.onreset = () => setTimeout(showFileNames);
}

/** Carry what was typed over to the other language, which is another page. */
function keepValuesAcrossLanguages(form) {
  const storageKey = location.pathname;
  const fields = [...form.elements].filter((field) => field.name && field.type !== "file");
  byId("other-language").addEventListener("click", () => {
    sessionStorage.setItem(storageKey, JSON.stringify(fields.map(readField)));
  });

  const storedValues = JSON.parse(sessionStorage.getItem(storageKey) ?? "[]");
  storedValues.forEach((value, index) => writeField(fields[index], value));
  sessionStorage.removeItem(storageKey);
  for (const details of form.querySelectorAll("details")) {
    details.open = fields.some((field) => details.contains(field) && readField(field));
  }
}

function readField(field) {
  return field.type === "checkbox" ? field.checked : field.value;
}

function writeField(field, value) {
  if (field.type === "checkbox") field.checked = value;
  else field.value = value;
}

function startPage() {
  const queue = new TaskQueue();
  const form = byId("form");
  bindNotice();
  bindFilePickers(form);
  form.onsubmit = (event) => {
    event.preventDefault();
    queue.add(() => calculate(form));
  };
  keepValuesAcrossLanguages(form);
}

startPage();
