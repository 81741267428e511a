// A measured frame beside a solver's model of it.
import { figure, find, latest } from "./dom.js";
import { Pane } from "./pane.js";
import { Scale } from "./scale.js";
import { Picture, unpack } from "./store.js";
import { View } from "./view.js";

/** Of the square roots, in which the noise of counts is the same everywhere, with a range that suits it. */
function differenceOf(measured, model) {
  const root = (value) => Math.sqrt(Math.max(value, 0));
  const values = model.values.map((value, i) => root(value) - root(measured.values[i]));
  const sizes = values.filter(Number.isFinite).map(Math.abs).sort();
  const end = sizes[Math.floor(0.995 * sizes.length)] || 1;
  const scale = {
    label: "√model − √measured",
    span: [-end, end],
    reach: [-2 * end, 2 * end],
    colours: "RdBu_r",
  };
  return [new Picture([model.rows, model.columns], values), scale];
}

export class Frames {
  element = find("#frames");
  slider = find("input", this.element);
  view = new View();
  scale = new Scale(() => this.view.draw());
  differenceScale = new Scale(() => this.view.draw());
  load = latest(this.element);

  /** `specimen` is the View on which the frame's place is marked. */
  constructor(frames, specimen) {
    Object.assign(this, { frames, specimen });
    this.view.describe({ ...frames, unit: "pixel" });
    const scales = [this.scale, this.scale, this.differenceScale].slice(0, frames.line ? 1 : 3);
    const acts = { hover: () => this.read() };
    this.panes = scales.map((scale) => new Pane(find(".panes", this.element), this.view, scale, acts));
    this.scale.describe(frames.scales[0]);
    this.element.hidden = false;
    this.slider.max = frames.names.length - 1;
    this.slider.parentElement.hidden = frames.names.length < 2;
    this.slider.value = frames.first ?? this.nearest([0.5, 0.5]);
    this.slider.addEventListener("input", () => this.show());
  }

  nearest([x, y]) {
    const [rows, columns] = this.specimen.shape;
    const distances = (this.frames.places ?? [[0]]).map(([across, down = y * rows]) =>
      Math.hypot(across - x * columns, down - y * rows),
    );
    return distances.indexOf(Math.min(...distances));
  }

  pick(place) {
    if (!this.frames.places) return;
    this.slider.value = this.nearest(place);
    this.show();
  }

  /** `side` is the solver whose model is shown, with its `place` among the scene's sides. */
  show(side = this.side) {
    this.side = side;
    const { frames, specimen } = this;
    const number = Number(this.slider.value);
    const entries = [frames.measured[number], frames.models[side.place]?.[number]];
    if (frames.places && frames.names.length > 1) {
      const [x, y = 0.5] = frames.places[number];
      specimen.spot = [x / specimen.shape[1], y / specimen.shape[0]];
      specimen.draw();
    }
    find(".slider output", this.element).value = frames.names[number];
    return this.load(Promise.all(entries.map((entry) => entry && unpack(entry))), ([measured, model]) => {
      this.scale.describe(frames.scales[number] ?? frames.scales[0]);
      this.pictures = { measured, model };
      const layers = [
        { picture: measured, colour: "#8b939e" },
        { picture: model, colour: side.colour },
      ];
      if (frames.line) {
        this.panes[0].show(
          layers,
          model ? `Measured frame, in grey, and the model of ${side.name}` : "Measured frame",
        );
      } else {
        this.panes[0].show([layers[0]], "Measured");
        for (const pane of this.panes.slice(1)) pane.element.hidden = !model;
        if (model) this.showModel(layers[1], measured);
      }
      this.read();
    });
  }

  showModel(layer, measured) {
    const [picture, scale] = differenceOf(measured, layer.picture);
    this.differenceScale.describe(scale);
    this.panes[1].show([layer], `${this.side.name} model`);
    this.panes[2].show([{ picture }], "Difference");
  }

  read() {
    const { pointer } = this.view;
    const shown = Object.entries(this.pictures ?? {}).filter(([, picture]) => picture && pointer);
    const values = shown.map(([name, picture]) => `${name} ${figure(picture.at(...pointer))}`);
    const meaning = this.pictures?.model && !this.frames.line ? "The difference is √model − √measured." : "";
    const hint = this.specimen.spot ? "Click the specimen for the frame measured there. " : "";
    find(".readout", this.element).value = pointer
      ? `${this.view.name(pointer)}: ${values.join(", ")}`
      : hint + meaning;
  }

  reset() {
    this.scale.reset();
    this.differenceScale.reset();
    this.view.zoomBy(0);
  }
}
