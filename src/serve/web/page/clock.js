// @ts-check
// Times as text: a recording's own, which count from its start, or else the local date and time.

import { roundStep, ticks } from "./canvas.js";
import { decimalsFor, showDay, showTime } from "./format.js";

const DAY = 86400;
const STEPS_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 900, 1800, 3600, 10800, 21600, 43200, DAY, 2 * DAY, 7 * DAY];
/** Every time zone is a whole number of these from UTC. */
const ZONE_SECONDS = 900;
/** Unix times are rounded to about this. */
const ROUNDING_SECONDS = 1e-6;

/** @param {number} seconds */
function localSeconds(seconds) {
  return seconds - 60 * new Date(1e3 * seconds).getTimezoneOffset();
}

/** The date, unless it is today's. @param {number} seconds */
function otherDay(seconds) {
  return showDay(seconds) === showDay(Date.now() / 1e3) ? "" : showDay(seconds);
}

/** The value of a date-and-time input. @param {number} seconds */
export function inputValue(seconds) {
  return new Date(1e3 * localSeconds(seconds)).toISOString().slice(0, 19);
}

/** The time in such an input, or null. @param {HTMLInputElement} input */
export function inputSeconds(input) {
  return Date.parse(input.value) / 1e3 || null;
}

export class Clock {
  /** @param {import("./run.js").Run} run */
  constructor(run) {
    this.run = run;
  }

  /** The zero of the recording, if this time is one of its own. @param {number} seconds */
  originOf(seconds) {
    const { recorded } = this.run;
    return recorded !== null && seconds > recorded - ROUNDING_SECONDS ? recorded : null;
  }

  /** With its date if that is not today. `step` is the least that should show. */
  show(/** @type {number} */ seconds, step = 1, origin = this.originOf(seconds)) {
    const day = origin === null ? otherDay(seconds) : "";
    return `${day} ${this.time(seconds, step, origin)}`.trim();
  }

  /** @param {number} seconds @param {number} step @param {number | null} origin */
  time(seconds, step, origin) {
    const own = Math.max(0, seconds - (origin ?? 0));
    const length = this.run.end - (origin ?? 0);
    if (length < 1) return `${(1e3 * own).toFixed(decimalsFor(1e3 * step))}\u00a0ms`;
    const decimals = decimalsFor(step);
    if (length < 120) return `${own.toFixed(decimals)}\u00a0s`;
    const [digits, fraction] = (decimals ? own : Math.floor(own + ROUNDING_SECONDS)).toFixed(decimals).split(".");
    const whole = Number(digits);
    const parts = [Math.floor(whole / 60) % 60, whole % 60].map((part) => `${part}`.padStart(2, "0"));
    const text = origin === null
      ? showTime(whole).slice(0, step < 60 ? 8 : 5)
      : [Math.floor(whole / 3600), ...parts].join(":");
    return fraction ? `${text}.${fraction}` : text;
  }

  /** A span of time, with its date. @param {number} start @param {number} end */
  showSpan(start, end) {
    const origin = this.originOf(start);
    const step = Math.min(1, (end - start) / (origin === null ? 10 : 100));
    const [from, to] = [start, end].map((seconds) => this.time(seconds, step, origin));
    if (origin !== null) return `${from} – ${to}`;
    return `${showDay(start)} ${from} – ${showDay(start) === showDay(end) ? "" : `${showDay(end)} `}${to}`;
  }

  /** Up to `count` round times, the latest first. The first of each day but today has its date. */
  ticks(/** @type {number} */ start, /** @type {number} */ end, /** @type {number} */ count) {
    const [origin, least] = [this.originOf(start), (end - start) / count];
    const step = least < 1 ? roundStep(least) : STEPS_SECONDS.find((it) => it >= least) ?? 14 * DAY;
    const zero = origin ?? (step < 1 ? Math.floor(start) : 0);
    // The clocks may change within the span, so each tick has its own offset from UTC.
    const isLocal = origin === null && step > ZONE_SECONDS;
    const times = ticks(start - zero, end - zero, isLocal ? ZONE_SECONDS : step)
      .map((seconds) => seconds + zero)
      .filter((seconds) => !isLocal || localSeconds(seconds) % step === 0);
    let lastDay = otherDay(start) ? "" : showDay(start);
    return times.reverse().map((seconds) => {
      const day = origin === null && showDay(seconds) !== lastDay ? showDay(seconds) : "";
      lastDay = showDay(seconds);
      const label = this.time(seconds, step, origin);
      // There is no room for both the hour and a fraction of a second.
      return { seconds, day, label: step < 1 ? label.replace(/^\d+:/, "") : label };
    });
  }
}
