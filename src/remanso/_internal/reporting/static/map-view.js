// A canvas that can be dragged, zoomed and clicked. `paint` draws it, and `choose` gets a click's place on the map.
function mapView(canvas, paint, choose, { isHeavy = false, alwaysZooms = false } = {}) {
  const SETTLE_MS = 140;
  const view = { x: 0, y: 0, scale: 1, fitScale: 1 };
  view.toScreen = (x, y) => [canvas.clientWidth / 2 + (x - view.x) * view.scale, canvas.clientHeight / 2 - (y - view.y) * view.scale];
  view.toWorld = (x, y) => [view.x + (x - canvas.clientWidth / 2) / view.scale, view.y - (y - canvas.clientHeight / 2) / view.scale];

  // While a large network moves, its last picture slides in its place.
  const last = { picture: document.createElement("canvas"), corner: [0, 0], scale: 1 };
  let [settling, frameAsked, drag] = [null, false, null];

  function cleared() {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineCap = pen.lineJoin = "round";
    return pen;
  }

  view.draw = () => {
    clearTimeout(settling);
    paint(cleared());
    if (!isHeavy || !canvas.width) return;
    Object.assign(last.picture, { width: canvas.width, height: canvas.height }).getContext("2d").drawImage(canvas, 0, 0);
    Object.assign(last, { corner: view.toWorld(0, 0), scale: view.scale });
  };

  function slide() {
    const times = view.scale / last.scale / devicePixelRatio;
    cleared().drawImage(last.picture, ...view.toScreen(...last.corner), last.picture.width * times, last.picture.height * times);
    clearTimeout(settling);
    settling = setTimeout(view.draw, SETTLE_MS);
  }

  view.drawSoon = () => {
    if (frameAsked) return;
    frameAsked = true;
    requestAnimationFrame(() => {
      frameAsked = false;
      if (isHeavy && last.picture.width) slide();
      else view.draw();
    });
  };

  view.fit = ([west, south, east, north]) => {
    const [across, up] = [Math.max(east - west, 1e-9), Math.max(north - south, 1e-9)];
    [view.x, view.y] = [(west + east) / 2, (south + north) / 2];
    view.scale = view.fitScale = Math.min((canvas.clientWidth - 110) / across, (canvas.clientHeight - 60) / up);
  };

  function pan(right, down) {
    view.x -= right / view.scale;
    view.y += down / view.scale;
    view.drawSoon();
  }

  view.zoom = (factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) => {
    const fixed = view.toWorld(x, y);
    view.scale = Math.min(Math.max(view.scale * factor, view.fitScale / 2), view.fitScale * 500);
    const [movedX, movedY] = view.toScreen(...fixed);
    pan(x - movedX, y - movedY);
  };

  canvas.addEventListener("pointerdown", (event) => {
    drag = { x: event.clientX, y: event.clientY, travelled: 0 };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!drag) return;
    const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
    drag = { x: event.clientX, y: event.clientY, travelled: drag.travelled + Math.hypot(right, down) };
    pan(right, down);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (drag?.travelled < 4) choose(...view.toWorld(event.offsetX, event.offsetY));
    drag = null;
  });
  canvas.addEventListener("pointercancel", () => (drag = null));
  canvas.addEventListener("wheel", (event) => {
    // Until the map is clicked, the wheel goes on scrolling the page.
    if (!alwaysZooms && document.activeElement !== canvas && !event.ctrlKey) return;
    event.preventDefault();
    view.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { "+": 1.5, "-": 1 / 1.5 }[event.key];
    if (step) pan(...step);
    if (factor) view.zoom(factor);
    if (step || factor) event.preventDefault();
  });
  addEventListener("resize", view.drawSoon);
  return view;
}

// Text only ever becomes a text node.
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}
