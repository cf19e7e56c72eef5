// @ts-check
// The signals, the emitters and the channels' duty cycles.

import { inputSeconds, inputValue } from "./clock.js";
import { byId, showDuration, showHertz } from "./format.js";
import { Table } from "./table.js";

const TABS = ["signals", "emitters"];
const CENTRE = { title: "Centre", sort: "hz", text: (/** @type {any} */ it) => showHertz(it.hz, Math.min(1e3, it.width_hz / 2)) };
const WIDTH = { title: "Width", sort: "-width", text: (/** @type {any} */ it) => showHertz(it.width_hz, it.width_hz / 10) };
const DUTY = { title: "Duty", sort: "-duty", text: (/** @type {any} */ it) => showPercent(it.duty) };

/** What was on at all does not read as nothing. @param {number} share */
function showPercent(share) {
  return share > 0 && share < 0.0005 ? "<0.1%" : `${(100 * share).toFixed(1)}%`;
}

export class Lists {
  /**
   * @param {import("./view.js").View} view @param {import("./clock.js").Clock} clock
   * @param {() => void} beforeJump
   */
  constructor(view, clock, beforeJump) {
    const { run, onChange } = view;
    this.view = view;
    this.clock = clock;
    this.tab = TABS[0];
    /** What the user entered as the time from which an emitter is new. @type {number | null} */
    this.newSeconds = null;
    this.newInput = /** @type {HTMLInputElement} */ (byId("new-since"));
    const ownStep = () => (run.end - run.start < 1 ? 1e-4 : 1e-3);
    const time = (/** @type {number} */ seconds) => clock.show(seconds, clock.originOf(seconds) === null ? 1 : ownStep());
    const isMarked = (/** @type {any} */ it) => it.start === view.mark?.start && Math.abs(it.hz - view.mark.hz) < it.width_hz / 2;

    this.signals = new Table("signals", {
      sort: run.isRecording ? "start" : "-start",
      limit: 200,
      columns: [
        { title: "Start", sort: "-start", text: (it) => time(it.start) },
        CENTRE,
        WIDTH,
        { title: "Length", sort: "-length", text: (it) => showDuration(it.end - it.start) },
        { title: "SNR", sort: "-snr", text: (it) => `${it.snr_db.toFixed(0)} dB` },
      ],
    }, (row, it) => {
      row.classList.toggle("on", it.is_on && run.isOnAir);
      row.classList.toggle("marked", isMarked(it));
    }, onChange);

    this.emitters = new Table("emitters", {
      sort: "-start",
      limit: 500,
      columns: [
        CENTRE,
        WIDTH,
        { title: "First", sort: "-start", text: (it) => time(it.start) },
        { title: "Last", sort: "-end", text: (it) => time(it.end) },
        { title: "Count", sort: "-count", text: (it) => `${it.count}` },
        DUTY,
      ],
    }, (row, it) => {
      row.classList.toggle("new", this.isNew(it));
      row.classList.toggle("marked", isMarked(it));
    }, onChange);

    this.channels = new Table("channels", { sort: "hz", limit: 1000, columns: [CENTRE, DUTY] }, (row, it) => {
      row.classList.toggle("on", it.is_on && run.isOnAir);
      row.style.setProperty("--duty", `${100 * it.duty}%`);
    }, onChange);

    this.tables = [this.signals, this.emitters, this.channels];
    for (const table of [this.signals, this.emitters]) {
      table.listen((item) => {
        view.pointedMark = item;
        onChange();
      }, (item) => {
        beforeJump();
        // An emitter may have been there for weeks, so the view goes to when it was last seen.
        view.goTo(item, table === this.signals ? item.start : Math.max(item.start, item.end - view.spanSeconds / 2));
      });
      byId(`${table.name}-tab`).onclick = () => {
        this.tab = table.name;
        onChange();
      };
    }
    this.newInput.onchange = () => {
      this.newSeconds = inputSeconds(this.newInput);
      onChange();
    };
  }

  /** What the address keeps. */
  get choices() {
    const sorts = this.tables.map((it) => [it.name, it.sort === it.defaultSort ? null : it.sort]);
    return { tab: this.tab === TABS[0] ? null : this.tab, new: this.newSeconds, ...Object.fromEntries(sorts) };
  }

  /** @param {URLSearchParams} given */
  restore(given) {
    this.tab = TABS.find((tab) => tab === given.get("tab")) ?? TABS[0];
    this.newSeconds = new Date(1e3 * Number(given.get("new"))).getTime() / 1e3 || null;
    this.tables.forEach((table) => table.restore(given.get(table.name)));
  }

  /** Unless the user says otherwise, what is new is what no earlier run had. */
  get newSinceSeconds() {
    const { earlier, start } = this.view.run;
    const lastEnd = earlier.reduce((last, { end }) => Math.max(last, end), 0);
    return this.newSeconds ?? (Math.min(lastEnd, start) || null);
  }

  /** @param {{start: number}} emitter */
  isNew(emitter) {
    return emitter.start >= (this.newSinceSeconds ?? Infinity);
  }

  /** The view that is listed. */
  get scope() {
    return this.view.listed ?? this.view;
  }

  /** @param {Table} table */
  load(table) {
    const { band: [low, high], startSeconds, endSeconds, isFollowing, chosen, run, key } = this.scope;
    const isOpen = isFollowing && (!run.isRecording || chosen.span === null);
    return table.load({ low, high, from: startSeconds, to: isOpen ? null : endSeconds }, key);
  }

  show() {
    const { view: { run, listed }, clock } = this;
    for (const tab of TABS) {
      byId(`${tab}-tab`).setAttribute("aria-pressed", String(tab === this.tab));
      byId(`${tab}-panel`).classList.toggle("behind", tab !== this.tab);
    }
    byId("monitor").classList.toggle("on-air", run.isOnAir);
    const inView = listed ? "in the last view" : "in view";
    const inBand = this.scope.chosen.band ? `in the ${listed ? "last view's band" : "band in view"}` : "";
    const since = (/** @type {number} */ seconds) =>
      run.isRecording && seconds <= run.start ? "in the whole file" : `since ${clock.show(Math.max(seconds, run.oldest))}`;

    const { since: from, forgotten_before } = this.signals.answer;
    const forgotten = forgotten_before && `those before ${clock.show(forgotten_before)} are kept only with --history`;
    this.signals.show([...(from ? [since(from), inBand] : [inView]), forgotten]);

    const sinceSeconds = this.newSinceSeconds;
    const count = this.emitters.answer.rows.filter((/** @type {any} */ it) => this.isNew(it)).length;
    this.emitters.show([run.earlier.length ? "in all runs" : since(run.start), inBand, sinceSeconds === null ? "" : `${count} new`]);
    byId("emitters-tab").classList.toggle("has-new", count > 0);
    if (document.activeElement !== this.newInput) this.newInput.value = sinceSeconds === null ? "" : inputValue(sinceSeconds);

    this.channels.show([this.channels.answer.is_of_view ? "around the time in view" : since(run.start), inBand]);
  }
}
