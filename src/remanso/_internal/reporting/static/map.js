// This module assembles the network map of the report and the workbench. It alone holds the map's state.

import { byId } from "./dom.js";
import { hideDetails, showDetails, showNotFound } from "./map-details.js";
import { paintMap } from "./map-drawing.js";
import { showLegend } from "./map-legend.js";
import { listMarkers } from "./map-markers.js";
import { MapNetwork } from "./map-network.js";
import { MapPlan } from "./map-plan.js";
import { selectAtPoint, selectById } from "./map-selection.js";
import { bindToolbar, showToolbar } from "./map-toolbar.js";
import { showsWorks } from "./map-views.js";
import { bindViewportInput } from "./viewport-input.js";
import { Viewport } from "./viewport.js";

// A network with more links than this is too slow to repaint at every frame of a drag.
const LARGE_LINK_COUNT = 3000;
// An element that is found by its ID is shown at least this much larger than in the whole network.
const ZOOM_ON_FIND = 3;
const HOURS_PER_DAY = 24;

/**
 * All that the map shows. The other modules receive it and never change it.
 *
 * @typedef {object} MapState
 * @property {MapNetwork} network
 * @property {MapPlan} plan
 * @property {"before" | "after" | "change" | "zones" | "sectors" | "problems"} view
 * @property {number} hour The hour of the clock, from 0 to 23.
 * @property {?MapSelection} selection
 * @property {Marker[]} markers The markers of this view.
 */

/**
 * Show a network and a plan in the elements of templates/map.html, and return the functions that control the map.
 *
 * @param {object} data What figures/interactive_map.py writes.
 * @param {object} [options]
 * @param {boolean} [options.isEditable] Whether the user can change the plan, as in the workbench.
 * @param {function(MapSelection): Node[]} [options.actionsFor] Gives the controls to show below a selection's details.
 * @param {?function(CanvasRenderingContext2D, Viewport)} [options.paintBackground] Draws under the network.
 */
export function createNetworkMap(data, { isEditable = false, actionsFor = () => [], paintBackground = null } = {}) {
  const network = new MapNetwork(data);
  const viewport = new Viewport(byId("map-canvas"), paint, network.links.id.length > LARGE_LINK_COUNT);
  let state = initialState(network, data, isEditable);

  function paint(context) {
    paintBackground?.(context, viewport);
    paintMap(context, viewport, state);
  }

  function render() {
    showToolbar(state, isEditable);
    if (state.selection) showDetails(state, actionsFor(state.selection));
    else hideDetails();
    showLegend(state);
    viewport.draw();
  }

  function update(changes) {
    state = withMarkers({ ...state, ...changes });
    render();
  }

  function selectAt(x, y) {
    // Works go on links, so in the editor a node takes fewer of the clicks.
    const nodeTolerancePx = isEditable ? 3 : 5;
    update({ selection: selectAtPoint(state, [x, y], viewport.scale, nodeTolerancePx) });
  }

  function showWholeNetwork() {
    viewport.fit(network.extent());
    viewport.draw();
  }

  /** Select the PRV station, node or link that has this ID, and zoom to it. */
  function find(id, prefersLink) {
    const match = selectById(state, id, prefersLink);
    if (!match) {
      showNotFound(network, id);
      return;
    }
    viewport.centreOn(match.point, ZOOM_ON_FIND);
    update({ selection: match.selection });
  }

  /** Show another plan, and leave a view that would hide its works. */
  function showPlan(planData) {
    update({ plan: new MapPlan(network, planData), view: showsWorks(state.view) ? state.view : "after" });
  }

  /** Return a picture of the whole network under another plan, at the present hour, as a data URL. */
  function thumbnail(planData) {
    const shownState = state;
    const shownPosition = viewport.position();
    state = withMarkers({ ...state, plan: new MapPlan(network, planData), view: "after", selection: null });
    showWholeNetwork();
    const picture = viewport.canvas.toDataURL();
    state = shownState;
    viewport.restorePosition(shownPosition);
    render();
    return picture;
  }

  bindViewportInput(viewport, { onClick: selectAt, wheelAlwaysZooms: isEditable });
  bindToolbar({
    setView: (view) => update({ view }),
    setHour: (hour) => update({ hour }),
    advanceHour: () => update({ hour: (state.hour + 1) % HOURS_PER_DAY }),
    zoom: (factor) => viewport.zoom(factor),
    find,
    showWholeNetwork,
  });
  viewport.fit(network.extent());
  render();
  return { find, showPlan, thumbnail, redraw: () => viewport.draw() };
}

function initialState(network, data, isEditable) {
  const plan = new MapPlan(network, data.plan);
  const view = plan.hasWorks || isEditable ? "after" : "before";
  return withMarkers({ network, plan, view, hour: data.hour, selection: null });
}

function withMarkers(state) {
  return { ...state, markers: listMarkers(state.network, state.plan, state.view) };
}
