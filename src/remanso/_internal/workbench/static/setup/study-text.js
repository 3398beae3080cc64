// This module shows the study file as text that can be edited, and the list of its earlier versions.

import { byId } from "../../../reporting/static/dom.js";
import { optionElements } from "../common/controls.js";
import { words } from "../common/words.js";

/** Pass an edited text, or the version to restore, to `saveChange` as a subject and a request's body. */
export function bindStudyText(saveChange) {
  byId("text").onchange = () => saveChange("text", { text: byId("text").value });
  byId("restore").onclick = () => {
    const name = byId("versions").value;
    if (name) saveChange("version", { name });
  };
}

/** Show the saved text, unless the user is editing it, and list the earlier versions. */
export function showStudyText({ text, versions }) {
  const textArea = byId("text");
  const isBeingEdited = textArea === document.activeElement && textArea.value !== textArea.dataset.saved;
  if (!isBeingEdited) textArea.value = text;
  // A text area's value has plain line feeds, whatever the file has.
  textArea.dataset.saved = text.replaceAll("\r\n", "\n");
  byId("versions").replaceChildren(...optionElements([["", words.versions], ...versions]));
}
