// What linked pictures share: the zoom, the wipe and the marks. Places are shares of the width and the height.
import { clamp } from "./dom.js";

const FEWEST_SAMPLES = 4; // across a picture, at the most zoom

export class View {
  panes = [];
  zoom = 1;
  centre = [0.5, 0.5];
  split = 0.5;
  pointer = null;
  spot = null; // where the frame that is shown was measured
  cut = null; // the two ends of the line profile
  cutting = false; // whether a drag draws that line, or pans

  /** `shape` is in samples, and `sample` is their height and width in metres, if that is known. */
  describe({ shape, line, sample, unit = "sample" }) {
    Object.assign(this, { shape, line, sample, unit });
    const [height, width] = sample && !line ? sample : [1, 1];
    this.aspect = (shape[1] * width) / (shape[0] * height);
  }

  /** Keeps the place `about` where it is on the screen. */
  zoomBy(factor, about = this.centre) {
    const zoom = clamp(this.zoom * factor, 1, Math.max(1, Math.max(...this.shape) / FEWEST_SAMPLES));
    this.centre = this.centre.map(
      (centre, axis) => about[axis] + ((centre - about[axis]) * this.zoom) / zoom,
    );
    this.zoom = zoom;
    this.panBy([0, 0]);
  }

  panBy(step) {
    const half = 0.5 / this.zoom;
    this.centre = this.centre.map((centre, axis) => clamp(centre + step[axis], half, 1 - half));
    this.draw();
  }

  /** The row and the column of a place, in words. */
  name([x, y]) {
    const [row, column] = [y, x].map((share, axis) =>
      Math.min(Math.floor(share * this.shape[axis]), this.shape[axis] - 1),
    );
    return this.line ? `${this.unit} ${column}` : `row ${row}, column ${column}`;
  }

  draw() {
    for (const pane of this.panes) pane.draw();
  }
}
