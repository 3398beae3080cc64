// This module creates the buttons, lists and fields that the workbench's pages share.

import { element, elementWith } from "../../../reporting/static/dom.js";

/** Create a button that submits no form, with any further properties. */
export function button(text, onClick, properties = {}) {
  return elementWith("button", { type: "button", onclick: onClick, ...properties }, text);
}

/** Create a checkbox that calls `onChange` when it is ticked or cleared. */
export function checkbox(isChecked, onChange) {
  return elementWith("input", { type: "checkbox", checked: isChecked, onchange: onChange });
}

/** Create a drop-down list of [value, text] pairs, which passes each newly chosen value to `onChange`. */
export function dropDown(choices, chosenValue, onChange) {
  const select = element("select", ...optionElements(choices));
  select.value = chosenValue;
  select.onchange = () => onChange(select.value);
  return select;
}

/** Create an option for each [value, text] pair. */
export function optionElements(choices) {
  return choices.map(([value, text]) => elementWith("option", { value }, text));
}

/** Wrap an input with its label, and with its unit and hint if it has them. */
export function labelledField(label, input, unit, hint) {
  const entry = elementWith("div", { className: "entry" }, input, unit ? element("i", unit) : "");
  return elementWith("label", { className: "field" }, element("span", label), entry, element("small", hint ?? ""));
}

/** Create a list item for the text of each message. */
export function listItems(messages) {
  return messages.map(({ text }) => element("li", text));
}
