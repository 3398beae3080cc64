// This module shows a study's settings and prices as fields.
// Fields are created once and then only filled, so that an answer never takes away what is being typed.

import { byId, elementWith } from "../../../reporting/static/dom.js";
import { dropDown, labelledField } from "../common/controls.js";

/** Show each group of settings. `saveSetting` receives the key and the text of a setting that the user changes. */
export function showSettings({ groups, problems }, saveSetting) {
  for (const container of document.querySelectorAll("[data-group]")) {
    const settings = groups[container.dataset.group];
    const inputs = inputsFor(container, settings, (setting) => settingField(setting, saveSetting));
    settings.forEach((setting, index) => {
      fillInput(inputs[index], setting, problems);
      // A folded group opens if it holds a fault, or a decision that constrains the plan.
      const isDecision = container.dataset.group === "decided" && setting.value;
      const isInvalid = inputs[index].ariaInvalid === "true";
      if (isInvalid || isDecision) container.closest("[data-opens]")?.setAttribute("open", "");
    });
  }
}

/**
 * Show the prices, but leave as typed those whose keys are in `refusedPrices`.
 * `savePrice` receives the key and the input of a price that the user changes.
 */
export function showPrices({ prices, problems }, refusedPrices, savePrice) {
  const inputs = inputsFor(byId("prices"), prices, (price) => priceField(price, savePrice));
  prices.forEach((price, index) => {
    if (!refusedPrices.has(price.key)) fillInput(inputs[index], price, problems);
  });
}

/** Return the input of each item, creating the container's fields first if it does not have one for each. */
function inputsFor(container, items, createField) {
  if (container.children.length !== items.length) container.replaceChildren(...items.map(createField));
  return [...container.children].map((field) => field.querySelector("input, select"));
}

function fillInput(input, { key, value, isWanted }, problems) {
  const isBeingEdited = input === document.activeElement && input.value !== (input.dataset.saved ?? "");
  if (!isBeingEdited) input.value = value;
  input.dataset.saved = value;
  const hasProblem = problems.some((problem) => problem.key === key);
  input.ariaInvalid = String(Boolean(isWanted) || hasProblem);
}

function settingField({ key, label, hint, unit, choices }, saveSetting) {
  const save = (text) => saveSetting(key, text);
  const input = choices.length
    ? dropDown([["", ""], ...choices], "", save)
    : elementWith("input", { autocomplete: "off", onchange: ({ target }) => save(target.value) });
  input.name = key;
  return labelledField(label, input, unit, hint);
}

function priceField({ key, label }, savePrice) {
  const input = elementWith("input", { name: key });
  input.onchange = () => savePrice(key, input);
  return labelledField(label, input);
}
