// This module lets the mouse, a finger and the keyboard pan, zoom and click a viewport.

// A press that moves this far is a drag, not a click.
const MIN_DRAG_PX = 4;
const PAN_PX_BY_KEY = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
const ZOOM_BY_KEY = { "+": 1.5, "-": 1 / 1.5 };

/**
 * Make a viewport follow dragging, the wheel, the keys and the size of the window.
 *
 * @param {Viewport} viewport
 * @param {object} options
 * @param {function(number, number)} options.onClick Receives the x and y of a click, in map units.
 * @param {boolean} [options.wheelAlwaysZooms] If false, the wheel scrolls the page until the map is clicked.
 */
export function bindViewportInput(viewport, { onClick, wheelAlwaysZooms = false }) {
  bindPointer(viewport, onClick);
  bindWheel(viewport, wheelAlwaysZooms);
  bindKeys(viewport);
  addEventListener("resize", () => viewport.drawSoon());
}

function bindPointer(viewport, onClick) {
  const { canvas } = viewport;
  let drag = null;
  canvas.addEventListener("pointerdown", (event) => {
    drag = { x: event.clientX, y: event.clientY, distance: 0 };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!drag) return;
    const right = event.clientX - drag.x;
    const down = event.clientY - drag.y;
    drag = { x: event.clientX, y: event.clientY, distance: drag.distance + Math.hypot(right, down) };
    viewport.pan(right, down);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (drag && drag.distance < MIN_DRAG_PX) onClick(...viewport.toMap(event.offsetX, event.offsetY));
    drag = null;
  });
  canvas.addEventListener("pointercancel", () => {
    drag = null;
  });
}

function bindWheel(viewport, alwaysZooms) {
  function onWheel(event) {
    const shouldZoom = alwaysZooms || document.activeElement === viewport.canvas || event.ctrlKey;
    if (!shouldZoom) return;
    event.preventDefault();
    viewport.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
  }
  viewport.canvas.addEventListener("wheel", onWheel, { passive: false });
}

function bindKeys(viewport) {
  viewport.canvas.addEventListener("keydown", (event) => {
    const shift = PAN_PX_BY_KEY[event.key];
    const factor = ZOOM_BY_KEY[event.key];
    if (shift) viewport.pan(...shift);
    if (factor) viewport.zoom(factor);
    if (shift || factor) event.preventDefault();
  });
}
