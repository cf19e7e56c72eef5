// @ts-check
// A link's page. It changes only the text that has changed, so that a selection lasts.

import { byId, setChildren, setText, showBytes, showTime, tableRow } from "./format.js";
import { drawGoodput, drawHops } from "./link_charts.js";
import { faults, headline, isMoving, progress } from "./link_words.js";

const UNKNOWN = "–";
/** With less margin than this, a slight fade loses frames. */
const LOW_MARGIN_DB = 3;

/**
 * Draws the page, and returns its headline. `silence` is the headline for a station that no longer
 * answers, of which `link` is the last that is known.
 * @param {any} link @param {import("./link_words.js").Headline} [silence]
 */
export function showLink(link, silence) {
  if (silence) link = { ...link, phase: "offline", snr_db: null, far_snr_db: null, margin_db: null };
  const { word, tone, detail } = silence ?? headline(link);
  byId("headline").className = `card ${tone}`;
  setText(byId("word"), word);
  setText(byId("detail"), detail);
  showQuality(link);
  showTransfer(link);
  showFaults(link);
  setChildren(byId("log"), link.log, ([number, seconds]) => `${number} ${seconds}`,
    ([, seconds, text]) => tableRow([showTime(seconds), text]));
  drawHops(link);
  return { word, tone };
}

/** @param {any} link */
function showQuality({ snr_db, far_snr_db, margin_db, transfer }) {
  for (const [id, db] of [["snr", snr_db], ["far-snr", far_snr_db], ["margin", margin_db]]) {
    setText(byId(id), db === null ? UNKNOWN : db.toFixed(1));
    byId(id).classList.toggle("unknown", db === null);
  }
  byId("margin").classList.toggle("bad", margin_db !== null && margin_db < LOW_MARGIN_DB);
  const needsData = margin_db !== null && far_snr_db === null && !transfer;
  setText(byId("far-snr-note"), needsData ? "known only with data" : "this end, at the partner");
}

/** @param {any} link */
function showTransfer(link) {
  const data = link.transfer;
  byId("transfer").hidden = !data && !link.input_bytes;
  byId("goodput-card").hidden = !link.charts.goodputs.length;
  byId("file").hidden = !link.input_bytes;
  if (link.input_bytes) {
    const { share, done, left } = progress(link);
    /** @type {HTMLProgressElement} */ (byId("progress")).value = share;
    setText(byId("done"), done);
    setText(byId("left"), left);
  }
  const isUp = link.phase === "linked" || link.phase === "waiting";
  const kbits = (link.ending || isMoving(link) ? data?.goodput_bits_per_second ?? 0 : 0) / 1e3;
  const speed = `${kbits.toFixed(kbits > 0 && kbits < 10 ? 1 : 0)} kbit/s`;
  setText(byId("speed-name"), link.has_summary ? "Mean goodput" : "Goodput");
  setText(byId("speed"), isUp || link.has_summary ? speed : UNKNOWN);
  setText(byId("acknowledged"), showBytes(data?.acknowledged_bytes ?? 0));
  setText(byId("received"), showBytes(data?.received_bytes ?? 0));
  setText(byId("queued"), link.ending ? UNKNOWN : showBytes(data?.queued_bytes ?? 0));
  const channels = link.data_channels_hz.length;
  byId("bond").hidden = !channels;
  const where = channels === 1 ? "1 channel" : `${channels} channels`;
  setText(byId("carriers"), link.carriers > channels ? `${where}, ${link.carriers} carriers` : where);
  if (link.charts.goodputs.length) drawGoodput(link);
}

/** @param {any} link */
function showFaults(link) {
  const rows = faults(link);
  setChildren(byId("faults"), rows, ([name]) => name, ([name]) => tableRow([name, ""]));
  rows.forEach(([, count], index) => setText(byId("faults").children[index].children[1], `${count}`));
  byId("no-faults").hidden = rows.length > 0;
  setText(byId("links"), `${link.links} ${link.links === 1 ? "link" : "links"} made`);
}
