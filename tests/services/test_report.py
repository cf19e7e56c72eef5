"""The page of `farch report` in headless Chromium, on a desktop, on a phone and on paper."""

import os
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import pytest
from conftest import HOSTILE, LAPTOP, PHONE, ROOT, TIMEOUT, screenshot

# 2026-10-22 at 00:00 UTC. Three days later the clocks of central Europe go back.
START, HOUR, DAY = 1_792_627_200, 3600, 86_400
EUROPE = "CET-1CEST,M3.5.0,M10.5.0/3"
# The width of A4 within the page's margins, in CSS pixels.
A4 = {"width": 688, "height": 1016}
UNWATCHED = [205, 205, 205]
ISM433 = {433_200_000: 0.0, 433_600_000: 1.0, 434_000_000: 0.1, 434_400_000: 0.0}
ISM915 = {914_600_000: 0.0, 915_000_000: 0.0, 915_400_000: 1.0, 915_800_000: 0.0}
WIDTH = 400_000


def add_run(path, start, end, duties, station="roof"):
    """Adds a run, in which each channel is busy for its share of each five minutes."""
    low, high = min(duties) - WIDTH / 2, max(duties) + WIDTH / 2
    is_new = not path.exists()
    with closing(sqlite3.connect(path)) as history, history:

        def insert(table, *row):
            marks = ",".join("?" * len(row))
            return history.execute(f"INSERT INTO {table} VALUES ({marks})", row)

        if is_new:
            history.executescript((ROOT / "src/serve/history/schema.sql").read_text())
            history.execute("PRAGMA application_id = 0x46524348")
            history.execute("PRAGMA user_version = 1")
        run = insert(
            "runs", None, station, "a test", start, end, low, high, WIDTH, 1e-3
        )
        run = run.lastrowid
        levels = bytes(160 if duty else 120 for duty in duties.values())
        for period in range(start - start % 300, end, 300):
            first, last = max(start, period), min(end, period + 300)
            seconds = last - first
            insert("waterfall", run, first, last, levels)
            insert(
                "band",
                period,
                run,
                seconds * len(duties),
                seconds * sum(duties.values()),
            )
            for index, (hz, duty) in enumerate(duties.items()):
                busy = duty * seconds
                insert("occupancy", period, run, hz, seconds, busy, -60, -58, None)
                if duty:
                    signal = (first, first + busy, hz, 200_000, 20, -40, 1)
                    insert("signals", run, period + index, *signal)


@pytest.fixture
def history(tmp_path):
    return tmp_path / "h.db"


@pytest.fixture
def report(start, visit, tmp_path):
    def report(flags="", viewport=LAPTOP, zone="UTC0"):
        line = f"farch report h.db --output r.html --overwrite {flags}"
        assert start(line, TZ=zone).popen.wait(TIMEOUT) == 0
        return visit((tmp_path / "r.html").as_uri(), viewport)

    return report


def color(page, picture, across, up):
    """The colour of a map, at these shares of its width and its height."""
    script = """async (element, [across, up]) => {
        const image = new Image();
        image.src = element.getAttribute("href");
        await image.decode();
        const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
        context.drawImage(image, 0, 0);
        const {data} = context.getImageData(across * image.width, (1 - up) * image.height, 1, 1);
        return [...data.slice(0, 3)];
    }"""
    return page.locator("image").nth(picture).evaluate(script, [across, up])


def boxes(page, selector):
    """The boxes of the elements that are shown."""
    script = "all => all.map(it => it.getBoundingClientRect().toJSON())"
    return [it for it in page.locator(selector).evaluate_all(script) if it["width"]]


def two_sites(history):
    add_run(history, START, START + 5 * DAY, ISM433 | {434_800_000: 0}, HOSTILE)
    add_run(history, START + 5 * DAY, START + 6 * DAY, ISM915, HOSTILE)
    add_run(history.with_name("mast.db"), START + 3 * DAY, START + 4 * DAY, ISM433)
    return "mast.db --new-since 2026-10-26 --recommend 2"


def test_it_gives_the_answers_and_keeps_names_as_text(history, report):
    page = report(two_sites(history))
    assert page.inner_text("dt:text('Busiest channel') + dd").endswith("of 100.00%")
    assert page.inner_text("code") == "--channels 434.4M,433.2M --width 400k"
    assert page.locator("mark").all_inner_texts() == ["915.4 MHz"]
    assert page.inner_text("td:has-text('roof')") == f"{HOSTILE}, roof"
    assert page.locator("img").count() == 0
    screenshot(page, "report")


def test_every_column_and_every_hour_is_printed_on_a4(history, report):
    page = report(two_sites(history), A4, EUROPE)
    page.emulate_media(media="print")
    cells = page.locator("th, td")
    assert cells.evaluate_all("all => all.every(it => it.checkVisibility())")
    shown = boxes(page, "th, td, text, .key span, dd")
    assert all(0 <= it["left"] and it["right"] <= A4["width"] for it in shown)
    assert (
        page.locator("table:has(th:text-is('Hour'))").first.locator("tr").count()
        == 1 + 6 * 24
    )
    # A page may break between two charts, so each must hold its own labels.
    for figure in page.locator("figure").all():
        [box] = boxes(figure, ":scope")
        assert all(it["bottom"] <= box["bottom"] for it in boxes(figure, "text, span"))
    if folder := os.environ.get("SCREENSHOTS"):
        page.pdf(path=Path(folder) / "report.pdf", format="A4")


@pytest.mark.parametrize(
    "seconds", [7, 40 * 60, 23 * HOUR, 3 * DAY, 167 * HOUR, 70 * DAY]
)
def test_labels_can_be_read_on_a_phone(history, report, seconds):
    add_run(history, START, START + seconds, ISM433)
    page = report(viewport=PHONE)
    labels = boxes(page, "text, .key span")
    assert all(it["height"] >= 12 for it in labels)
    assert all(0 <= it["left"] and it["right"] <= PHONE["width"] for it in labels)
    times = boxes(page, "figure >> nth=0 >> .time")
    assert len(times) >= 2
    assert all(a["right"] < b["left"] for a, b in pairwise(times))
    screenshot(page, f"report-phone-{seconds}")


def test_a_busier_channel_is_darker(history, report):
    add_run(history, START, START + HOUR, ISM433)
    page = report()
    free, full, some = (sum(color(page, 0, 0.5, up)) for up in (1 / 8, 3 / 8, 5 / 8))
    assert full < 200 < some < 700 < free


def test_each_of_two_bands_fills_a_chart_of_its_own(history, report):
    add_run(history, START, START + HOUR, ISM433)
    add_run(history, START + HOUR, START + 2 * HOUR, ISM915)
    page = report()
    # The two maps of occupancy, and then the two waterfalls.
    for picture, across, busy in [
        (0, 0.25, 3),
        (1, 0.75, 5),
        (2, 0.25, 3),
        (3, 0.75, 5),
    ]:
        free_color, busy_color = (
            color(page, picture, across, up / 8) for up in (1, busy)
        )
        assert UNWATCHED not in (free_color, busy_color) and free_color != busy_color
        assert color(page, picture, 1 - across, busy / 8) == UNWATCHED


def test_minutes_that_were_not_watched_are_grey(history, report):
    # The pause is from the 12th minute to the 14th, inside one period of the history.
    add_run(history, START, START + 12 * 60, ISM433)
    add_run(history, START + 14 * 60, START + 20 * 60, ISM433)
    page = report()
    assert page.inner_text("dt:text('Monitored') + dd") == "18 min in 2 runs"
    [plot], bars = boxes(page, "svg >> nth=0"), boxes(page, "svg g")
    for minute, is_watched in [
        (11.8, True),
        (12.2, False),
        (13.8, False),
        (14.2, True),
    ]:
        for picture in (0, 1):
            assert (color(page, picture, minute / 20, 3 / 8) != UNWATCHED) == is_watched
        x = plot["left"] + plot["width"] * minute / 20
        assert any(it["left"] <= x <= it["right"] for it in bars) == is_watched


def test_a_new_user_is_not_drawn_in_the_run_before_it(history, report):
    add_run(history, START, START + 60, ISM433)
    add_run(history, START + 60, START + 120, ISM433 | {433_200_000: 1.0})
    page = report()
    before, after = (sum(color(page, 0, across, 1 / 8)) for across in (0.4, 0.6))
    assert after < 200 and before > 700


def test_days_keep_their_dates_when_the_clocks_go_back(history, report):
    add_run(history, START, START + 167 * HOUR, ISM433)
    page = report(zone=EUROPE)
    labels = page.locator("figure").first.locator(".time")
    days = [datetime(2026, 10, 23) + timedelta(days) for days in range(7)]
    assert labels.all_text_contents() == [f"{day:%a %d %b}" for day in days]
    # The 25th has 25 hours.
    places = [float(label.get_attribute("x")[:-1]) for label in labels.all()]
    hours = [round(place / 100 * 167) for place in places]
    assert hours == [22, 46, 70, 95, 119, 143, 167]
    rows = page.locator(
        "table:has(th:text-is('Hour')) td:first-child"
    ).all_inner_texts()
    assert len(set(rows)) == len(rows) == 167 and "2026-10-25 02:00 CET" in rows
