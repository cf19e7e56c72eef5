// @ts-check
// What the charts share: sharp canvases, the style sheet's colours, and axis ticks.

import { byId } from "./format.js";

/** The width that the labels on the left take, in pixels. */
export const GUTTER = 62;

/** Clears a canvas, and sizes it so that one unit is one CSS pixel. @param {string} id */
export function begin(id) {
  const canvas = /** @type {HTMLCanvasElement} */ (byId(id));
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  context.textBaseline = "middle";
  return { context, width, height };
}

/** @param {string} name One of the style sheet's variables. */
export function color(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** The least step of 1, 2 or 5 times a power of ten that is at least `min`. @param {number} min */
export function roundStep(min) {
  const decade = 10 ** Math.floor(Math.log10(min));
  return decade * ([1, 2, 5].find((factor) => factor * decade >= min) ?? 10);
}

/** The multiples of `step` in a range. @param {number} low @param {number} high @param {number} step */
export function ticks(low, high, step) {
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

/**
 * A label in the gutter, and a grid line if `lineEnd` is given.
 * @param {CanvasRenderingContext2D} context @param {string} label @param {number} y
 * @param {number} [lineEnd]
 */
export function labelRow(context, label, y, lineEnd = GUTTER) {
  context.fillStyle = color("line");
  context.fillRect(GUTTER - 3, Math.round(y), lineEnd - GUTTER + 3, 1);
  context.fillStyle = color("dim");
  context.textAlign = "right";
  context.fillText(label, GUTTER - 7, y, GUTTER - 9);
}

/**
 * A curve, filled down to `bottom` if that is given.
 * @param {CanvasRenderingContext2D} context @param {number[][]} points @param {string} stroke
 * @param {number} [bottom]
 */
export function curve(context, points, stroke, bottom) {
  if (!points.length) return;
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  context.strokeStyle = stroke;
  context.lineJoin = "round";
  context.stroke();
  if (bottom === undefined) return;
  context.lineTo(points[points.length - 1][0], bottom);
  context.lineTo(points[0][0], bottom);
  context.fillStyle = `${stroke}26`;
  context.fill();
}
