// How values become colours, and the colour bar whose handles set the contrast.
import { figure, make } from "./dom.js";
import { bytesOf } from "./store.js";

const STEPS = 500; // of a handle
const tables = {};

export function learnColours(maps) {
  for (const [name, base64] of Object.entries(maps)) tables[name] = bytesOf(base64);
}

export class Scale {
  keys = [];
  moved = false;

  constructor(changed) {
    this.changed = changed;
  }

  /** A range that the reader has set stays, so that two designs can be compared. */
  describe(scale) {
    if (!this.moved) Object.assign(this, { log: false }, scale, { first: scale.span });
    this.latest = scale;
    this.drawKeys();
  }

  reset() {
    this.moved = false;
    if (this.latest) this.describe(this.latest);
  }

  /** A new colour bar. Several pictures may share a scale, each with its own bar. */
  key(labelled) {
    const handles = ["Lowest", "Highest"].map((name, end) => {
      const handle = make("input", {
        type: "range",
        min: 0,
        max: STEPS,
        ariaLabel: `${name} value of the colours`,
      });
      handle.addEventListener("input", () => this.move(end, handle.value / STEPS));
      return handle;
    });
    const track = make("div", { className: "track" }, ...handles);
    const words = make("div");
    this.keys.push({ handles, track, words, labelled });
    return make("div", { className: "key" }, track, words);
  }

  move(end, share) {
    const [least, most] = this.reach;
    const [value, gap] = [least + share * (most - least), (8 * (most - least)) / STEPS];
    const [low, high] = this.span;
    this.span = end ? [low, Math.max(value, low + gap)] : [Math.min(value, high - gap), high];
    this.moved = true;
    this.drawKeys();
    this.changed();
  }

  drawKeys() {
    const [least, most] = this.reach;
    const shares = this.span.map((value) => (value - least) / (most - least));
    const stops = Array.from({ length: 18 }, (_, n) => {
      const colour = tables[this.colours].subarray(60 * n, 60 * n + 3);
      return `rgb(${colour.join(" ")}) ${100 * (shares[0] + (n / 17) * (shares[1] - shares[0]))}%`;
    });
    const [low, high] = this.span.map((value) => figure(this.log ? 10 ** value : value, this.log ? 2 : 3));
    for (const { handles, track, words, labelled } of this.keys) {
      track.style.background = `linear-gradient(to right, ${stops.join(", ")})`;
      for (const end of [0, 1]) handles[end].value = STEPS * shares[end];
      words.textContent = `${labelled ? `${this.label}: ` : ""}${low} to ${high}`;
    }
  }

  /** A canvas with a pixel for each value. A phase fades where its `magnitude` is faint. */
  paint({ rows, columns, values }, magnitude) {
    const image = new ImageData(columns, rows);
    const [pixels, table] = [
      new Uint32Array(image.data.buffer),
      new Uint32Array(tables[this.colours].buffer),
    ];
    const [low, high] = this.span;
    const { log, faint } = this;
    for (let i = 0; i < values.length; i++) {
      if (Number.isNaN(values[i])) continue;
      const level = (255 * ((log ? Math.log10(Math.max(values[i], 0)) : values[i]) - low)) / (high - low);
      pixels[i] = table[level > 0 ? (level < 255 ? Math.round(level) : 255) : 0];
      if (magnitude && magnitude.values[i] < faint)
        image.data[4 * i + 3] = (255 * magnitude.values[i]) / faint;
    }
    const canvas = make("canvas", { width: columns, height: rows });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }
}
