// Curves on axes: the solvers' progress, a sweep, a line profile, and a specimen that is a line.
import { figure, make, roundBelow, surface } from "./dom.js";

export const MARGIN = { left: 58, right: 12, top: 8, bottom: 36 };
const MUTED = "#5b6470";
const GRID = "#e8ebef";
const MOST_DOTS = 40; // a curve with more points has no dots

function evenTicks(low, high, most, leastStep) {
  const step = Math.max(roundBelow((2 * (high - low)) / most), leastStep);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

/** Between two powers of ten, with 2 and 5 where there is room. */
function logTicks(low, high, most) {
  const factors = 3 * (high - low) < most ? [1, 2, 5] : [1];
  const values = evenTicks(Math.floor(low), high, most, 1).flatMap((power) =>
    factors.map((each) => each * 10 ** power),
  );
  return values.filter((value) => Math.log10(value) >= low && Math.log10(value) <= high);
}

/** Places values between two pixels. Without a `span`, it takes in all of `values`. */
function axisOf({ log, span, names }, values, first, last, spacing) {
  const warp = log ? Math.log10 : (value) => value;
  let [low, high] = span ?? [Infinity, -Infinity];
  if (!span) {
    for (const value of values) {
      if (value === null || !Number.isFinite(warp(value))) continue;
      [low, high] = [Math.min(low, warp(value)), Math.max(high, warp(value))];
    }
    if (low > high) [low, high] = [0, 1];
    const margin = 0.05 * (high - low) || 0.05 * Math.abs(high) || 0.5;
    [low, high] = [low - margin, high + margin];
  }
  const place = (value) =>
    value === null ? Number.NaN : first + ((last - first) * (warp(value) - low)) / (high - low);
  const most = Math.max(1, Math.abs(last - first) / spacing);
  const ticks =
    log && high - low > 0.7
      ? logTicks(low, high, most)
      : evenTicks(
          log ? 10 ** low : low,
          log ? 10 ** high : high,
          most / (log ? 2 : 1),
          names?.length ? 1 : 0,
        );
  return {
    place,
    ticks: ticks.map((value) => [value, names?.length ? (names[value] ?? "") : figure(value, 7)]),
  };
}

function drawAxes(context, chart, x, y, { left, right, top, bottom }) {
  context.textAlign = "center";
  context.textBaseline = "middle";
  for (const [value, name] of x.ticks) {
    context.fillStyle = GRID;
    context.fillRect(Math.round(x.place(value)), top, 1, bottom - top);
    context.fillStyle = MUTED;
    context.fillText(name, x.place(value), bottom + 10, (right - left) / x.ticks.length);
  }
  context.fillText(chart.x.label, (left + right) / 2, bottom + 27);
  context.save();
  context.rotate(-Math.PI / 2);
  context.fillText(chart.y.label, -(top + bottom) / 2, 8);
  context.restore();
  context.textAlign = "right";
  for (const [value, name] of y.ticks) {
    context.fillStyle = GRID;
    context.fillRect(left, Math.round(y.place(value)), right - left, 1);
    context.fillStyle = MUTED;
    context.fillText(name, left - 4, y.place(value), left - 20);
  }
}

function drawSeries(context, series, x, y) {
  const points = (heights) => Array.from(heights, (height, i) => [x.place(series.x[i]), y.place(height)]);
  const known = ([across, down]) => Number.isFinite(across + down);
  context.fillStyle = series.colour;
  context.strokeStyle = series.colour;
  if (series.low) {
    context.beginPath();
    for (const point of [...points(series.low), ...points(series.high).reverse()].filter(known))
      context.lineTo(...point);
    context.globalAlpha = 0.13;
    context.fill();
    context.globalAlpha = 1;
  }
  const curve = points(series.y);
  context.beginPath();
  curve.forEach((point, i) => {
    if (i && known(curve[i - 1])) context.lineTo(...point);
    else context.moveTo(...point);
  });
  context.lineWidth = series.width ?? 1.8;
  context.lineJoin = "round";
  context.setLineDash(series.dashed ? [5, 4] : []);
  context.stroke();
  if (series.dashed || series.width || curve.length > MOST_DOTS) return;
  for (const point of curve.filter(known)) {
    context.beginPath();
    context.arc(...point, 3, 0, 2 * Math.PI);
    context.fill();
  }
}

/** `chart.marker` is an x at which to draw a rule. */
export function drawChart({ context, width, height }, chart) {
  const box = {
    left: MARGIN.left,
    right: width - MARGIN.right,
    top: MARGIN.top,
    bottom: height - MARGIN.bottom,
  };
  const all = (...names) =>
    chart.series.flatMap((series) => names.flatMap((name) => [...(series[name] ?? [])]));
  const x = axisOf(chart.x, chart.x.span ? [] : all("x"), box.left, box.right, 55);
  const y = axisOf(chart.y, chart.y.span ? [] : all("y", "low", "high"), box.bottom, box.top, 28);
  drawAxes(context, chart, x, y, box);
  context.save();
  context.beginPath();
  context.rect(box.left, box.top, box.right - box.left, box.bottom - box.top);
  context.clip();
  for (const series of chart.series) drawSeries(context, series, x, y);
  context.fillStyle = "#1c2128";
  context.fillRect(x.place(chart.marker ?? null) - 0.5, box.top, 1, box.bottom - box.top);
  context.restore();
}

/** A chart with its legend, which fills the width that it is given. */
export class Chart {
  constructor(parent) {
    this.canvas = make("canvas", { role: "img" });
    this.legend = make("figcaption");
    this.element = make(
      "figure",
      { className: "chart" },
      this.legend,
      make("div", { className: "plot" }, this.canvas),
    );
    parent.append(this.element);
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  show(chart) {
    this.chart = chart;
    const keys = chart.series.map(({ name, colour, dashed }) => {
      const key = make("span", {}, name);
      key.style.setProperty("--colour", colour);
      key.style.setProperty("--dash", dashed ? "dotted" : "solid");
      return key;
    });
    this.legend.replaceChildren(...(chart.title ? [make("b", {}, chart.title)] : []), ...keys);
    this.canvas.ariaLabel = `${chart.y.label} against ${chart.x.label}`;
    this.draw();
  }

  draw() {
    if (this.chart && this.canvas.clientWidth) drawChart(surface(this.canvas), this.chart);
  }
}
