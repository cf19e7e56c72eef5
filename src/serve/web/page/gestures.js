// @ts-check
// The wheel or a pinch zooms, a drag pans and scrolls in time, and a tap takes a reading.

import { byId } from "./format.js";

/** A press that moves less than this many pixels is a tap. */
const MAX_TAP_PIXELS = 8;
/** A drag must go this many pixels up or down to leave the present, so that a pan does not. */
const MIN_TIME_DRAG = 24;
const MIN_PINCH_PIXELS = 20;

/** @param {import("./view.js").View} view @param {import("./plots.js").Plots} plots */
export function bindGestures(view, plots) {
  const area = byId("plots");
  /** @type {Map<number, {x: number, y: number, startY: number, isTap: boolean}>} */
  const pressed = new Map();

  area.addEventListener("wheel", (event) => {
    event.preventDefault();
    // With Shift, some browsers turn the wheel sideways.
    const turn = event.deltaY || (event.shiftKey ? event.deltaX : 0);
    const factor = 2 ** (-turn / (event.deltaMode ? 10 : 300));
    const { across, down } = plots.sharesAt(event.clientX, event.clientY);
    if (event.shiftKey || across < 0) view.zoomTime(factor, Math.max(down, 0));
    else view.zoomBand(factor, across);
  }, { passive: false });

  area.onpointerdown = ({ pointerId, clientX: x, clientY: y }) => {
    area.setPointerCapture(pointerId);
    pressed.set(pointerId, { x, y, startY: y, isTap: true });
    if (pressed.size > 1) pressed.forEach((press) => (press.isTap = false));
  };
  area.onpointerup = ({ pointerId, pointerType }) => {
    const press = pressed.get(pointerId);
    pressed.delete(pointerId);
    if (!press?.isTap) return;
    view.reading = plots.readingAt(press.x, press.y, pointerType !== "mouse");
    view.onChange();
  };
  area.onpointercancel = (event) => pressed.delete(event.pointerId);
  area.onpointerleave = () => {
    view.pointer = null;
    view.onChange();
  };

  area.onpointermove = ({ pointerId, pointerType, clientX: x, clientY: y }) => {
    if (pointerType === "mouse") view.pointer = { x, y };
    const last = pressed.get(pointerId);
    if (!last || (last.isTap && Math.hypot(x - last.x, y - last.y) < MAX_TAP_PIXELS)) return view.onChange();
    const other = [...pressed.values()].find((press) => press !== last);
    const [from, to] = [plots.sharesAt(last.x, last.y), plots.sharesAt(x, y)];
    if (other) {
      const apart = (/** @type {number} */ pixels) => Math.max(Math.abs(pixels), MIN_PINCH_PIXELS);
      const { across, down } = plots.sharesAt(other.x, other.y);
      if (apart(x - other.x) >= apart(y - other.y)) view.zoomBand(apart(x - other.x) / apart(last.x - other.x), across);
      else view.zoomTime(apart(y - other.y) / apart(last.y - other.y), down);
    } else {
      view.pan(from.across - to.across);
      if (!view.isFollowing || Math.abs(y - last.startY) > MIN_TIME_DRAG) {
        view.scrollTo(view.endSeconds + (to.down - from.down) * view.spanSeconds);
      }
    }
    Object.assign(last, { x, y, isTap: false });
  };

  addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    view.reading = view.mark = null;
    view.onChange();
  });
}
