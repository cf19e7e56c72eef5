// @ts-check
// Keeps the view in the page's address, so that a reload, a bookmark and the Back button find it.

/** Browsers limit how often the address may change. */
const SAVE_DELAY_MS = 300;

export class Address {
  /** @param {import("./view.js").View} view @param {import("./lists.js").Lists} lists */
  constructor(view, lists) {
    this.view = view;
    this.lists = lists;
    const { low_hz, recorded } = view.run;
    /** A view of one recording or band means nothing in another. */
    this.subject = [Math.round(low_hz), Math.round(recorded ?? 0)].join("_");
    this.defaults = { ...view.chosen };
    this.timer = 0;
    this.restore();
    this.saved = this.text();
    addEventListener("popstate", () => {
      this.restore();
      view.choose({});
    });
  }

  text() {
    const { chosen: { band, span, end }, mark } = this.view;
    const box = mark && [mark.hz, mark.width_hz, mark.start, mark.end];
    const pairs = Object.entries({ band, span: span ?? "all", end, mark: box, ...this.lists.choices, of: this.subject });
    const given = pairs.filter(([, value]) => value !== null);
    return `#${new URLSearchParams(given.map(([name, value]) => [name, [value].flat().join("_")]))}`;
  }

  restore() {
    const given = new URLSearchParams(location.hash.slice(1));
    this.lists.restore(given);
    const numbers = (/** @type {string} */ name, count = 1) => {
      const values = given.get("of") === this.subject ? given.get(name)?.split("_").map(parseFloat) : null;
      return values?.length === count && values.every(Number.isFinite) ? values : null;
    };
    const [band, mark] = [numbers("band", 2), numbers("mark", 4)];
    const isAll = given.get("of") === this.subject && given.get("span") === "all";
    this.view.chosen = {
      band: band && band[1] - band[0] >= 1 ? band : null,
      span: isAll ? null : numbers("span")?.[0] ?? this.defaults.span,
      end: numbers("end")?.[0] ?? null,
    };
    this.view.mark = mark && { hz: mark[0], width_hz: mark[1], start: mark[2], end: mark[3] };
  }

  save() {
    if (this.text() === this.saved) return;
    this.saved = this.text();
    clearTimeout(this.timer);
    this.timer = setTimeout(() => history.replaceState(null, "", this.text()), SAVE_DELAY_MS);
  }

  /** Lets the Back button return to the view as it is now. */
  remember() {
    history.replaceState(null, "", this.text());
    history.pushState(null, "", this.text());
  }
}
