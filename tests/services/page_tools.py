"""Recordings for a monitor's page, and ways to read what it draws."""

import math
import os
import re

import numpy as np
from playwright.sync_api import expect

GUTTER = 62
FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
# The green of each pixel of a row of the waterfall, which rises with the level. For the spectrum,
# it is the height of the trace of the peaks.
PROFILE = """([id, down]) => {
    const canvas = document.getElementById(id);
    const [width, height] = [canvas.width - 62, canvas.height];
    const {data} = canvas.getContext("2d").getImageData(62, 0, width, height);
    return Array.from({length: width}, (_, x) => {
        const at = y => 4 * (y * width + x);
        if (id === "waterfall") return data[at(Math.floor(down * height)) + 1];
        let y = 0;
        while (y < height && !(data[at(y)] > 200 && data[at(y) + 2] < 130)) y++;
        return height - y;
    });
}"""
# Keeps the text of each canvas's latest picture.
RECORD_LABELS = """() => {
    const {scale, fillText} = CanvasRenderingContext2D.prototype;
    window.labels = {};
    CanvasRenderingContext2D.prototype.scale = function (...rest) {
        labels[this.canvas.id] = [];
        scale.call(this, ...rest);
    };
    CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
        if (text) labels[this.canvas.id].push(text.replaceAll("\\u00a0", " "));
        fillText.call(this, text, ...rest);
    };
}"""


def record(path, seconds, tones=(), began=None):
    """Writes noise of -40 dBFS at the rate in the name. A tone is Hz, dBFS, a start and an end."""
    rate = 1000 * int(re.search(r"_(\d+)k\.cs16", path.name)[1])
    noise = np.random.default_rng(1).standard_normal(2 * int(rate * seconds), "f4")
    samples = noise.view("c8") * np.float32(0.01 / 2**0.5)
    for hz, dbfs, start, end in tones:
        at = np.arange(int(start * rate), int(end * rate))
        samples[at] += 10 ** (dbfs / 20) * np.exp(2j * np.pi * hz / rate * at)
    (samples.view("f4") * 32768).round().astype("<i2").tofile(path)
    if began:
        os.utime(path, (began + seconds,) * 2)
    return path


def settle(page):
    """Waits until the plots show the view that was chosen."""
    page.evaluate(FRAMES)
    expect(page.locator("#plots")).to_have_attribute("aria-busy", "false")


def opened(page):
    """The page, once it shows all of its recording."""
    expect(page.locator("#state")).to_have_text("recording")
    settle(page)
    return page


def place(page, across, down):
    """The point of the page at these shares of the waterfall."""
    box = page.locator("#waterfall").bounding_box()
    x = box["x"] + GUTTER + across * (box["width"] - GUTTER)
    return x, box["y"] + down * box["height"]


def point(page, across, down):
    page.mouse.move(*place(page, across, down))
    settle(page)


def reading(page):
    """The MHz and the dBFS that are shown. The level is NaN where nothing was watched."""
    text = page.inner_text("#readout")
    level = re.search(r"(-?\d+) dBFS", text)
    return float(text.split()[0]), float(level[1]) if level else math.nan


def read(page, across, down):
    point(page, across, down)
    return reading(page)


def summary(page):
    """The band and the time in view, as the page gives them."""
    page.mouse.move(0, 0)
    settle(page)
    return " ".join(page.inner_text("#readout").split())


def band(page):
    return [float(mhz) for mhz in summary(page).split()[0:3:2]]


def across(page, mhz):
    low, high = band(page)
    return (mhz - low) / (high - low)


def zoom(page, mhz, octaves):
    point(page, across(page, mhz), 0.5)
    page.mouse.wheel(0, -300 * octaves)
    settle(page)


def green(page, across, down):
    row = page.evaluate(PROFILE, ["waterfall", down])
    return row[int(across * len(row))]


def drawn_mhz(page, canvas, down=0):
    """The middle of the highest part of a picture, by its pixels."""
    low, high = band(page)
    profile = np.array(page.evaluate(PROFILE, [canvas, down]))
    top = np.flatnonzero(profile >= profile.max() - 0.25 * np.ptp(profile))
    return low + (top[0] + top[-1] + 1) / 2 / len(profile) * (high - low)


def labels(page, canvas):
    """The text on a canvas."""
    if not page.evaluate("window.labels"):
        page.evaluate(RECORD_LABELS)
    page.dispatch_event("#plots", "pointerleave")
    settle(page)
    return page.evaluate("labels")[canvas]


def mark(page):
    """The middle of the white box on the waterfall, as shares across and down, if there is one."""
    settle(page)
    return page.evaluate("""() => {
        const canvas = document.getElementById("waterfall");
        const [width, height] = [canvas.width - 62, canvas.height];
        const pixels = canvas.getContext("2d").getImageData(62, 0, width, height).data;
        const [xs, ys] = [[], []];
        new Uint32Array(pixels.buffer).forEach((pixel, at) => {
            if (pixel === 0xffffffff) xs.push(at % width), ys.push(Math.floor(at / width));
        });
        const middle = all => (Math.min(...all) + Math.max(...all) + 1) / 2;
        return xs.length ? [middle(xs) / width, middle(ys) / height] : null;
    }""")


def sort_by(page, table, title):
    headers = page.locator(f"table:has(#{table})")
    headers.get_by_role("button", name=title).click()
