// @ts-check
// Quantities as text, and elements that hold text. Nothing here or elsewhere parses HTML.

/** @param {number} hz @param {number} [resolutionHz] The smallest step that should show. */
export function showHertz(hz, resolutionHz = 1) {
  const size = Math.abs(hz);
  const [scale, unit] = size >= 1e6 ? [1e6, "MHz"] : size >= 1e3 ? [1e3, "kHz"] : [1, "Hz"];
  return `${(hz / scale).toFixed(decimalsFor(resolutionHz / scale))} ${unit}`;
}

/** @param {number[]} band Its edges. */
export function showBand([low, high]) {
  const [from, to] = [low, high].map((hz) => showHertz(hz, (high - low) / 1000));
  return `${from.slice(-4) === to.slice(-4) ? from.slice(0, -4) : from} – ${to}`;
}

/** @param {number} step */
export function decimalsFor(step) {
  return clamp(Math.ceil(-Math.log10(step) - 1e-9), 0, 6);
}

/** @param {number} seconds */
export function showDuration(seconds) {
  if (seconds < 0.9995e-4) return `${(1e6 * seconds).toFixed(0)} µs`;
  if (seconds < 0.9995) return `${(1e3 * seconds).toFixed(seconds < 0.00995 ? 1 : 0)} ms`;
  if (seconds < 120) return `${seconds.toFixed(1)} s`;
  return seconds < 7200 ? `${(seconds / 60).toFixed(0)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** @param {number} bytes */
export function showBytes(bytes) {
  if (bytes < 1e3) return `${bytes} B`;
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(2)} MB`;
}

/** The local time of day. @param {number} unixSeconds */
export function showTime(unixSeconds) {
  return new Date(1e3 * unixSeconds).toTimeString().slice(0, 8);
}

/** The local date, with its year if that is not this one. @param {number} unixSeconds */
export function showDay(unixSeconds) {
  const date = new Date(1e3 * unixSeconds);
  const [, month, day, year] = date.toDateString().split(" ");
  return [Number(day), month, ...(date.getFullYear() === new Date().getFullYear() ? [] : [year])].join("\u00a0");
}

/** @param {number} value @param {number} low @param {number} high */
export function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} tag @param {string} className @param {(Node | string)[]} children */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @param {string[]} cells @param {string} [className] */
export function tableRow(cells, className = "") {
  return element("tr", className, ...cells.map((cell) => element("td", "", cell)));
}

/** Leaves text that is the same alone, so that it stays selected. @param {Element} node @param {string} text */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Gives `parent` a child for each item. One whose key is already there is left alone.
 * @template T
 * @param {HTMLElement} parent @param {T[]} items @param {(item: T) => string} keyOf
 * @param {(item: T) => HTMLElement} make
 */
export function setChildren(parent, items, keyOf, make) {
  const keys = items.map(keyOf);
  const old = new Map([...parent.children].map((child) => [child.getAttribute("data-key") ?? "", child]));
  for (const [key, child] of old) {
    if (!keys.includes(key)) child.remove();
  }
  keys.forEach((key, index) => {
    const child = old.get(key) ?? make(items[index]);
    if (parent.children[index] === child) return;
    child.setAttribute("data-key", key);
    parent.insertBefore(child, parent.children[index] ?? null);
  });
}
