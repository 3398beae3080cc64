// This module lets the user add a drawing's water sources, name them, give their heads and place them on its map.

import { byId, element, elementWith } from "../../../reporting/static/dom.js";
import { button, labelledField } from "../common/controls.js";
import { parseDecimal } from "../common/numbers.js";
import { request, studyUrl } from "../common/server.js";
import { words } from "../common/words.js";
import { createSourceMap } from "./source-map.js";

// What the study file holds for a place or a head that is still to be given.
const UNKNOWN = "?";

/**
 * Create the list of sources and their map. `showSources` and `refreshDrawing` bring them up to date.
 *
 * @param {function(function(object[]): object[])} saveSources Receives a function from the old sources to the new.
 */
export function createSourceEditor(saveSources) {
  const list = byId("sources");
  let shownSources = [];
  // The source that a click on the map places.
  let activeIndex = 0;
  let shownDrawingKey = null;
  const sourceMap = createSourceMap(byId("source-canvas"), (point) => changeSource(activeIndex, { at: point }));

  function changeSource(index, changes) {
    saveSources((sources) => {
      sources[index] = { ...(sources[index] ?? newSource(index)), ...changes };
      return sources;
    });
  }

  function addSource() {
    saveSources((sources) => {
      activeIndex = sources.length;
      return [...sources, newSource(activeIndex)];
    });
  }

  function sourceFieldset(index) {
    const nameInput = elementWith("input", { name: "name" });
    nameInput.onchange = () => changeSource(index, { name: nameInput.value.trim() });
    const headInput = elementWith("input", { name: "head" });
    headInput.onchange = () => changeSource(index, { head: headToStore(headInput.value.trim()) });
    const fieldset = element(
      "fieldset",
      labelledField(words["source-name"], nameInput),
      labelledField(words["source-head"], headInput, "m", words["source-head-text"]),
      element("p"),
      button(words.remove, () => saveSources((sources) => sources.toSpliced(index, 1))),
    );
    fieldset.addEventListener("focusin", () => {
      activeIndex = index;
      sourceMap.showSources(shownSources, activeIndex);
    });
    return fieldset;
  }

  /** Show the saved sources in the list and on the map. */
  function showSources(sources) {
    shownSources = sources;
    activeIndex = Math.max(Math.min(activeIndex, sources.length - 1), 0);
    sourceMap.showSources(sources, activeIndex);
    if (list.children.length !== sources.length) {
      list.replaceChildren(...sources.map((_, index) => sourceFieldset(index)));
    }
    sources.forEach((source, index) => fillFieldset(list.children[index], source));
  }

  /** Fetch the drawn pipes again if the study is built from a drawing, and that drawing may have changed. */
  async function refreshDrawing(state) {
    const key = drawingKey(state);
    if (state.builds && key !== shownDrawingKey) {
      const drawing = await request(`${studyUrl()}drawing`).catch(() => ({ pipes: [], others: [] }));
      sourceMap.showDrawing(drawing);
    }
    shownDrawingKey = key;
  }

  byId("add-source").onclick = addSource;
  return { showSources, refreshDrawing };
}

/** Return a text that changes with the layers taken as pipes, the coordinate system and the drawing's units. */
function drawingKey({ parts, groups }) {
  const layers = parts.map((part) => [part.holds, part.role === "pipes"]);
  const coordinateSettings = groups.drawing.slice(0, 2);
  return JSON.stringify([layers, coordinateSettings]);
}

function newSource(index) {
  return { name: `${words.source} ${index + 1}`, at: UNKNOWN, head: UNKNOWN };
}

function fillFieldset(fieldset, source) {
  const texts = { name: source.name ?? "", head: headToShow(source.head) };
  for (const input of fieldset.elements) {
    if (input.name && input !== document.activeElement) input.value = texts[input.name];
  }
  fieldset.elements.head.ariaInvalid = String(!texts.head);
  const place = fieldset.querySelector("p");
  place.textContent = Array.isArray(source.at) ? `X ${source.at[0]}, Y ${source.at[1]}` : words["click-to-place"];
  place.className = source.at === UNKNOWN ? "alarm" : "caption";
}

/** Return a typed head as the study file holds it. A bare number is in metres. */
function headToStore(text) {
  if (!text) return UNKNOWN;
  return Number.isNaN(parseDecimal(text)) ? text : `${text} m`;
}

/** Return a stored head as its field shows it, without the "m" that stands beside the field. */
function headToShow(head) {
  if (head === UNKNOWN) return "";
  return String(head ?? "").replace(/\s*m$/, "");
}
