// @ts-check
// What is known of the monitor's run, and of the earlier ones in its history.

import { get } from "./request.js";

/** @typedef {{source: string, start: number, end: number, low_hz: number, high_hz: number}} Extent */

/** Whether a run watched any of a band. @param {Extent} run @param {number[]} band */
export function overlaps({ low_hz, high_hz }, [low, high]) {
  return high_hz > low && low_hz < high;
}

export class Run {
  /** @param {any} status */
  constructor({ source, low_hz, high_hz, monitor }) {
    this.source = source;
    this.low_hz = low_hz;
    this.high_hz = high_hz;
    /** The time of a recording's zero, or null for a radio. @type {number | null} */
    this.recorded = monitor.recorded;
    this.start = this.end = this.settled = this.binHz = this.windowSeconds = 0;
    this.hasEnded = this.isStalled = this.knowsEarlier = false;
    /** Oldest first. @type {Extent[]} */
    this.earlier = [];
  }

  /** @param {any} status */
  update({ now, has_ended, monitor }) {
    this.start = monitor.start;
    this.end = now;
    /** The waterfall after this time may still change. */
    this.settled = monitor.settled;
    this.binHz = monitor.bin_hz;
    this.windowSeconds = monitor.window_seconds;
    this.hasEnded = has_ended;
    this.isStalled = monitor.is_stalled && !has_ended;
  }

  async loadEarlier() {
    this.earlier = await get("runs");
    this.knowsEarlier = true;
  }

  get isRecording() {
    return this.recorded !== null;
  }

  /** Whether its latest levels and states are those of the present. */
  get isOnAir() {
    return !this.hasEnded && !this.isStalled;
  }

  get oldest() {
    return this.earlier[0]?.start ?? this.start;
  }

  /** The runs that reach into a span of time. @param {number} start @param {number} end @returns {Extent[]} */
  within(start, end) {
    return [...this.earlier, this].filter((run) => run.end > start && run.start < end);
  }
}
