// @ts-check
// A list that the station sorts, and of which it sends only the first rows.

import { byId, element, setText } from "./format.js";
import { get } from "./request.js";

/**
 * @typedef {object} Column
 * @property {string} title
 * @property {string} sort The station's name for it, after a minus if the highest should come first.
 * @property {(item: any) => string} text
 */

/** The rows are held for this long after the mouse has moved over them, so that one can be hit. */
const HOLD_MS = 2500;
const MORE_FACTOR = 4;
/** The most that the station sends. */
const MAX_ROWS = 20_000;

export class Table {
  /**
   * @param {string} name The id of its body, and its path at the station.
   * @param {{columns: Column[], sort: string, limit: number}} layout
   * @param {(row: HTMLElement, item: any) => void} decorate @param {() => void} onChange
   */
  constructor(name, { columns, sort, limit }, decorate, onChange) {
    Object.assign(this, { name, columns, sort, defaultSort: sort, limit, decorate });
    this.body = byId(name);
    /** The last answer, and the rows on the screen. @type {any} */
    this.answer = { rows: [], count: 0 };
    this.items = this.filled = this.answer.rows;
    /** @type {HTMLElement[]} */
    this.rows = [];
    this.subject = "";
    this.movedMs = -Infinity;
    this.headers = columns.map((column) => {
      const button = element("button", "", column.title);
      button.onclick = () => {
        this.sort = this.sort === column.sort ? `-${column.sort}`.replace("--", "") : column.sort;
        this.body.closest(".rows")?.scrollTo(0, 0);
        onChange();
      };
      return element("th", "", button);
    });
    this.body.before(element("thead", "", element("tr", "", ...this.headers)));
    this.more = element("button", "more", "Show more");
    this.more.onclick = () => {
      this.limit = Math.min(this.limit * MORE_FACTOR, MAX_ROWS);
      onChange();
    };
    this.body.parentElement?.after(this.more);
  }

  get key() {
    return `${this.sort} ${this.limit}`;
  }

  /** Whether its rows are about to be chosen from, and so should not move. */
  get isHeld() {
    return performance.now() - this.movedMs < HOLD_MS || this.body.matches(":has(:focus-visible)");
  }

  /** @param {string | null} sort */
  restore(sort) {
    const isKnown = this.columns.some((it) => it.sort.replace("-", "") === sort?.replace(/^-/, ""));
    this.sort = isKnown ? sort : this.defaultSort;
  }

  /** Calls `point` with the item under the mouse, and `choose` with one that is clicked. */
  listen(/** @type {(item: any) => void} */ point, /** @type {(item: any) => void} */ choose) {
    const itemOf = (/** @type {any} */ event) => this.items[event.target.closest("tr")?.sectionRowIndex];
    this.body.onpointermove = (event) => {
      if (event.pointerType !== "mouse") return;
      this.movedMs = performance.now();
      point(itemOf(event));
    };
    this.body.onpointerleave = () => {
      this.movedMs = -Infinity;
      point(null);
    };
    this.body.onclick = (event) => itemOf(event) && choose(itemOf(event));
    this.body.onkeydown = (event) => void (event.key === "Enter" && choose(itemOf(event)));
  }

  /** `subject` names the view. The rows of another view or order are shown at once. */
  async load(/** @type {object} */ query, /** @type {string} */ subject) {
    const { sort, limit, key } = this;
    const order = { sort: sort.replace("-", ""), is_descending: sort[0] === "-", limit };
    this.answer = await get(this.name, { ...query, ...order });
    if (this.subject !== subject + key) this.items = this.answer.rows;
    this.subject = subject + key;
  }

  /** Shows the rows, under a note that has their number and then `words`. @param {string[]} words */
  show(words) {
    const { rows, count, is_reading } = this.answer;
    const isPaused = this.isHeld && this.items !== rows;
    if (!isPaused) this.items = rows;
    const [shown, all] = [rows.length, count].map((number) => number.toLocaleString("en"));
    const amount = !count ? "none" : rows.length < count ? `${shown} of ${all}` : all;
    const note = is_reading || !this.subject ? "reading…" : `${amount} ${words.filter(Boolean).join(", ")}`;
    setText(byId(`${this.name}-note`), isPaused ? "paused while you choose a row" : note);
    this.more.hidden = rows.length >= Math.min(count, MAX_ROWS);
    this.columns.forEach(({ sort }, index) => {
      const isSorted = sort.replace("-", "") === this.sort.replace("-", "");
      this.headers[index].ariaSort = !isSorted ? null : this.sort[0] === "-" ? "descending" : "ascending";
    });
    if (this.filled !== this.items) this.fill();
    this.items.forEach((/** @type {any} */ item, /** @type {number} */ index) => this.decorate(this.rows[index], item));
  }

  fill() {
    this.filled = this.items;
    this.rows.splice(this.items.length).forEach((row) => row.remove());
    while (this.rows.length < this.items.length) {
      const row = element("tr", "", ...this.columns.map(() => element("td", "")));
      if (this.body.onclick) row.tabIndex = 0;
      this.rows.push(this.body.appendChild(row));
    }
    this.rows.forEach((row, index) => {
      this.columns.forEach(({ text }, column) => setText(row.children[column], text(this.items[index])));
    });
  }
}
