// This module runs the controls of templates/map.html: the views, the hour, the search box and the zoom buttons.

import { byId } from "./dom.js";

const PLAY_STEP_MS = 500;
const ZOOM_STEP = 1.6;

/**
 * Connect the map's controls, and the page's links to elements of the map, to what they do.
 *
 * @param {object} commands
 * @param {function(string)} commands.setView
 * @param {function(number)} commands.setHour
 * @param {function()} commands.advanceHour
 * @param {function(string, boolean)} commands.find Receives an ID, and whether it names a link.
 * @param {function(number)} commands.zoom
 * @param {function()} commands.showWholeNetwork
 */
export function bindToolbar({ setView, setHour, advanceHour, find, zoom, showWholeNetwork }) {
  bindPlayButton(advanceHour);
  byId("map-hour").addEventListener("input", ({ target }) => setHour(Number(target.value)));
  byId("map-search").addEventListener("change", ({ target }) => {
    const id = target.value.trim();
    if (id) find(id, false);
  });
  byId("map-in").addEventListener("click", () => zoom(ZOOM_STEP));
  byId("map-out").addEventListener("click", () => zoom(1 / ZOOM_STEP));
  byId("map-fit").addEventListener("click", showWholeNetwork);
  for (const button of document.querySelectorAll("[data-view]")) {
    button.addEventListener("click", () => setView(button.dataset.view));
  }
  for (const anchor of document.querySelectorAll("[data-find]")) {
    anchor.addEventListener("click", () => find(anchor.dataset.find, "link" in anchor.dataset));
  }
}

/**
 * Show the present hour and view on the controls, and offer only the views that have something to show.
 *
 * @param {MapState} state
 * @param {boolean} isEditable Whether the user can change the plan.
 */
export function showToolbar({ network, plan, view, hour }, isEditable) {
  byId("map-hour").value = hour;
  byId("map-clock").value = clockTime(hour);
  const isOffered = {
    before: true,
    after: plan.hasWorks || isEditable,
    change: plan.hasWorks || isEditable,
    zones: true,
    sectors: network.dmas.names.length > 0,
    problems: network.problems.length > 0 || isEditable,
  };
  for (const button of document.querySelectorAll("[data-view]")) {
    button.hidden = !isOffered[button.dataset.view];
    button.setAttribute("aria-pressed", button.dataset.view === view);
  }
}

/** Write an hour as the clock shows it, such as "07:00". */
export function clockTime(hour) {
  return `${String(hour).padStart(2, "0")}:00`;
}

function bindPlayButton(advanceHour) {
  const button = byId("map-play");
  let timer = null;
  button.addEventListener("click", () => {
    clearInterval(timer);
    timer = timer ? null : setInterval(advanceHour, PLAY_STEP_MS);
    button.textContent = timer ? "■" : "▶";
  });
}
