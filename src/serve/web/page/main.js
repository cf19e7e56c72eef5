// @ts-check
// Polls the station, and shows a monitor's page or a link's.

import { byId, element, setChildren, setText, showTime } from "./format.js";
import { showLink } from "./link.js";
import { notices } from "./link_words.js";
import { Monitor } from "./monitor.js";
import { Failure, explain, get } from "./request.js";

const POLL_MS = 200;
const RETRY_MS = 1000;
/** A station that takes longer to answer is shown as not answering. */
const TIMEOUT_MS = 4000;
/** A warning is shown for this long. */
const WARNING_SECONDS = 600;
/** A station that ends waits for each page that it knows by such a number. */
const VIEWER = Math.floor(Math.random() * 2 ** 32);

/** @type {Monitor | undefined} */
let monitor;
/** The kind, the band and a monitor's run that the page was set up for. */
let station = "";
/** The last answer. @type {any} */
let status;
let answerSeconds = 0;
/** Why a link gives no answer, while it gives none. @type {import("./link_words.js").Headline | undefined} */
let silence;

/** @param {string} state @param {string} tone */
function showState(state, tone) {
  setText(byId("state"), state);
  byId("state").className = `pill ${tone}`;
  if (!status) return;
  // Two ends on one host can differ in nothing but the port.
  const title = status.link ? [state, status.source, `${status.name}:${location.port}`] : [status.name];
  document.title = [...title, "farch"].join(" · ");
}

/** @param {string[]} lines */
function showNotices(lines) {
  setChildren(byId("warnings"), [...new Set(lines)], (line) => line, (line) => element("li", "", line));
}

/** @param {any} status */
function warningLines({ warnings, services, now }) {
  const lines = [];
  for (const [seconds, text] of warnings) {
    // A recording is read in moments, and its warnings hold for all of it.
    if (monitor?.run.isRecording) lines.push(text);
    else if (now - seconds < WARNING_SECONDS) lines.push(`${showTime(seconds)}  ${text}`);
  }
  for (const { name, is_up, dropped } of services) {
    if (!is_up) lines.push(`${name} is not delivering; ${dropped} dropped so far`);
  }
  return lines;
}

function showLinkStatus() {
  if (!status?.link) return;
  const { word, tone } = showLink(status.link, silence);
  showState(word, tone);
  // The events list the earlier warnings, which would push the state off a phone's screen.
  const latest = warningLines({ ...status, warnings: status.warnings.slice(0, 1) });
  showNotices(silence ? [] : [...notices(status.link), ...latest]);
}

async function update() {
  const query = monitor?.query();
  const viewer = { viewer: VIEWER, has_final: Boolean(status?.is_final) };
  const answer = await get("status", { ...query, ...viewer }, TIMEOUT_MS);
  if (!answer?.link && !answer?.monitor) throw new Failure("refused", "Something else answers in the station's place.");
  const latest = [answer.monitor?.served, answer.low_hz, answer.high_hz].join();
  // The station has been started again, and nothing that the page holds is of this run.
  if (station && station !== latest) return location.reload();
  [status, station, answerSeconds, silence] = [answer, latest, Date.now() / 1e3, undefined];
  setText(byId("name"), status.name);
  if (!monitor) setText(byId("source"), status.source);
  byId(status.link ? "link" : "monitor").hidden = !status.link && status.now === null;
  if (status.link) return showLinkStatus();
  if (status.now !== null) (monitor ??= new Monitor(status)).update(status, query);
  const [word, tone] = monitor?.state ?? [status.has_ended ? "no samples" : "starting", "wait"];
  showState(word, tone);
  showNotices([...(monitor?.notices ?? ["No samples have arrived yet."]), ...warningLines(status)]);
}

/** @param {any} error */
function showFailure(error) {
  // A link that has ended is expected to be gone, and its last state stays true.
  if (status?.link?.ending) return showLinkStatus();
  const since = status ? ` since ${showTime(answerSeconds)}` : "";
  const isSilent = error.kind === "slow" || error.kind === "gone";
  const detail = (isSilent ? `The station has not answered${since}. ` : "") + explain(error);
  silence = { word: error.kind === "slow" ? "not answering" : "offline", tone: "bad", detail };
  if (status?.link) return showLinkStatus();
  monitor?.lose();
  showState(silence.word, silence.tone);
  showNotices([detail]);
}

async function poll() {
  let pauseMs = POLL_MS;
  try {
    // A link is followed in a background tab too, for its title and so as not to miss its end.
    if (!document.hidden || !monitor) await update();
  } catch (error) {
    showFailure(error);
    pauseMs = RETRY_MS;
  }
  setTimeout(poll, pauseMs);
}

addEventListener("resize", showLinkStatus);
matchMedia("(prefers-color-scheme: light)").addEventListener("change", showLinkStatus);
poll();
