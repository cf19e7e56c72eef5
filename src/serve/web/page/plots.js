// @ts-check
// Draws the spectrum and the waterfall, their key, and the reading that is taken from them.

import { GUTTER, begin, color, curve, labelRow, roundStep, ticks } from "./canvas.js";
import { byId, clamp, decimalsFor, setText, showBand, showHertz } from "./format.js";
import { overlaps } from "./run.js";
import { GRADIENT, RBW_BINS, Waterfall, dbfs, spread } from "./waterfall.js";

/** @typedef {{low: number, high: number, levels: number[] | Uint8Array}} Trace */
/** @typedef {import("./view.js").Reading} Reading */

const MAX_COLUMNS = 2048;
const MAX_ROWS = 512;
const AXIS_HEIGHT = 22;
const LEVEL_STEPS_DB = [5, 10, 20, 30, 40];
const LABEL_PIXELS = 20;
const HERTZ_LABEL_PIXELS = 64;
const TIME_LABEL_PIXELS = 40;
/** A finger's reading is of the highest cell within this many pixels. */
const FINGER_PIXELS = 12;
/** The waterfall is dark on paper too, so what is drawn on it is light. */
const [UNWATCHED, ON_WATERFALL] = ["#090d16", "#ffffff"];

/** @param {Trace} trace @param {number} hz */
function levelAt({ low, high, levels }, hz) {
  return levels[Math.floor(((hz - low) / (high - low)) * levels.length)] ?? 0;
}

export class Plots {
  /** @param {import("./view.js").View} view @param {import("./clock.js").Clock} clock */
  constructor(view, clock) {
    this.view = view;
    this.clock = clock;
    this.waterfall = new Waterfall();
    /** The latest spectrum and the noise floor. @type {Trace} */
    this.latest = { low: 0, high: 1, levels: [] };
    this.floor = this.latest;
    this.loaded = { key: "", endSeconds: 0 };
    byId("gradient").style.background = GRADIENT;
  }

  /** A cell for each pixel, and no more, so that scaling hides none. */
  get size() {
    const { clientWidth, clientHeight } = byId("waterfall");
    const count = (/** @type {number} */ pixels, /** @type {number} */ max) =>
      clamp(Math.floor(pixels * Math.min(devicePixelRatio, 2)), 16, max);
    return { columns: count(clientWidth - GUTTER, MAX_COLUMNS), rows: count(clientHeight, MAX_ROWS) };
  }

  /** The time at the top. It waits for the rows of a view that follows the run, so that no gap opens. */
  get topSeconds() {
    return this.loaded.key === this.view.key ? this.loaded.endSeconds : this.view.endSeconds;
  }

  /** The floor, unless the view is of earlier runs. */
  get floorInView() {
    return this.view.endSeconds > this.view.run.start ? this.floor : { ...this.floor, levels: [] };
  }

  get showsLatest() {
    return this.view.isFollowing && this.view.run.isOnAir;
  }

  async load() {
    const { view, waterfall } = this;
    const { key, endSeconds } = view;
    await waterfall.update(view, this.size);
    this.loaded = { key, endSeconds };
    waterfall.paint([...this.floorInView.levels]);
    // After a zoom, the reading moves to the peak within its old cell.
    const finer = view.reading && waterfall.peakNear(view.reading);
    if (finer && view.reading && (finer.nearHz < 0.9 * view.reading.nearHz || finer.nearSeconds < view.reading.nearSeconds)) {
      view.reading = finer;
    }
  }

  /** How far across and down the waterfall a point of the page lies. @param {number} x @param {number} y */
  sharesAt(x, y) {
    const box = byId("waterfall").getBoundingClientRect();
    return { across: (x - box.left - GUTTER) / (box.width - GUTTER), down: (y - box.top) / box.height };
  }

  /** The reading at a point of the page. In the spectrum it has no time. @returns {Reading | null} */
  readingAt(/** @type {number} */ x, /** @type {number} */ y, isFinger = false) {
    const { band: [low, high], spanSeconds } = this.view;
    const [point, near] = [this.sharesAt(x, y), this.sharesAt(x + FINGER_PIXELS, y + FINGER_PIXELS)];
    if (point.across < 0) return null;
    const reading = {
      hz: low + Math.min(point.across, 0.9999) * (high - low),
      seconds: point.down < 0 ? null : this.topSeconds - point.down * spanSeconds,
      nearHz: isFinger ? (near.across - point.across) * (high - low) : 0,
      nearSeconds: isFinger ? (near.down - point.down) * spanSeconds : 0,
    };
    return this.waterfall.peakNear(reading) ?? { ...reading, level: 0 };
  }

  draw() {
    const { view, waterfall } = this;
    const reading = (view.pointer && this.readingAt(view.pointer.x, view.pointer.y)) ?? view.reading;
    const row = reading?.seconds ? waterfall.rowAt(reading.seconds) : [];
    const trace = this.showsLatest ? this.latest : { ...waterfall.grid, levels: row };
    this.drawSpectrum(trace, reading);
    this.drawWaterfall(reading);
    setText(byId("readout"), this.readout(reading).join("\u2003"));
    setText(byId("trace-name"), this.showsLatest ? "now" : "at the cursor");
    setText(byId("key-low"), dbfs(waterfall.range.low).toFixed(0));
    setText(byId("key-high"), `${dbfs(waterfall.range.high).toFixed(0)} dBFS`);
    byId("plots").ariaBusy = String(this.loaded.key !== view.key);
    const rbwHz = RBW_BINS * view.run.binHz;
    setText(byId("rbw"), view.endSeconds > view.run.start ? `RBW ${showHertz(rbwHz, rbwHz / 10)}` : "");
  }

  /** The x of a frequency, in a canvas of this width. @param {number} width */
  scaleAcross(width) {
    const [low, high] = this.view.band;
    return (/** @type {number} */ hz) => GUTTER + ((hz - low) / (high - low)) * (width - GUTTER);
  }

  /** @param {Trace} trace @param {Reading | null} reading */
  drawSpectrum(trace, reading) {
    const { context, width, height } = begin("spectrum");
    const [bottom, [lowHz, highHz], xOf] = [height - AXIS_HEIGHT, this.view.band, this.scaleAcross(width)];
    const { range, grid, peaks } = this.waterfall;
    const lowDb = 5 * Math.floor(dbfs(Math.min(range.low, spread(this.floorInView.levels)?.low ?? 255)) / 5) - 3;
    const highDb = 5 * Math.ceil(dbfs(range.high) / 5) + 4;
    const yOf = (/** @type {number} */ db) => bottom * clamp((highDb - db) / (highDb - lowDb), 0, 1);
    const stepDb = LEVEL_STEPS_DB.find((db) => (db * bottom) / (highDb - lowDb) >= LABEL_PIXELS) ?? 50;
    for (const db of ticks(lowDb, highDb, stepDb)) {
      if (yOf(db) > 4) labelRow(context, `${db} dBFS`, yOf(db), width);
    }
    const stepHz = roundStep((HERTZ_LABEL_PIXELS * (highHz - lowHz)) / (width - GUTTER));
    const [scale, unit] = Math.max(-lowHz, highHz) < 1e6 ? [1e3, "kHz"] : [1e6, "MHz"];
    context.fillText(unit, GUTTER - 32, bottom + AXIS_HEIGHT / 2);
    context.textAlign = "center";
    for (const hz of ticks(lowHz, highHz, stepHz)) {
      const [x, label] = [Math.round(xOf(hz)), (hz / scale).toFixed(decimalsFor(stepHz / scale))];
      context.fillStyle = color("line");
      context.fillRect(x, 0, 1, bottom + 3);
      context.fillStyle = color("dim");
      if (x + context.measureText(label).width / 2 < width) context.fillText(label, x, bottom + AXIS_HEIGHT / 2);
    }
    context.beginPath();
    context.rect(GUTTER, 0, width, bottom);
    context.clip();
    /** @type {[Trace, string, number?][]} */
    const traces = [[this.floorInView, "quiet"], [{ ...grid, levels: peaks }, "beacon"], [trace, "accent", bottom]];
    for (const [{ low, high, levels }, name, fillTo] of traces) {
      // What was not watched is left out, and is not bridged.
      const points = [];
      for (const [at, level] of [...levels, 0].entries()) {
        if (level) points.push([xOf(low + ((at + 0.5) / levels.length) * (high - low)), yOf(dbfs(level))]);
        else curve(context, points.splice(0), color(name), fillTo);
      }
    }
    context.fillStyle = `${color("text")}66`;
    if (reading) context.fillRect(Math.floor(xOf(reading.hz)), 0, 1, bottom);
  }

  /** @param {Reading | null} reading */
  drawWaterfall(reading) {
    const { context, width, height } = begin("waterfall");
    const { spanSeconds, run, mark, pointedMark } = this.view;
    const [startSeconds, endSeconds] = [this.topSeconds - spanSeconds, this.topSeconds];
    const xOf = this.scaleAcross(width);
    const yOf = (/** @type {number} */ seconds) => ((endSeconds - seconds) / spanSeconds) * height;
    for (const { seconds, label, day } of this.clock.ticks(startSeconds, endSeconds, height / TIME_LABEL_PIXELS)) {
      const y = clamp(yOf(seconds), day ? 19 : 6, height - 6);
      labelRow(context, "", Math.min(yOf(seconds), height - 1));
      context.fillText(label, GUTTER - 7, y, GUTTER - 9);
      // Time runs upwards, so the date is on the side of the day that it names.
      context.fillStyle = color("text");
      context.fillText(day, GUTTER - 7, y - 13, GUTTER - 9);
    }
    context.beginPath();
    context.rect(GUTTER, 0, width, height);
    context.clip();
    context.fillStyle = UNWATCHED;
    context.fill();
    const { image, grid, startSeconds: first, endSeconds: last } = this.waterfall;
    context.imageSmoothingEnabled = false;
    context.drawImage(image, xOf(grid.low), yOf(last), xOf(grid.high) - xOf(grid.low), yOf(first) - yOf(last));
    context.fillStyle = ON_WATERFALL;
    context.textAlign = "center";
    const [runs, middle] = [run.within(startSeconds, endSeconds), (GUTTER + width) / 2];
    if (!runs.length) context.fillText("Nothing was watched at this time.", middle, height / 2);
    let lastY = Infinity;
    for (const other of runs.filter((it) => !overlaps(it, this.view.band))) {
      const y = yOf((Math.max(other.start, startSeconds) + Math.min(other.end, endSeconds)) / 2);
      if (lastY - y < LABEL_PIXELS) continue;
      context.fillText(`${showBand([other.low_hz, other.high_hz])} was watched here.`, middle, (lastY = y));
    }
    context.beginPath();
    for (const box of [mark, pointedMark]) {
      if (!box) continue;
      const [left, right] = [-0.5, 0.5].map((side) => clamp(xOf(box.hz + side * box.width_hz), 0, width + 9));
      const [top, bottom] = [box.end, box.start].map((seconds) => clamp(yOf(seconds), -9, height + 9));
      context.rect(Math.round(left) - 5, Math.round(top) - 5, Math.round(right - left) + 10, Math.round(bottom - top) + 10);
    }
    const pinned = this.view.reading;
    if (pinned?.seconds) {
      context.moveTo(xOf(pinned.hz) + 8, yOf(pinned.seconds));
      context.arc(xOf(pinned.hz), yOf(pinned.seconds), 8, 0, 2 * Math.PI);
    }
    // The dark edge shows on the strongest signal.
    for (const [lineWidth, strokeStyle] of [[4, UNWATCHED], [2, ON_WATERFALL]]) {
      Object.assign(context, { lineWidth, strokeStyle }).stroke();
    }
    context.fillStyle = `${ON_WATERFALL}55`;
    if (reading && (reading !== pinned || !reading.seconds)) context.fillRect(Math.floor(xOf(reading.hz)), 0, 1, height);
  }

  /** A reading's frequency, level and time, or else the band and the time in view. @param {Reading | null} reading */
  readout(reading) {
    const { band: [low, high], startSeconds, endSeconds, spanSeconds } = this.view;
    if (!reading) return [showBand([low, high]), this.clock.showSpan(startSeconds, endSeconds)];
    const stepHz = Math.max((high - low) / 1000, this.view.run.binHz / 10);
    const { hz, seconds, level } = reading;
    const show = (/** @type {number} */ level, name = "") => (level ? [`${name}${dbfs(level).toFixed(0)} dBFS`] : []);
    if (seconds !== null) {
      return [showHertz(hz, stepHz), show(level)[0] ?? "not watched", this.clock.show(seconds, Math.min(1, spanSeconds / 100))];
    }
    const peak = levelAt({ ...this.waterfall.grid, levels: this.waterfall.peaks }, hz);
    return [showHertz(hz, stepHz), ...show(this.showsLatest ? levelAt(this.latest, hz) : 0, "now "), ...show(peak, "peak ")];
  }
}
