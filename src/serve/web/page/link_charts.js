// @ts-check
// A link's charts: its hops and its goodput, against the time of day.

import { GUTTER, begin, color, curve, labelRow, roundStep, ticks } from "./canvas.js";
import { showTime } from "./format.js";
import { IDLE_SECONDS, isMoving } from "./link_words.js";

const SLOT_PIXELS = 8;
const MIN_LABEL_PIXELS = 14;
const MARGIN_PIXELS = 12;
const AXIS_PIXELS = 26;
const TIME_LABEL_PIXELS = 64;
const TIME_STEPS_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800];
const GOODPUT_SPAN_SECONDS = 120;

/**
 * Draws a time axis that ends now, and returns the x of a time.
 * @param {ReturnType<typeof begin>} canvas @param {number} nowSeconds @param {number} spanSeconds
 */
function drawTimeAxis({ context, width, height }, nowSeconds, spanSeconds) {
  const right = width - MARGIN_PIXELS;
  const pixelsPerSecond = (right - GUTTER) / spanSeconds;
  const xOf = (/** @type {number} */ seconds) => right - (nowSeconds - seconds) * pixelsPerSecond;
  const step = TIME_STEPS_SECONDS.find((it) => it * pixelsPerSecond >= TIME_LABEL_PIXELS) ?? 3600;
  context.textAlign = "center";
  for (const seconds of ticks(nowSeconds - spanSeconds, nowSeconds, step)) {
    const x = Math.round(xOf(seconds));
    context.fillStyle = color("line");
    context.fillRect(x, 0, 1, height - AXIS_PIXELS + 4);
    context.fillStyle = color("dim");
    if (x + TIME_LABEL_PIXELS / 2.5 < width) context.fillText(showTime(seconds), x, height - AXIS_PIXELS / 2);
  }
  return xOf;
}

/** @param {any} link */
export function drawHops({ channels_hz, slot_seconds, now, charts }) {
  const canvas = begin("hops");
  const { context, width, height } = canvas;
  const slots = (width - GUTTER - MARGIN_PIXELS) / SLOT_PIXELS;
  const xOf = drawTimeAxis(canvas, now, slots * (slot_seconds ?? 1));
  const sorted = [...channels_hz].sort((a, b) => b - a);
  const rowPixels = (height - AXIS_PIXELS) / sorted.length;
  const yOf = (/** @type {number} */ hz) => (sorted.findIndex((it) => Math.abs(it - hz) < 1) + 0.5) * rowPixels;
  const every = Math.ceil(MIN_LABEL_PIXELS / rowPixels);
  sorted.forEach((hz, row) => {
    if (row % every === 0) labelRow(context, `${Number((hz / 1e6).toFixed(4))}`, yOf(hz), width - MARGIN_PIXELS);
  });
  const markPixels = Math.max(2, Math.min(rowPixels - 2, 18));
  for (const [seconds, hz, activity] of charts.marks) {
    const x = Math.round(xOf(seconds));
    if (x < GUTTER) break;
    context.fillStyle = color(activity);
    context.fillRect(x, yOf(hz) - markPixels / 2, SLOT_PIXELS - 1, markPixels);
  }
}

/** @param {any} link */
export function drawGoodput(link) {
  const canvas = begin("goodput");
  const { context, width, height } = canvas;
  const xOf = drawTimeAxis(canvas, link.now, GOODPUT_SPAN_SECONDS);
  /** Times and kbit/s, newest first. @type {number[][]} */
  const points = [];
  let [laterSeconds, isGapPaced] = [link.now, link.phase === "waiting"];
  for (const { seconds, bits_per_second, is_paced } of link.charts.goodputs) {
    if (link.now - seconds > GOODPUT_SPAN_SECONDS) break;
    if (laterSeconds - seconds > IDLE_SECONDS && !isGapPaced) {
      points.push([points.length ? laterSeconds - 1 : laterSeconds, 0], [seconds + 1, 0]);
    } else if (!points.length && isMoving(link)) {
      points.push([link.now, bits_per_second / 1e3]);
    }
    points.push([seconds, bits_per_second / 1e3]);
    [laterSeconds, isGapPaced] = [seconds, is_paced];
  }
  const top = 1.15 * Math.max(10, ...points.map(([, kbits]) => kbits));
  const yOf = (/** @type {number} */ kbits) => (height - AXIS_PIXELS) * (1 - kbits / top);
  for (const kbits of ticks(0, top * 0.95, roundStep(top / 4))) {
    labelRow(context, `${kbits}`, yOf(kbits), width - MARGIN_PIXELS);
  }
  curve(context, points.map(([seconds, kbits]) => [xOf(seconds), yOf(kbits)]), color("accent"), yOf(0));
}
