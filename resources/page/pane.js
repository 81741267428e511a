// One picture on the screen: a plane with its wipe and scale bar, or a line on axes.
import { drawChart, MARGIN } from "./chart.js";
import { clamp, figure, make, roundBelow, surface, unitFor } from "./dom.js";

const TAP_PIXELS = 5; // a pointer that moves less has clicked
const KEY_STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Pane {
  layers = []; // one, or the wipe's left and right: {name, colour, picture, magnitude}
  touches = new Map();

  /** `acts` may have hover(), tap(place) and cut(). A small pane has a caption instead of a wipe. */
  constructor(parent, view, scale, acts, large = false) {
    Object.assign(this, { view, scale, acts, large });
    this.canvas = make("canvas", { tabIndex: 0, role: "img" });
    this.wipe = make("div", { className: "wipe", tabIndex: 0, role: "slider", ariaLabel: "Wipe" });
    this.glass = make("div", { className: "glass" }, this.canvas, this.wipe);
    this.caption = make("figcaption");
    this.key = scale.key(large);
    this.element = make("figure", { className: "pane" }, this.caption, this.glass, this.key);
    parent.append(this.element);
    view.panes.push(this);
    this.listen();
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  show(layers, caption = "") {
    const { line, aspect } = this.view;
    this.layers = layers;
    this.caption.textContent = caption;
    this.canvas.ariaLabel = caption || this.scale.label;
    this.glass.style.setProperty("--aspect", line ? 1.3 : clamp(aspect, 0.6, 3));
    this.glass.classList.toggle("line", line);
    this.wipe.hidden = line || layers.length < 2;
    this.key.hidden = line;
    this.draw();
  }

  /** Where the whole picture lies on the canvas, as its corner and its size. */
  get box() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const { zoom, centre, aspect, line } = this.view;
    if (line) {
      const across = width - MARGIN.left - MARGIN.right;
      return [
        [MARGIN.left + across * (0.5 - centre[0] * zoom), 0],
        [across * zoom, height],
      ];
    }
    const across = zoom * Math.min(width, height * aspect);
    const size = [across, across / aspect];
    return [[width / 2 - centre[0] * size[0], height / 2 - centre[1] * size[1]], size];
  }

  placeOf(event) {
    const [corner, size] = this.box;
    const { left, top } = this.canvas.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top].map(
      (pixel, axis) => (pixel - corner[axis]) / size[axis],
    );
  }

  pixelOf(place) {
    const [corner, size] = this.box;
    return place.map((share, axis) => corner[axis] + share * size[axis]);
  }

  listen() {
    const { canvas, view, wipe } = this;
    const on = (element, name, act) => element.addEventListener(name, act, { passive: false });
    on(canvas, "pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.touches.set(event.pointerId, event);
      this.press = this.touches.size === 1 ? { event, place: this.placeOf(event), moved: false } : null;
      this.point(event);
    });
    on(canvas, "pointermove", (event) =>
      this.touches.has(event.pointerId) ? this.drag(event) : this.point(event),
    );
    on(canvas, "pointerup", (event) => {
      this.touches.delete(event.pointerId);
      if (this.press && !this.press.moved && view.pointer) this.acts.tap?.(view.pointer);
      this.press = null;
    });
    on(canvas, "pointercancel", (event) => this.touches.delete(event.pointerId));
    on(canvas, "pointerleave", (event) => event.pointerType === "mouse" && this.point(null));
    on(canvas, "wheel", (event) => {
      if (event.deltaY >= 0 && view.zoom === 1) return; // the page scrolls on
      event.preventDefault();
      view.zoomBy(2 ** -clamp(event.deltaY / (event.deltaMode ? 8 : 250), -1, 1), this.placeOf(event));
    });
    on(canvas, "keydown", (event) => {
      const [step, factor] = [KEY_STEPS[event.key], { "+": 2, "=": 2, "-": 0.5 }[event.key]];
      if (event.ctrlKey || event.metaKey || !(factor || (step && view.zoom > 1))) return;
      event.preventDefault();
      if (factor) view.zoomBy(factor);
      else view.panBy(step.map((sign) => (0.1 * sign) / view.zoom));
    });
    const split = (share) => {
      view.split = clamp(share, 0, 1);
      view.draw();
    };
    on(wipe, "pointerdown", (event) => wipe.setPointerCapture(event.pointerId));
    on(wipe, "pointermove", (event) => {
      const { left, width } = canvas.getBoundingClientRect();
      if (wipe.hasPointerCapture(event.pointerId)) split((event.clientX - left) / width);
    });
    on(wipe, "keydown", (event) => split(view.split + 0.05 * (KEY_STEPS[event.key]?.[0] ?? 0)));
  }

  point(event) {
    const place = event && this.placeOf(event);
    this.view.pointer = place?.every((share) => share >= 0 && share <= 1) ? place : null;
    this.acts.hover?.();
  }

  drag(event) {
    const { view, press } = this;
    const apart = (one, other) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY);
    const before = this.touches.get(event.pointerId);
    const other = [...this.touches.values()].find((touch) => touch !== before);
    if (press && !press.moved && apart(event, press.event) < TAP_PIXELS) return;
    this.touches.set(event.pointerId, event);
    if (press) press.moved = true;
    if (other) {
      view.zoomBy(apart(event, other) / (apart(before, other) || 1), this.placeOf(other));
    } else if (view.cutting && press) {
      view.cut = [press.place, this.placeOf(event)].map((place) => place.map((share) => clamp(share, 0, 1)));
      this.acts.cut();
      view.draw();
    } else {
      const [from, to] = [this.placeOf(before), this.placeOf(event)];
      view.panBy([from[0] - to[0], from[1] - to[1]]);
    }
  }

  draw() {
    if (!this.canvas.clientWidth || !this.view.shape) return;
    const { view } = this;
    const screen = surface(this.canvas);
    this.glass.classList.toggle("held", view.zoom > 1 || view.cutting);
    this.wipe.style.left = `${100 * view.split}%`;
    this.wipe.ariaValueNow = Math.round(100 * view.split);
    if (view.line) {
      this.drawLines(screen);
      return;
    }
    this.drawPlanes(screen);
    this.drawMarks(screen.context);
    if (this.large || view.sample) this.drawScaleBar(screen);
  }

  drawLines(screen) {
    const { shape, centre, zoom, spot, unit } = this.view;
    const { span, log, label } = this.scale;
    const sampleAt = (share) => share * shape[1] - 0.5;
    const drawn = this.layers.filter((layer) => layer.picture);
    const series = drawn.map(({ picture, colour }, place) => ({
      x: picture.values.map((_, i) => sampleAt((i + 0.5) / picture.columns)),
      y: picture.values,
      colour: place < drawn.length - 1 ? `${colour}70` : colour,
      width: (place < drawn.length - 1 ? 4 : 1.6) / (picture.columns / zoom > screen.width / 2 ? 2 : 1),
    }));
    const margin = 0.08 * (span[1] - span[0]);
    drawChart(screen, {
      x: { label: unit, span: [-0.5, 0.5].map((side) => sampleAt(centre[0] + side / zoom)) },
      y: { label, log, span: [span[0] - margin, span[1] + margin] },
      series,
      marker: spot && sampleAt(spot[0]),
    });
  }

  drawPlanes({ context, width, height }) {
    const [corner, size] = this.box;
    const edges = this.layers.length > 1 ? [0, width * this.view.split, width] : [0, width];
    for (const [place, layer] of this.layers.entries()) {
      if (!layer.picture) continue;
      if (layer.span !== this.scale.span) {
        Object.assign(layer, {
          span: this.scale.span,
          image: this.scale.paint(layer.picture, layer.magnitude),
        });
      }
      context.save();
      context.beginPath();
      context.rect(edges[place], 0, edges[place + 1] - edges[place], height);
      context.clip();
      context.imageSmoothingEnabled = size[0] * devicePixelRatio < 1.5 * layer.picture.columns;
      context.imageSmoothingQuality = "high";
      context.drawImage(layer.image, ...corner, ...size);
      context.restore();
    }
  }

  drawMarks(context) {
    const { spot, cut } = this.view;
    context.beginPath();
    if (spot) context.arc(...this.pixelOf(spot), 7, 0, 2 * Math.PI);
    if (cut) {
      context.moveTo(...this.pixelOf(cut[0]));
      context.lineTo(...this.pixelOf(cut[1]));
    }
    for (const [colour, width] of [
      ["#000a", 4],
      ["white", 2],
    ]) {
      Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke();
    }
  }

  drawScaleBar({ context, width, height }) {
    const { sample, shape, unit } = this.view;
    const [corner, size] = this.box;
    const perPixel = (shape[1] * (sample?.at(-1) ?? 1)) / size[0];
    const length = Math.max(roundBelow(0.28 * Math.min(width, size[0]) * perPixel), sample ? 0 : 1);
    const [metres, name] = sample ? unitFor(length) : [1, length === 1 ? unit : `${unit}s`];
    const words = `${figure(length / metres)} ${name}`;
    const [left, bottom] = [Math.max(corner[0], 0) + 6, Math.min(corner[1] + size[1], height) - 6];
    const across = Math.max(length / perPixel, context.measureText(words).width) + 12;
    context.fillStyle = "#000a";
    context.fillRect(left, bottom - 27, across, 27);
    context.fillStyle = "white";
    context.fillRect(left + (across - length / perPixel) / 2, bottom - 8, length / perPixel, 3);
    context.textAlign = "center";
    context.fillText(words, left + across / 2, bottom - 13);
    this.canvas.ariaDescription = `The scale bar is ${words}, and ${Math.round(length / perPixel)} pixels long.`;
  }
}
