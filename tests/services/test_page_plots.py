"""What a monitor's page draws of a recording, on a laptop, a phone and paper."""

import re

import pytest
from conftest import PHONE, screenshot, wait_for
from page_tools import (
    across,
    band,
    drawn_mhz,
    labels,
    mark,
    opened,
    place,
    point,
    read,
    reading,
    record,
    settle,
    summary,
    zoom,
)
from playwright.sync_api import expect

# At 1 MS/s the FFT has 256 bins, and a window is 1.024 ms.
NAME, BIN_HZ = "x_868M_1000k.cs16", 1e6 / 256
TOUCH = {"viewport": PHONE, "has_touch": True, "is_mobile": True}


def test_a_short_recording_fills_the_plot_and_zooms_to_a_window(
    replay, visit, tmp_path
):
    path = record(tmp_path / NAME, 0.043, [(250e3, -20, 0.030, 0.037)])
    page = opened(visit(replay(path).url()))
    assert summary(page) == "867.500 – 868.500 MHz 0.0 ms – 43.0 ms"
    assert {"0 ms", "20 ms", "40 ms"} <= set(labels(page, "waterfall"))
    expect(page.locator("#signals td").first).to_have_text(
        re.compile(r"(29|30)\.\d.ms")
    )
    for ms, is_on in {0.2: False, 28: False, 32: True, 36: True, 42.8: False}.items():
        level = read(page, 0.75, 1 - ms / 43)[1]
        assert abs(level + 20) <= 1 if is_on else level < -50
    expect(page.locator("#key-high")).to_have_text("-20 dBFS")
    assert -68 < float(page.inner_text("#key-low")) < -60
    screenshot(page, "recording")

    point(page, -0.03, 1 - 33 / 43)
    page.mouse.wheel(0, -3000)
    expect(page.locator("#span option:checked")).to_have_text("1.0 ms")
    start, end = map(float, re.findall(r"([\d.]+) ms", summary(page)))
    assert start < 33 < end and end - start == pytest.approx(1.024, abs=0.02)
    assert abs(read(page, 0.75, 0.5)[1] + 20) <= 1


@pytest.mark.parametrize("size", [256, 2048])
def test_a_tone_is_drawn_at_its_frequency_and_a_burst_at_its_level(
    replay, visit, tmp_path, size
):
    tones = [(-32 * BIN_HZ, -20, 0.1, 0.9), (64 * BIN_HZ, -20, 0.5, 0.505)]
    path = record(tmp_path / NAME, 1, tones)
    page = opened(visit(replay(path, f"--fft {size} --window 2.1ms").url()))
    for mhz in (867.875, 868.25):
        page.click("#zoom-all")
        assert abs(read(page, across(page, mhz), -0.2)[1] + 20) <= 1
        zoom(page, mhz, 4 if size == 256 else 7)
        for canvas in ("spectrum", "waterfall"):
            error_bins = (drawn_mhz(page, canvas, 0.4975) - mhz) * size
            assert abs(error_bins) < 0.15, canvas
        assert abs(read(page, across(page, mhz), 0.4975)[1] + 20) <= 1


def test_a_long_recording_keeps_its_start(replay, visit, tmp_path):
    tones = [(2000, -20, 3, 3.5), (-2000, -20, 1490, 1490.1)]
    page = opened(visit(replay(record(tmp_path / "x_868M_8k.cs16", 1500, tones)).url()))
    assert summary(page).endswith("0:00:00 – 0:25:00")
    for row, mhz, time in [(0, 868.002, "0:00:03"), (1, 867.998, "0:24:50")]:
        page.locator("#signals tr").nth(row).click()
        shown_mhz, level = read(page, *mark(page))
        assert abs(shown_mhz - mhz) < 50e-6 and abs(level + 20) <= 1
        expect(page.locator("#readout")).to_contain_text(time)


def test_a_reload_and_the_back_button_find_the_view(replay, visit, tmp_path):
    path = record(tmp_path / NAME, 0.5, [(250e3, -20, 0.3, 0.31)])
    page = opened(visit(replay(path).url()))
    whole = summary(page)
    page.locator("#signals tr").click()
    page.click("#emitters-tab")
    view, box = summary(page), mark(page)
    assert view != whole and box
    wait_for(lambda: "emitters" in page.evaluate("location.hash"))
    page.reload()
    assert (summary(opened(page)), mark(page)) == (view, box)
    expect(page.locator("#emitters tr")).to_be_visible()
    subject = page.url.split("of=")[1]
    page.go_back()
    wait_for(lambda: summary(page) == whole)
    nonsense = "band=9_1&span=1e999&end=-1e300&mark=x&signals=--&new=1e99"
    page.evaluate(f"location.hash = '{nonsense}&of={subject}'")
    assert summary(page) == whole


def test_a_tapped_reading_stays_on_its_trace(start, mock_radio, visit):
    monitor = start(f"farch monitor {mock_radio} --channels 903M,903.6M --web 0")
    page = visit(monitor.url(), **TOUCH)
    expect(page.locator("#state")).to_have_text("live")
    page.select_option("#span", "10")
    wait_for(lambda: read(page, 1 / 3, 0.1)[1] < 0)
    summary(page)
    page.touchscreen.tap(*place(page, 1 / 3, 0.05))
    first, text = mark(page), page.inner_text("#readout")
    assert "dBFS" in text
    wait_for(lambda: mark(page)[1] > first[1] + 0.1)
    assert page.inner_text("#readout") == text


def test_a_phone_zooms_in_on_what_was_tapped(replay, visit, tmp_path):
    path = record(tmp_path / NAME, 0.5, [(96 * BIN_HZ, -3, 0.2, 0.205)])
    page = opened(visit(replay(path).url(), **TOUCH))
    assert sum("dBFS" in it for it in labels(page, "spectrum")) >= 3
    # A finger misses by some pixels.
    x, y = place(page, 0.875, 1 - 0.2025 / 0.5)
    page.touchscreen.tap(x - 7, y + 7)
    for button in ["#zoom-in"] * 4 + ["#time-in"] * 4:
        settle(page)
        mhz, level = reading(page)
        assert abs(mhz - 868.375) < 0.003 and abs(level + 3) <= 1
        page.tap(button)
    assert mark(page) == pytest.approx([0.5, 0.5], abs=0.03)
    screenshot(page, "phone-reading")
    page.keyboard.press("Escape")
    assert band(page) == pytest.approx([868.344, 868.406], abs=0.002)


def test_on_paper_it_has_every_row_and_no_controls(replay, visit, tmp_path):
    tones = [(250e3, -20, 0.05 * at, 0.05 * at + 0.01) for at in range(1, 41)]
    page = opened(visit(replay(record(tmp_path / NAME, 2.1, tones)).url()))
    expect(page.locator("#signals tr")).to_have_count(40)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 720, "height": 2400})
    for row in ("#signals tr", "#emitters tr", "#channels tr"):
        expect(page.locator(row).last).to_be_in_viewport(ratio=1)
    expect(page.locator("#scroll")).to_be_hidden()
    expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")
    screenshot(page, "print")
