// @ts-check
// A monitor's page: joins its parts, and keeps each up to date.

import { Address } from "./address.js";
import { Clock } from "./clock.js";
import { Controls } from "./controls.js";
import { byId } from "./format.js";
import { bindGestures } from "./gestures.js";
import { Lists } from "./lists.js";
import { Plots } from "./plots.js";
import { Loader } from "./request.js";
import { Run } from "./run.js";
import { View } from "./view.js";

const LIST_PAUSE_MS = 1000;
/** The emitters of a longer history are read only for a user who asks for them. */
const QUICK_HISTORY_SECONDS = 7 * 86400;

export class Monitor {
  /** @param {any} status One with a first spectrum. */
  constructor(status) {
    const changed = () => this.changed();
    const remember = () => this.address.remember();
    this.run = new Run(status);
    this.view = new View(this.run, changed);
    this.clock = new Clock(this.run);
    this.plots = new Plots(this.view, this.clock);
    this.lists = new Lists(this.view, this.clock, remember);
    this.controls = new Controls(this.view, remember);
    this.address = new Address(this.view, this.lists);
    this.isAnswering = true;
    this.frame = 0;
    this.loaders = {
      runs: new Loader("earlier runs", () => this.run.loadEarlier(), changed, 0),
      waterfall: new Loader("waterfall", () => this.plots.load(), changed, 0),
    };
    this.listLoaders = this.lists.tables.map((it) => new Loader(it.name, () => this.lists.load(it), changed, LIST_PAUSE_MS));
    bindGestures(this.view, this.plots);
    new ResizeObserver(changed).observe(byId("plots"));
    // Paper has its own colours and width, and gets no next frame.
    matchMedia("print").addEventListener("change", () => this.draw());
  }

  /** The part of the spectrum to ask for. */
  query() {
    const [low, high] = this.view.band;
    return { low, high, columns: this.plots.size.columns };
  }

  /** @param {any} status @param {{low: number, high: number}} [query] What it was asked with. */
  update(status, query) {
    const { low, high } = query ?? { low: status.low_hz, high: status.high_hz };
    this.isAnswering = true;
    this.run.update(status);
    this.plots.latest = { low, high, levels: status.monitor.spectrum };
    this.plots.floor = { low, high, levels: status.monitor.floor };
    this.changed();
  }

  /** The station has stopped answering, so nothing is known of the present. */
  lose() {
    [this.isAnswering, this.run.isStalled] = [false, true];
    this.changed();
  }

  /** The word for the state, and its tone. */
  get state() {
    const { hasEnded, isStalled, isRecording } = this.run;
    if (hasEnded) return [isRecording ? "recording" : "ended", ""];
    if (isStalled) return ["no samples", "bad"];
    if (isRecording) return ["reading", "good"];
    return this.view.isFollowing ? ["live", "good"] : ["history", "wait"];
  }

  get notices() {
    const { isStalled, end } = this.run;
    const errors = [...Object.values(this.loaders), ...this.listLoaders].map((loader) => loader.error);
    return [isStalled ? `No samples have arrived since ${this.clock.show(end)}.` : "", errors.find(Boolean) ?? ""].filter(Boolean);
  }

  changed() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      if (this.isAnswering) this.load();
      this.draw();
      this.address.save();
    });
  }

  load() {
    const { run, view, plots, lists, loaders } = this;
    loaders.runs.refresh("once", "");
    // What is before this run does not change.
    const versionOf = (/** @type {View} */ it) => (it.endSeconds > run.start ? `${run.end} ${run.hasEnded}` : "");
    const keyOf = (/** @type {View} */ it) => `${it.key} ${it.band} ${run.earlier.length} ${run.hasEnded}`;
    loaders.waterfall.refresh(keyOf(view) + JSON.stringify(plots.size), versionOf(view));
    const isQuick = run.knowsEarlier && run.earlier.reduce((sum, it) => sum + it.end - it.start, 0) < QUICK_HISTORY_SECONDS;
    lists.tables.forEach((table, index) => {
      if (table === lists.emitters && lists.tab !== table.name && !isQuick) return;
      const version = table.answer.is_reading ? `${performance.now()}` : versionOf(lists.scope);
      this.listLoaders[index].refresh(keyOf(lists.scope) + table.key, version);
    });
  }

  draw() {
    this.controls.show();
    this.plots.draw();
    this.lists.show();
  }
}
