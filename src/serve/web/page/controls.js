// @ts-check
// The buttons, menus and fields that move the view.

import { inputSeconds, inputValue } from "./clock.js";
import { byId, setChildren, setText, showDay, showDuration, showTime } from "./format.js";
import { overlaps } from "./run.js";

const BUTTON_ZOOM = 2;
const SPANS = new Map([
  [1e-3, "1 ms"], [0.01, "10 ms"], [0.1, "100 ms"], [1, "1 s"], [10, "10 s"], [30, "30 s"], [120, "2 min"],
  [900, "15 min"], [3600, "1 hour"], [21600, "6 hours"], [86400, "1 day"], [604800, "1 week"], [2592000, "30 days"],
]);

/** Changes only what differs, so that an open menu stays open. */
function showMenu(/** @type {HTMLSelectElement} */ menu, /** @type {string[][]} */ options, /** @type {string} */ chosen) {
  setChildren(menu, options, (option) => option.join(), ([value, label]) => new Option(label, value));
  if (menu.value !== chosen) menu.value = chosen;
}

export class Controls {
  /** @param {import("./view.js").View} view @param {() => void} beforeJump */
  constructor(view, beforeJump) {
    const { run } = view;
    this.view = view;
    this.span = /** @type {HTMLSelectElement} */ (byId("span"));
    this.runs = /** @type {HTMLSelectElement} */ (byId("runs"));
    this.scroll = /** @type {HTMLInputElement} */ (byId("scroll"));
    this.date = /** @type {HTMLInputElement} */ (byId("date"));
    byId("zoom-in").onclick = () => view.zoomBand(BUTTON_ZOOM);
    byId("zoom-out").onclick = () => view.zoomBand(1 / BUTTON_ZOOM);
    byId("zoom-all").onclick = () => view.choose({ band: null });
    byId("time-in").onclick = () => view.zoomTime(BUTTON_ZOOM);
    byId("time-out").onclick = () => view.zoomTime(1 / BUTTON_ZOOM);
    byId("live").hidden = run.isRecording;
    byId("live").onclick = () => view.choose({ end: view.isFollowing ? run.end : null });
    this.span.onchange = () => {
      if (this.span.value === "all") view.choose({ span: null, end: null });
      else view.zoomTime(view.spanSeconds / Number(this.span.value));
    };
    this.scroll.oninput = () => {
      const back = 1 - this.scroll.valueAsNumber / Number(this.scroll.max);
      view.scrollTo(run.end - back * (run.end - view.firstEndSeconds));
    };
    this.date.onchange = () => {
      const seconds = inputSeconds(this.date);
      if (seconds !== null) view.holdAt(seconds);
    };
    this.runs.onchange = () => {
      const earlier = run.earlier[Number(this.runs.value)];
      beforeJump();
      view.choose({ band: null, span: earlier ? earlier.end - earlier.start : null, end: earlier?.end ?? null });
    };
  }

  /** Moves each control to where the view is. */
  show() {
    const { run, chosen, band, spanSeconds, startSeconds, endSeconds, firstEndSeconds, isFollowing } = this.view;
    const reachSeconds = run.end - firstEndSeconds;
    this.scroll.disabled = reachSeconds <= 0;
    this.scroll.valueAsNumber = Number(this.scroll.max) * (1 - ((run.end - endSeconds) / reachSeconds || 0));
    byId("live").setAttribute("aria-pressed", String(isFollowing));

    const spans = [...SPANS].filter(([seconds]) => this.view.limitSpan(seconds) === seconds);
    let span = spans.find(([seconds]) => Math.abs(seconds / spanSeconds - 1) < 1e-6);
    if (!span && chosen.span !== null) spans.push(span = [spanSeconds, showDuration(spanSeconds)]);
    const options = spans.sort((a, b) => a[0] - b[0]).map(([seconds, label]) => [`${seconds}`, label]);
    options.push(["all", run.isRecording ? "Whole file" : "Whole run"]);
    showMenu(this.span, options, chosen.span === null ? "all" : `${span?.[0]}`);

    byId("past").hidden = run.isRecording && !run.earlier.length;
    if (document.activeElement !== this.date) {
      this.date.value = isFollowing ? "" : inputValue((startSeconds + endSeconds) / 2);
    }
    this.runs.hidden = !run.earlier.length;
    if (this.runs.length !== run.earlier.length + 2) this.listRuns();
    const shown = run.within(startSeconds, endSeconds).findLast((it) => overlaps(it, band));
    const value = shown ? `${run.earlier.indexOf(shown)}` : "";
    if (this.runs.value !== value) this.runs.value = value;
    setText(byId("source"), (shown ?? run).source);
  }

  listRuns() {
    const earlier = this.view.run.earlier.map(({ source, start, end }, index) =>
      new Option(`${showDay(start)} ${showTime(start).slice(0, 5)}, ${showDuration(end - start)}, ${source}`, `${index}`));
    const between = Object.assign(new Option("Between runs", ""), { hidden: true });
    this.runs.replaceChildren(between, new Option("This run", "-1"), ...earlier.reverse());
  }
}
