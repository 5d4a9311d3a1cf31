// The spectrum over time, the newest on top.

import { clamp, colour } from "./dom.js";

const ROWS = 160;
const [QUIETEST, LOUDEST] = [-100, -15];

export class Waterfall {
  #canvas;
  #history = [];
  #side = 0;
  #palette;

  constructor(canvas) {
    this.#canvas = canvas;
    this.#repaint();
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#repaint());
  }

  /** 0 is before the filter, and 1 after. */
  set side(side) {
    this.#side = side;
    this.#repaint();
  }

  add(spectra) {
    this.#history = [spectra, ...this.#history.slice(0, ROWS - 1)];
    if (this.#canvas.width !== spectra[0].length) return this.#repaint();
    this.#canvas.getContext("2d").drawImage(this.#canvas, 0, 1);
    this.#paintRow(spectra, 0);
  }

  #repaint() {
    const pen = new OffscreenCanvas(256, 1).getContext("2d");
    pen.fillStyle = pen.createLinearGradient(0, 0, 256, 0);
    for (const [place, name] of [[0, "well"], [0.45, "line"], [0.8, "after"], [1, "deep"]]) pen.fillStyle.addColorStop(place, colour(name));
    pen.fillRect(0, 0, 256, 1);
    this.#palette = new Uint32Array(pen.getImageData(0, 0, 256, 1).data.buffer);
    Object.assign(this.#canvas, { width: this.#history[0]?.[0].length ?? 1, height: ROWS });
    this.#history.forEach((spectra, row) => this.#paintRow(spectra, row));
  }

  #paintRow(spectra, row) {
    const shade = (level) => this.#palette[Math.round(255 * clamp((level - QUIETEST) / (LOUDEST - QUIETEST), 0, 1))];
    const pixels = Uint32Array.from(spectra[this.#side], shade);
    this.#canvas.getContext("2d").putImageData(new ImageData(new Uint8ClampedArray(pixels.buffer), pixels.length), 0, row);
  }
}
