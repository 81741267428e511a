// Unpacks the pictures that app/export/page/store.py packed, each when it is first wanted.
import { clamp, find } from "./dom.js";

const MOST_KEPT = 3e7; // values
const kept = new Map();

export function bytesOf(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

export class Picture {
  constructor([rows, columns], values) {
    Object.assign(this, { rows, columns, values });
  }

  /** `x` and `y` are shares of the width and the height. */
  at(x, y) {
    const row = clamp(Math.floor(y * this.rows), 0, this.rows - 1);
    return this.values[row * this.columns + clamp(Math.floor(x * this.columns), 0, this.columns - 1)];
  }
}

/** An element is whole once the next has begun. */
async function arrived(selector) {
  while (!find(`${selector} + *`)) {
    if (document.readyState !== "loading") throw new Error("This file is cut short.");
    await new Promise((wake) => setTimeout(wake));
  }
  return find(selector);
}

async function inflate({ place, shape, low, step, root }) {
  const stream = new Response(bytesOf((await arrived(`#packed-${place}`)).textContent)).body;
  const bytes = new Uint8Array(
    await new Response(stream.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer(),
  );
  const values = new Float32Array(bytes.length / 2);
  for (let i = 0; i < values.length; i++) {
    const code = 256 * bytes[i] + bytes[values.length + i];
    const value = code ? low + (code - 1) * step : Number.NaN;
    values[i] = root ? value * Math.abs(value) : value;
  }
  return new Picture(shape, values);
}

export function unpack(entry) {
  const picture = kept.get(entry) ?? inflate(entry);
  kept.delete(entry);
  let total = 0;
  for (const other of [...kept.keys()].reverse()) {
    total += other.shape[0] * other.shape[1];
    if (total > MOST_KEPT) kept.delete(other);
  }
  kept.set(entry, picture);
  return picture;
}
