// Small helpers. Words reach the page only as text, never as markup.

export const find = (selector, within = document) => within.querySelector(selector);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function figure(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
  return (plain ? String(rounded) : rounded.toExponential().replace("+", "")).replaceAll("-", "−");
}

const UNITS = [
  [1, "m"],
  [1e-3, "mm"],
  [1e-6, "µm"],
  [1e-9, "nm"],
  [1e-10, "Å"],
  [1e-12, "pm"],
];

/** The size in metres and the name of the unit that suits a length. */
export const unitFor = (metres) => UNITS.find(([size]) => metres >= 0.9995 * size) ?? UNITS.at(-1);

/** The largest of 1, 2 and 5 times a power of ten that is no more than `most`. */
export function roundBelow(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
}

/** A canvas's context, cleared and as sharp as the screen, with its size in CSS pixels. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  return { context, width, height };
}

/** Wraps slow work, so that `show` gets only the answer to the latest call. */
export function latest(element) {
  let calls = 0;
  return async (work, show) => {
    const call = ++calls;
    element.ariaBusy = "true";
    const answer = await work;
    if (call !== calls) return;
    show(answer);
    element.ariaBusy = "false";
  };
}
