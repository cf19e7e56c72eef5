// @ts-check
// A link's state in words: its headline, what is wrong, and how far its transfer has got.

import { showBytes, showHertz, showTime } from "./format.js";

/** Late slots are worth a notice for this long. */
const LATE_SECONDS = 10;
/** The time that is left is estimated from this many reports. */
const RATE_REPORTS = 10;
/** A transfer reports about once a second while it moves, so after this long it is idle. */
export const IDLE_SECONDS = 3;

/** @typedef {"good" | "wait" | "bad" | "plain"} Tone */
/** @typedef {{ word: string, tone: Tone, detail: string }} Headline */

/** @type {Record<string, Tone>} */
const ENDING_TONES = { complete: "good", finished: "good", stopped: "plain" };

/** A rough duration. @param {number} seconds */
function showWait(seconds) {
  if (seconds < 90) return `${Math.max(1, Math.round(seconds))} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** @param {any} link @returns {Headline} */
export function headline(link) {
  const channel = showHertz(link.channel_hz, 1e3);
  const rest = showWait(link.rest_end - link.now);
  /** @type {(word: string, tone: Tone, detail: string) => Headline} */
  const say = (word, tone, detail) => ({ word, tone, detail });
  switch (link.phase) {
    case "starting":
      return say("starting", "wait", "The search has not begun yet.");
    case "searching":
      return say("searching", "wait", link.snr_db === null
        ? "Looking for the partner."
        : "The partner has been heard, but the ends are not linked.");
    case "resting":
      return say("resting", "wait", `Silent for ${rest} more, to keep within the duty cycle.`);
    case "linked":
      return say("linked", "good", `On ${channel}${link.partner_callsign ? `, with ${link.partner_callsign}` : ""}.`);
    case "waiting":
      return say("waiting", "good", `Linked on ${channel}. The data waits for the duty cycle; the next burst is in ${rest}.`);
    case "no_radio":
      return say("no radio", "bad", "This end has lost its radio, and keeps trying to open it. Check its cable and its power.");
    case "hung":
      return say("hung", "bad", `The station answers, but has reported nothing for ${showWait(link.silent_seconds)}.`);
    default: {
      const { word, reason } = link.ending;
      return say(word, ENDING_TONES[word] ?? "bad", `At ${showTime(link.now)}: ${reason}.`);
    }
  }
}

/** What the user can act on now. @param {any} link */
export function notices(link) {
  const lines = [];
  if (link.diagnosis) lines.push(`${showTime(link.diagnosis[0])}  ${link.diagnosis[1]}`);
  if (link.no_data) lines.push(`No data can pass: ${link.no_data}.`);
  const isRunning = !["no_radio", "hung", "ended"].includes(link.phase);
  if (isRunning && link.last_late && link.now - link.last_late < LATE_SECONDS) {
    lines.push("This end is missing slots: its host is too busy, or its radio gives no samples.");
  }
  return lines;
}

/** Each kind of fault that has occurred, and its count. @param {any} link @returns {[string, number][]} */
export function faults({ transfer, rejected, radio, losses, late_slots }) {
  /** @type {[string, number][]} */
  const all = [
    ["Packets dropped: too old, too large or too many", transfer?.dropped_datagrams],
    ["Damaged frames", rejected.damaged],
    ["Foreign frames: another key or another link", rejected.foreign],
    ["Frames from an end with other settings", rejected.mismatched],
    ["Replayed frames", rejected.replayed],
    ["Frames of an unknown format", rejected.unknown_format],
    ["Blocks sent again", transfer?.retries],
    ["Blocks that were not authentic", transfer?.rejected_blocks],
    ["Late slots", late_slots],
    ["Radio overflows", radio.overflows],
    ["Bursts too late to send", radio.late_bursts],
    ["Bursts refused by a limit", radio.refused_bursts],
    ["Radio reconnects", radio.reconnects],
    ...losses.map((/** @type {[string, number]} */ [reason, count]) => [`Links lost: ${reason}`, count]),
  ];
  return all.filter(([, count]) => count > 0);
}

/** Whether data is moving, at its own pace or at the duty cycle's. @param {any} link */
export function isMoving({ phase, now, charts }) {
  const [last] = charts.goodputs;
  return Boolean(last) && (phase === "waiting" || (phase === "linked" && now - last.seconds < IDLE_SECONDS));
}

/** How much of the file has arrived, and what is left. @param {any} link */
export function progress(link) {
  const totalBytes = link.input_bytes;
  const doneBytes = Math.min(link.transfer?.acknowledged_bytes ?? 0, totalBytes);
  const share = doneBytes / totalBytes;
  const done = `${showBytes(doneBytes)} of ${showBytes(totalBytes)} (${Math.floor(100 * share)}%)`;
  if (doneBytes === totalBytes) return { share, done, left: "" };
  let left = `${showBytes(totalBytes - doneBytes)} ${link.ending ? "not acknowledged" : "left"}`;
  if (isMoving(link)) {
    const reports = link.charts.goodputs.slice(0, RATE_REPORTS);
    const [last, first] = [reports[0], reports[reports.length - 1]];
    const bytesPerSecond = (last.acknowledged_bytes - first.acknowledged_bytes) / (last.seconds - first.seconds);
    if (bytesPerSecond > 0) left += `, about ${showWait((totalBytes - doneBytes) / bytesPerSecond)}`;
  }
  return { share, done, left };
}
