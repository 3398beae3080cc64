// This is the entry module of a study's Data page: its files, sources and settings.
// Every change is saved at once, and the server answers with the whole state of the study.

import { byId } from "../../reporting/static/dom.js";
import { listItems } from "./common/controls.js";
import { followJob } from "./common/job.js";
import { bindNotice, clearNotice, showErrors } from "./common/notice.js";
import { request, studyUrl } from "./common/server.js";
import { TaskQueue } from "./common/task-queue.js";
import { bindFileInput, uploadFiles } from "./common/uploads.js";
import { words } from "./common/words.js";
import { createFileList } from "./setup/file-list.js";
import { showPrices, showSettings } from "./setup/settings-form.js";
import { createSourceEditor } from "./setup/source-editor.js";
import { bindStudyText, showStudyText } from "./setup/study-text.js";

/** Say in the footer what is wrong with the study, or that it is ready to run. */
function showReadiness(state, problems, wasSaved) {
  const readyText = words[wasSaved ? "saved-ready" : "ready"];
  byId("faults").replaceChildren(...listItems(problems));
  byId("saved").textContent = problems.length ? "" : readyText;
  const hasOwnPlan = state.groups.decided.some(({ key, value }) => key === "design.plan" && value);
  byId("own-plan").hidden = !hasOwnPlan;
}

function requestChange(subject, body) {
  return request(`${studyUrl()}change/${subject}`, body);
}

function startPage() {
  const queue = new TaskQueue();
  const job = followJob(queue);
  const fileList = createFileList(saveChange);
  const sourceEditor = createSourceEditor(saveSources);
  // By key, the problems of each price that was typed and that the server did not save.
  const refusedPrices = new Map();
  let state = null;

  function priceProblems() {
    return [...refusedPrices.values()].flat();
  }

  async function show(newState, wasSaved) {
    state = newState;
    byId("reading").hidden = true;
    fileList.show(state);
    for (const section of document.querySelectorAll("[data-builds]")) section.hidden = !state.builds;
    showSettings(state, saveSetting);
    showPrices(state, refusedPrices, savePrice);
    sourceEditor.showSources(state.sources);
    showStudyText(state);
    showReadiness(state, [...priceProblems(), ...state.problems], wasSaved);
    if (wasSaved) clearNotice();
    await sourceEditor.refreshDrawing(state);
  }

  async function load(addedFiles) {
    byId("reading").hidden = false;
    const added = addedFiles.map((file) => file.name);
    await show(await request(`${studyUrl()}state`, { added }), false);
  }

  function saveChange(subject, body) {
    queue.add(async () => show(await requestChange(subject, body), true));
  }

  function saveSetting(key, text) {
    saveChange("settings", { typed: { [key]: text } });
  }

  /** Save the list that `edit` makes of a copy of the sources, as they stand once earlier changes are saved. */
  function saveSources(edit) {
    queue.add(async () => {
      const sources = edit(structuredClone(state.sources));
      await show(await requestChange("sources", { sources }), true);
    });
  }

  function savePrice(key, input) {
    queue.add(async () => {
      refusedPrices.delete(key);
      let savedState = null;
      try {
        savedState = await requestChange("prices", { key, typed: input.value });
      } catch (failure) {
        refusedPrices.set(key, failure.problems);
      }
      input.ariaInvalid = String(!savedState);
      await show(savedState ?? state, Boolean(savedState));
    });
  }

  async function runStudy({ onlyDiagnoses }) {
    await queue.finished();
    if (refusedPrices.size) showErrors(priceProblems());
    else job.start(`${studyUrl()}job`, { onlyDiagnoses });
  }

  bindNotice();
  bindFileInput((files) => queue.add(() => uploadFiles(studyUrl(), files).finally(() => load(files))));
  bindStudyText(saveChange);
  byId("run").onclick = () => runStudy({ onlyDiagnoses: false });
  byId("diagnose").onclick = () => runStudy({ onlyDiagnoses: true });
  byId("release").onclick = () => saveSetting("design.plan", "");
  queue.add(() => load([]));
}

startPage();
