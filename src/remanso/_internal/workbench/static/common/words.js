// This module gives the workbench's texts in the page's language.

import { byId } from "../../../reporting/static/dom.js";

/** The "web." messages of the catalogue, by their key without that prefix. */
export const words = Object.freeze(JSON.parse(byId("words").textContent));

/** Return a message with its {placeholders} replaced by these values. */
export function formatMessage(key, values) {
  return words[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);
}
