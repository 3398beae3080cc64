// This module holds the part of a map that a canvas shows, and redraws the canvas when that part changes.

const REDRAW_DELAY_MS = 140;
const FIT_MARGIN_X_PX = 110;
const FIT_MARGIN_Y_PX = 60;
// Zooming stops at these multiples of the scale at which the whole map fits.
const MIN_ZOOM = 0.5;
const MAX_ZOOM = 500;

/** A viewport converts between map units and a canvas's pixels, and can be panned and zoomed. */
export class Viewport {
  /** The map's point at the centre of the canvas. */
  x = 0;
  y = 0;
  /** Pixels per map unit: now, and when the whole map fits. */
  scale = 1;
  fitScale = 1;

  #paint;
  #slidesSnapshot;
  #snapshot = { image: document.createElement("canvas"), topLeft: [0, 0], scale: 1 };
  #redrawTimer = null;
  #isFrameRequested = false;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {function(CanvasRenderingContext2D)} paint Draws the map on the cleared canvas.
   * @param {boolean} slidesSnapshot Whether to move the last picture, and repaint only once the movement stops.
   *   That keeps a large network responsive.
   */
  constructor(canvas, paint, slidesSnapshot) {
    this.canvas = canvas;
    this.#paint = paint;
    this.#slidesSnapshot = slidesSnapshot;
  }

  /** Convert a point of the map to pixels from the canvas's top left corner. */
  toScreen(x, y) {
    return [
      this.canvas.clientWidth / 2 + (x - this.x) * this.scale,
      this.canvas.clientHeight / 2 - (y - this.y) * this.scale,
    ];
  }

  /** Convert pixels from the canvas's top left corner to a point of the map. */
  toMap(x, y) {
    return [
      this.x + (x - this.canvas.clientWidth / 2) / this.scale,
      this.y - (y - this.canvas.clientHeight / 2) / this.scale,
    ];
  }

  /** Centre a box of the map and make it fill the canvas, without redrawing. */
  fit([west, south, east, north]) {
    const width = Math.max(east - west, 1e-9);
    const height = Math.max(north - south, 1e-9);
    this.x = (west + east) / 2;
    this.y = (south + north) / 2;
    this.fitScale = Math.min(
      (this.canvas.clientWidth - FIT_MARGIN_X_PX) / width,
      (this.canvas.clientHeight - FIT_MARGIN_Y_PX) / height,
    );
    this.scale = this.fitScale;
  }

  /** Centre a point of the map and zoom in to at least this multiple of the fitted scale, without redrawing. */
  centreOn([x, y], minZoom) {
    this.x = x;
    this.y = y;
    this.scale = Math.max(this.scale, minZoom * this.fitScale);
  }

  /** Return the centre and the scales, for `restorePosition`. */
  position() {
    return { x: this.x, y: this.y, scale: this.scale, fitScale: this.fitScale };
  }

  /** Go back to an earlier position, without redrawing. */
  restorePosition(position) {
    Object.assign(this, position);
  }

  /** Move the map by so many pixels. */
  pan(right, down) {
    this.x -= right / this.scale;
    this.y += down / this.scale;
    this.drawSoon();
  }

  /** Multiply the scale by a factor, keeping still what lies at the pixel (x, y). */
  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const anchor = this.toMap(x, y);
    this.scale = Math.min(Math.max(this.scale * factor, this.fitScale * MIN_ZOOM), this.fitScale * MAX_ZOOM);
    const [movedX, movedY] = this.toScreen(...anchor);
    this.pan(x - movedX, y - movedY);
  }

  /** Repaint the canvas now. */
  draw() {
    clearTimeout(this.#redrawTimer);
    this.#paint(this.#clearCanvas());
    if (this.#slidesSnapshot && this.canvas.width) this.#takeSnapshot();
  }

  /** Update the canvas at the next animation frame, once however often this is called before it. */
  drawSoon() {
    if (this.#isFrameRequested) return;
    this.#isFrameRequested = true;
    requestAnimationFrame(() => {
      this.#isFrameRequested = false;
      if (this.#slidesSnapshot && this.#snapshot.image.width) this.#slideSnapshot();
      else this.draw();
    });
  }

  #clearCanvas() {
    const { canvas } = this;
    const { clientWidth, clientHeight } = canvas;
    canvas.width = Math.round(clientWidth * devicePixelRatio);
    canvas.height = Math.round(clientHeight * devicePixelRatio);
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.lineCap = "round";
    context.lineJoin = "round";
    return context;
  }

  #takeSnapshot() {
    const { image } = this.#snapshot;
    image.width = this.canvas.width;
    image.height = this.canvas.height;
    image.getContext("2d").drawImage(this.canvas, 0, 0);
    this.#snapshot = { image, topLeft: this.toMap(0, 0), scale: this.scale };
  }

  #slideSnapshot() {
    const { image, topLeft, scale } = this.#snapshot;
    const magnification = this.scale / scale / devicePixelRatio;
    const context = this.#clearCanvas();
    context.drawImage(image, ...this.toScreen(...topLeft), image.width * magnification, image.height * magnification);
    clearTimeout(this.#redrawTimer);
    this.#redrawTimer = setTimeout(() => this.draw(), REDRAW_DELAY_MS);
  }
}
