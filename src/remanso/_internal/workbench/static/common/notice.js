// This module shows messages in the notice at the top of every page. A message is an object with a `text`.

import { byId } from "../../../reporting/static/dom.js";
import { listItems } from "./controls.js";

/** Show these messages as errors, in place of any earlier notice. */
export function showErrors(messages) {
  showNotice(messages, "");
}

/** Show these messages as plain information, in place of any earlier notice. */
export function showInformation(messages) {
  showNotice(messages, "calm");
}

/** Empty the notice and hide it. */
export function clearNotice() {
  showNotice([], "");
}

/** Make the notice's button dismiss it. */
export function bindNotice() {
  byId("notice").lastChild.onclick = clearNotice;
}

function showNotice(messages, className) {
  const notice = byId("notice");
  notice.firstChild.replaceChildren(...listItems(messages));
  notice.className = className;
  notice.hidden = !messages.length;
}
