// @ts-check
// The band and the time that are shown, and what is marked in them.

import { clamp } from "./format.js";
import { overlaps } from "./run.js";

/** @typedef {{hz: number, width_hz: number, start: number, end: number}} Box */
/**
 * A point of the plots that was tapped. It lies within `nearHz` and `nearSeconds` of the place given.
 * @typedef {{hz: number, seconds: number | null, level: number, nearHz: number, nearSeconds: number}} Reading
 */

const LIVE_SPAN_SECONDS = 30;
const MAX_SPAN_SECONDS = 31 * 86400;
const MIN_SPAN_SECONDS = 20e-6;
const MIN_BINS = 8;
/** A signal that is gone to takes this share of the plot, if it can. */
const SIGNAL_SHARE = 1 / 8;
/** The history's lines are 10 s long, and less than this of them makes no picture. */
const HISTORY_SPAN_SECONDS = 900;

export class View {
  /** @param {import("./run.js").Run} run @param {() => void} onChange */
  constructor(run, onChange) {
    this.run = run;
    this.onChange = onChange;
    /** What the user chose. With null it is the whole band, the whole run, and its present end. */
    this.chosen = {
      /** @type {number[] | null} */ band: null,
      /** @type {number | null} */ span: run.isRecording ? null : LIVE_SPAN_SECONDS,
      /** @type {number | null} */ end: null,
    };
    /** The view that the lists keep to, while the user goes from one row to another. @type {View | null} */
    this.listed = null;
    /** The signal or the emitter that was gone to, and the one that is pointed at. @type {Box | null} */
    this.mark = null;
    /** @type {Box | null} */
    this.pointedMark = null;
    /** @type {Reading | null} */
    this.reading = null;
    /** Where the mouse is, in the page. @type {{x: number, y: number} | null} */
    this.pointer = null;
  }

  get key() {
    return JSON.stringify(this.chosen);
  }

  /** Whether it moves with the run. */
  get isFollowing() {
    return this.chosen.end === null;
  }

  get spanSeconds() {
    return this.limitSpan(this.chosen.span ?? this.run.end - this.run.start);
  }

  get endSeconds() {
    return Math.min(this.run.end, Math.max(this.chosen.end ?? Infinity, this.firstEndSeconds));
  }

  get startSeconds() {
    return this.endSeconds - this.spanSeconds;
  }

  /** The earliest that the top can be. A run that goes on can be held before it has filled the plot. */
  get firstEndSeconds() {
    const { oldest, end, isRecording } = this.run;
    return Math.min(end, oldest + (isRecording ? this.spanSeconds : 0));
  }

  /**
   * The band of the latest run in view, and of those that share some of it. With bands that lie far
   * apart, none would be a pixel wide.
   */
  get wholeBand() {
    const [runs, chosen] = [this.run.within(this.startSeconds, this.endSeconds), this.chosen.band];
    const latest = runs.findLast((it) => chosen && overlaps(it, chosen)) ?? runs.at(-1);
    if (!latest) return chosen ?? [this.run.low_hz, this.run.high_hz];
    const shown = runs.filter((it) => overlaps(it, [latest.low_hz, latest.high_hz]));
    return [Math.min(...shown.map((it) => it.low_hz)), Math.max(...shown.map((it) => it.high_hz))];
  }

  get band() {
    const [[least, most], chosen] = [this.wholeBand, this.chosen.band];
    if (!chosen || chosen[1] <= least || chosen[0] >= most) return [least, most];
    const width = Math.min(chosen[1] - chosen[0], most - least);
    const low = clamp(chosen[0], least, most - width);
    return [low, low + width];
  }

  /** @param {number} seconds */
  limitSpan(seconds) {
    const { windowSeconds, isRecording, oldest, end } = this.run;
    const most = Math.min(isRecording ? end - oldest : Infinity, MAX_SPAN_SECONDS);
    return Math.max(Math.min(Math.max(seconds, windowSeconds), most), MIN_SPAN_SECONDS);
  }

  copy() {
    return Object.assign(new View(this.run, () => {}), { chosen: { ...this.chosen } });
  }

  /** @param {Partial<View["chosen"]>} change */
  choose(change) {
    Object.assign(this.chosen, change);
    this.listed = null;
    this.onChange();
  }

  /** The band of about this width in which `hz` lies at the share `across`, or null for all. */
  bandAround(/** @type {number} */ hz, /** @type {number} */ widthHz, across = 0.5) {
    const [least, most] = this.wholeBand;
    const width = Math.max(widthHz, Math.min(MIN_BINS * this.run.binHz, (most - least) / MIN_BINS));
    const low = clamp(hz - across * width, least, most - width);
    return width < 0.999 * (most - least) ? [low, low + width] : null;
  }

  /** What lies at the share `across` stays there. Without that, what is marked comes to the middle. */
  zoomBand(/** @type {number} */ factor, /** @type {number | undefined} */ across) {
    const [low, high] = this.band;
    const marked = across === undefined ? (this.reading ?? this.mark)?.hz ?? NaN : NaN;
    const hz = marked >= low && marked <= high ? marked : low + (across ?? 0.5) * (high - low);
    this.choose({ band: this.bandAround(hz, (high - low) / factor, across) });
  }

  /** @param {number} share How much of its width the band moves up. */
  pan(share) {
    const [low, high] = this.band;
    this.choose({ band: this.bandAround(low + share * (high - low), high - low, 0) });
  }

  /** As `zoomBand`, for the time at the share `down`. A radio's view keeps following if nothing is marked. */
  zoomTime(/** @type {number} */ factor, /** @type {number | undefined} */ down) {
    const { startSeconds, endSeconds, spanSeconds, run, mark } = this;
    const span = this.limitSpan(spanSeconds / factor);
    if (run.isRecording && span >= run.end - run.oldest && !run.earlier.length) {
      return this.choose({ span: null, end: null });
    }
    const marked = this.reading?.seconds ?? (mark ? (mark.start + mark.end) / 2 : NaN);
    const isMarked = down === undefined && marked >= startSeconds && marked <= endSeconds;
    if (!isMarked && this.isFollowing && !run.isRecording) return this.choose({ span });
    const fixed = isMarked ? marked : endSeconds - (down ?? 0.5) * spanSeconds;
    this.choose({ span, end: Math.min(fixed + (down ?? 0.5) * span, run.end) });
  }

  /** Puts a time at the top. At the run's end, the view follows again. @param {number} seconds */
  scrollTo(seconds) {
    const end = Math.max(seconds, this.firstEndSeconds);
    this.choose({ end: end < this.run.end ? end : null });
  }

  /** Holds the view with a time in its middle. @param {number} seconds */
  holdAt(seconds, span = this.spanSeconds) {
    const { oldest, start, end } = this.run;
    if (seconds < start) span = Math.max(span, HISTORY_SPAN_SECONDS);
    this.choose({ span, end: Math.min(Math.max(seconds, oldest) + span / 2, end) });
  }

  /** Marks a box, and holds the view on the part of it from `start`. @param {Box} box */
  goTo(box, start = box.start) {
    const { run, spanSeconds } = this;
    const listed = this.listed ?? this.copy();
    const length = box.end - start;
    const least = run.isRecording ? Math.max((run.end - run.start) / 200, 20 * run.windowSeconds) : LIVE_SPAN_SECONDS;
    const span = this.limitSpan(clamp(spanSeconds, 1.5 * length, Math.max(length / SIGNAL_SHARE, least)));
    // The band's limits depend on the time, and nothing is loaded for the step between.
    const next = this.copy();
    next.chosen.band = [box.hz - 1, box.hz + 1];
    next.holdAt(box.end - length / 2, span);
    this.chosen = { ...next.chosen, band: next.bandAround(box.hz, box.width_hz / SIGNAL_SHARE) };
    Object.assign(this, { listed, mark: box, reading: null });
    this.onChange();
  }
}
