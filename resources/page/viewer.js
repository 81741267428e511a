// The specimen's pictures with their controls, and the probe's. app/export/page/specimen.py makes a scene.
import { Chart } from "./chart.js";
import { figure, find, latest, make, unitFor } from "./dom.js";
import { Frames } from "./frames.js";
import { Pane } from "./pane.js";
import { Scale } from "./scale.js";
import { unpack } from "./store.js";
import { View } from "./view.js";

const PARTS = ["magnitude", "phase"];
const REPLAY_MS = 6000; // the whole timeline, but no moment for longer than SLOWEST_MS
const SLOWEST_MS = 400;
const MOST_PROFILE_POINTS = 1000;

/** A magnitude and a phase, linked, with the values under the pointer. */
class Pair {
  view = new View();
  sides = [];

  constructor(parent, readout, acts = {}, large = false) {
    Object.assign(this, { readout, load: latest(parent), hint: "" });
    const pane = () =>
      new Pane(
        parent,
        this.view,
        new Scale(() => this.view.draw()),
        { ...acts, hover: () => this.read() },
        large,
      );
    this.panes = { magnitude: pane(), phase: pane() };
  }

  describe(geometry, scales) {
    this.view.describe(geometry);
    for (const part of PARTS) this.panes[part].scale.describe(scales[part]);
  }

  /** Each of `sides` has a name, a colour, and unless it has nothing to show yet, `entries` for both parts. */
  show(sides, caption = "") {
    const unpacked = sides.map(async (side) => {
      const [magnitude, phase] = await Promise.all(
        PARTS.map((part) => side.entries && unpack(side.entries[part])),
      );
      return { ...side, magnitude, phase };
    });
    return this.load(Promise.all(unpacked), (shown) => {
      this.sides = shown;
      for (const part of PARTS) {
        const layers = shown.map((side) => ({
          colour: side.colour,
          picture: side[part],
          magnitude: part === "phase" && side.magnitude,
        }));
        this.panes[part].show(layers, caption && (part === "phase" ? "Its phase" : caption));
      }
      this.read();
    });
  }

  read() {
    const { pointer } = this.view;
    const values = this.sides
      .filter((side) => pointer && side.magnitude)
      .map(
        ({ name, magnitude, phase }) =>
          `${name} ${figure(magnitude.at(...pointer))} at ${figure(phase.at(...pointer), 3)} rad`,
      );
    this.readout.value = pointer ? `${this.view.name(pointer)}: ${values.join("; ")}` : this.hint;
  }

  reset() {
    for (const part of PARTS) this.panes[part].scale.reset();
    this.view.zoomBy(0);
  }
}

export class Viewer {
  specimen = new Pair(
    find("#specimen"),
    find("#readout"),
    { tap: (place) => this.frames?.pick(place), cut: () => this.drawProfile() },
    true,
  );
  probe = new Pair(find("#probe .panes"), find("#probe .readout"));
  profiles = PARTS.map(() => new Chart(find("#profile")));
  choices = [find("#left select"), find("#right select")];
  timeline = find("#timeline input");
  depth = find("#depth input");

  /** `onMoment` is told the compute time at which the timeline stands, or null at its end. */
  constructor(onMoment = () => {}) {
    this.onMoment = onMoment;
    const on = (selector, name, act) => find(selector).addEventListener(name, act);
    on("#parts", "click", ({ target }) => target.value && this.showPart(target.value));
    on("#profile-tool", "click", () => this.setCutting(!this.specimen.view.cutting));
    on("#zoom-in", "click", () => this.specimen.view.zoomBy(2));
    on("#zoom-out", "click", () => this.specimen.view.zoomBy(0.5));
    on("#reset", "click", () => {
      for (const part of [this.specimen, this.probe, this.frames]) part?.reset();
    });
    on("#timeline button", "click", () => (this.timer ? this.hold() : this.replay()));
    on("#timeline input", "input", () => {
      this.hold();
      this.depth.value = 0;
      this.draw();
    });
    on("#depth input", "input", () => {
      this.hold();
      this.timeline.value = this.timeline.max; // only the last estimate has slices
      this.draw();
    });
    for (const choice of this.choices) {
      choice.addEventListener("input", () => {
        this.chosen = this.choices.map((each) => each.value);
        this.draw();
      });
    }
  }

  /** What the reader has chosen stays from one scene to the next. */
  show(scene) {
    const first = !this.scene;
    this.scene = scene;
    this.specimen.view.describe(scene);
    this.probe.describe({ ...scene.probe, line: scene.probe.shape[0] === 1 }, scene.probe.scales);
    const names = scene.sides.map((side) => side.name);
    this.chosen ??= [names[scene.left], names[scene.right]];
    for (const [end, place] of [scene.left, scene.right].entries()) {
      this.choices[end].replaceChildren(...names.map((name) => make("option", { value: name }, name)));
      this.choices[end].value = names.includes(this.chosen[end]) ? this.chosen[end] : names[place];
    }
    find("#left").hidden = names.length < 2;
    find("#scene").classList.toggle("lone", names.length < 2);
    find("#profile-tool").hidden = scene.line;

    const times = scene.sides.flatMap((side) => side.stills.map((still) => still.seconds));
    this.moments = [...new Set(times.filter(Boolean))].sort((one, other) => one - other);
    this.timeline.max = Math.max(this.moments.length - 1, 0);
    this.timeline.value = this.timeline.max;
    find("#timeline").hidden = scene.sides.every((side) => side.stills.length < 2);
    this.depth.max = Math.max(...scene.sides.map((side) => side.slices.length));
    find("#depth").hidden = this.depth.max === "0";
    if (scene.frames) this.frames = new Frames(scene.frames, this.specimen.view);
    if (first) {
      this.showPart(matchMedia("(max-width: 40em)").matches ? scene.part : "both");
      this.setCutting(false);
    }
    return this.draw();
  }

  showPart(chosen) {
    for (const button of find("#parts").children) button.ariaPressed = button.value === chosen;
    for (const [place, part] of PARTS.entries()) {
      const hidden = chosen !== "both" && chosen !== part;
      this.specimen.panes[part].element.hidden = hidden;
      this.profiles[place].element.hidden = hidden;
    }
  }

  /** What a side shows at the timeline's moment and at the chosen depth. */
  stillOf(side) {
    const depth = Number(this.depth.value);
    // A side with fewer slices than another shows the one at the same depth.
    if (depth && side.slices.length)
      return side.slices[Math.floor(((depth - 0.5) * side.slices.length) / this.depth.max)];
    const still = side.stills.findLast(
      (each) => each.seconds <= (this.moments[this.timeline.value] ?? Infinity),
    );
    return depth ? { ...still, words: "it has no slices" } : still;
  }

  async draw() {
    const { sides } = this.scene;
    const chosen = this.choices.map(({ selectedIndex: place }) => ({
      ...sides[place],
      place,
      entries: this.stillOf(sides[place]),
    }));
    for (const [end, { colour, caution, entries }] of chosen.entries()) {
      const element = this.choices[end].parentElement;
      element.style.setProperty("--colour", colour);
      find("output", element).value = entries?.words ?? "no estimate yet";
      Object.assign(find(".mark", element), { hidden: !caution, title: caution ?? "" });
    }
    const [moment, depth] = [this.moments[this.timeline.value], Number(this.depth.value)];
    find("#timeline output").value =
      moment < 1 ? `after ${figure(1000 * moment, 3)} ms` : `after ${figure(moment, 3)} s`;
    find("#depth output").value = depth ? `slice ${depth} of ${this.depth.max}` : "all slices";
    this.specimen.describe(this.scene, depth ? this.scene.sliceScales : this.scene.scales);
    this.onMoment(this.timeline.value === this.timeline.max ? null : moment);
    const [left, right] = chosen;
    this.probe.show([{ ...right, entries: right.probe }], right.probe.name);
    this.frames?.show(this.scene.frames.models[right.place] ? right : left);
    await this.specimen.show(left.place === right.place ? [right] : chosen);
    this.drawProfile();
  }

  replay() {
    if (this.timeline.value === this.timeline.max) this.timeline.value = 0;
    this.depth.value = 0;
    find("#timeline button").textContent = "Hold";
    this.timer = setInterval(
      () => {
        this.timeline.stepUp();
        if (this.timeline.value === this.timeline.max) this.hold();
        this.draw();
      },
      Math.min(REPLAY_MS / this.moments.length, SLOWEST_MS),
    );
    this.draw();
  }

  hold() {
    clearInterval(this.timer);
    this.timer = null;
    find("#timeline button").textContent = "Replay";
  }

  setCutting(cutting) {
    const { view } = this.specimen;
    Object.assign(view, {
      cutting,
      cut: cutting ? [0.25, 0.75].map((x) => [view.centre[0] + (x - 0.5) / view.zoom, view.centre[1]]) : null,
    });
    find("#profile-tool").ariaPressed = cutting;
    const zooming = matchMedia("(pointer: coarse)").matches
      ? "Pinch to zoom, and tap for a value."
      : "Scroll to zoom, and drag to pan.";
    this.specimen.hint = cutting ? "Drag across the picture to draw another line." : zooming;
    this.specimen.read();
    view.draw();
    this.drawProfile();
  }

  drawProfile() {
    const { view, sides, panes } = this.specimen;
    find("#profile").hidden = !view.cut;
    if (!view.cut) return;
    const [from, to] = view.cut;
    const [down, across] = [(to[1] - from[1]) * view.shape[0], (to[0] - from[0]) * view.shape[1]];
    const length = Math.hypot(down * (view.sample?.[0] ?? 1), across * (view.sample?.[1] ?? 1));
    const [size, unit] = view.sample ? unitFor(length) : [1, "samples"];
    const count = Math.min(Math.ceil(2 * Math.hypot(down, across)) + 2, MOST_PROFILE_POINTS);
    const shares = Array.from({ length: count }, (_, n) => n / (count - 1));
    const places = shares.map((share) => from.map((start, axis) => start + share * (to[axis] - start)));
    const x = shares.map((share) => (share * length) / size);
    for (const [place, part] of PARTS.entries()) {
      const series = sides
        .filter((side) => side[part])
        .map((side) => ({
          name: side.name,
          colour: side.colour,
          width: 1.6,
          x,
          y: places.map((each) => side[part].at(...each)),
        }));
      this.profiles[place].show({
        x: { label: `along the line (${unit})` },
        y: { label: panes[part].scale.label },
        series,
      });
    }
  }
}
