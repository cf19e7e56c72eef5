// @ts-check
// Fetches the waterfall's cells for a view, colours them, and finds their peaks.

import { clamp } from "./format.js";
import { get } from "./request.js";

/** The colour map runs through these, from just under the noise to the strongest signal. */
const STOPS = [[8, 8, 40], [30, 60, 150], [20, 150, 160], [150, 215, 80], [255, 255, 200]];
export const GRADIENT = `linear-gradient(to right, ${STOPS.map((stop) => `rgb(${stop})`)})`;
/** The least range of the colours, and how far under the noise they start, in steps of a level. */
const MIN_RANGE = 30;
const NOISE_MARGIN = 3;
/** The peaks of noise are at most this many steps over its floor. */
const MAX_NOISE_PEAK = 14;
/** Unix times cannot tell the ends of shorter rows apart. */
const MIN_ROW_SECONDS = 2e-6;
/** The noise bandwidth of the FFT's Hann taper, in bins. */
export const RBW_BINS = 1.5;

/**
 * A cell's power in the resolution bandwidth, so that a tone reads its own power. A level of 0 was
 * not observed.
 * @param {number} level
 */
export function dbfs(level) {
  return 0.75 * level - 170 + 10 * Math.log10(RBW_BINS);
}

/** The lower quartile and the highest of the levels that were observed. @param {Iterable<number>} levels */
export function spread(levels) {
  const counts = new Uint32Array(256);
  for (const level of levels) counts[level]++;
  counts[0] = 0;
  let remaining = counts.reduce((sum, count) => sum + count) / 4;
  if (!remaining) return null;
  return { low: counts.findIndex((count) => (remaining -= count) < 0), high: counts.findLastIndex(Boolean) };
}

export class Waterfall {
  constructor() {
    /** Row by row from the earliest. Rows begin at whole multiples of `rowSeconds`. */
    this.levels = new Uint8Array();
    /** The highest level in each column. */
    this.peaks = new Uint8Array();
    this.grid = { low: 0, high: 1, columns: 1, rows: 1, rowSeconds: 1 };
    this.firstRow = 0;
    this.settledSeconds = 0;
    /** The levels that the colours span. */
    this.range = { low: 100, high: 160 };
    this.image = document.createElement("canvas");
  }

  get startSeconds() {
    return this.firstRow * this.grid.rowSeconds;
  }

  get endSeconds() {
    return (this.firstRow + this.grid.rows) * this.grid.rowSeconds;
  }

  /**
   * Fetches the rows that it lacks.
   * @param {import("./view.js").View} view @param {{columns: number, rows: number}} size
   */
  async update(view, { columns, rows }) {
    const [[low, high], settledSeconds] = [view.band, view.run.settled];
    // The whole of a run that goes on grows all the time, and its rows are kept by growing in steps.
    const isGrowing = view.chosen.span === null && !view.run.hasEnded;
    const span = isGrowing ? 2 ** (Math.ceil(4 * Math.log2(view.spanSeconds)) / 4) : view.spanSeconds;
    const rowSeconds = Math.max(span / (rows - 1), MIN_ROW_SECONDS);
    const grid = { low, high, columns, rows, rowSeconds };
    const firstRow = Math.ceil(view.endSeconds / rowSeconds) - rows;
    const shift = firstRow - this.firstRow;
    const canKeep = JSON.stringify(grid) === JSON.stringify(this.grid) && shift >= 0;
    const settled = Math.floor(this.settledSeconds / rowSeconds) - firstRow;
    const kept = canKeep ? clamp(Math.min(rows - shift, settled), 0, rows) : 0;
    if (kept === rows) return;
    const [from, to] = [kept, rows].map((row) => (firstRow + row) * rowSeconds);
    const levels = new Uint8Array(rows * columns);
    levels.set(await get("waterfall", { from, to, low, high, columns, rows: rows - kept }), kept * columns);
    if (kept) levels.set(this.levels.subarray(shift * columns, (shift + kept) * columns));
    const peaks = new Uint8Array(columns);
    for (let at = 0; at < levels.length; at++) peaks[at % columns] = Math.max(peaks[at % columns], levels[at]);
    Object.assign(this, { levels, peaks, grid, firstRow, settledSeconds });
  }

  /** The levels at a time, which are none outside the rows. @param {number} seconds */
  rowAt(seconds) {
    const { columns, rowSeconds } = this.grid;
    const row = Math.floor(seconds / rowSeconds) - this.firstRow;
    return this.levels.subarray(Math.max(row, 0) * columns, Math.max(row + 1, 0) * columns);
  }

  /**
   * The highest cell that a reading may be of, if any was observed. Of equal ones it is the middle
   * one in the nearest row.
   * @param {Omit<import("./view.js").Reading, "level">} reading @returns {import("./view.js").Reading | null}
   */
  peakNear({ hz, seconds, nearHz, nearSeconds }) {
    const { low, high, columns, rowSeconds } = this.grid;
    const columnHz = (high - low) / columns;
    const [first, last] = [hz - nearHz, hz + nearHz].map((it) => Math.floor((it - low) / columnHz));
    const reach = seconds === null ? 0 : Math.floor(nearSeconds / rowSeconds);
    let best = null;
    for (let step = 0; step <= 2 * reach; step++) {
      const at = seconds === null ? null : seconds + (step % 2 ? -(step + 1) : step) * (rowSeconds / 2);
      const cells = (at === null ? this.peaks : this.rowAt(at)).subarray(Math.max(first, 0), Math.max(last + 1, 0));
      const level = Math.max(0, ...cells);
      if (level <= (best?.level ?? 0)) continue;
      const start = cells.indexOf(level);
      const length = [...cells.subarray(start), 0].findIndex((it) => it !== level);
      const peakHz = low + (Math.max(first, 0) + start + length / 2) * columnHz;
      best = { hz: peakHz, seconds: at, level, nearHz: (length * columnHz) / 2, nearSeconds: rowSeconds };
    }
    return best;
  }

  /** Colours the cells. A view that signals fill has its noise in `floor` only. @param {number[]} floor */
  paint(floor) {
    const found = spread(this.levels);
    if (found) {
      const low = Math.min(found.low, (spread(floor)?.low ?? 255) + MAX_NOISE_PEAK) - NOISE_MARGIN;
      this.range = { low, high: Math.max(found.high, low + MIN_RANGE) };
    }
    const { low, high } = this.range;
    const palette = new Uint8Array(4 * 256);
    for (let level = 1; level < 256; level++) {
      const position = (STOPS.length - 1) * clamp((level - low) / (high - low), 0, 0.9999);
      const [from, to] = STOPS.slice(Math.floor(position));
      palette.set([...from.map((part, at) => part + (to[at] - part) * (position % 1)), 255], 4 * level);
    }
    const colors = new Uint32Array(palette.buffer);
    const { columns, rows } = this.grid;
    const picture = new ImageData(columns, rows);
    const pixels = new Uint32Array(picture.data.buffer);
    for (let row = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++) {
        pixels[(rows - 1 - row) * columns + column] = colors[this.levels[row * columns + column]];
      }
    }
    Object.assign(this.image, { width: columns, height: rows });
    this.image.getContext("2d")?.putImageData(picture, 0, 0);
  }
}
