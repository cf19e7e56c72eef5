"""The signals and the channels on a monitor's page."""

import re

from conftest import wait_for
from page_tools import band, mark, opened, record, sort_by, summary, zoom
from playwright.sync_api import expect


def test_a_long_list_says_so_and_sorts_all_its_rows(replay, visit, tmp_path):
    tones = [(25e3, -30, 0.04 * at, 0.04 * at + 0.01) for at in range(1, 451)]
    tones[225] = (-25e3, -10, *tones[225][2:])
    path = record(tmp_path / "x_868M_100k.cs16", 18.1, tones)
    page = opened(visit(replay(path).url()))
    rows = page.locator("#signals tr")
    expect(page.locator("#signals-note")).to_have_text("200 of 450 in the whole file")
    expect(page.locator("#signals")).not_to_contain_text("867.975")
    sort_by(page, "signals", "SNR")
    expect(rows.first).to_contain_text("867.975")
    sort_by(page, "signals", "SNR")
    page.locator("#signals-panel").get_by_text("Show more").click()
    expect(rows).to_have_count(450)
    expect(rows.last).to_contain_text("867.975")
    # The list stays as it is while its rows are gone through.
    rows.last.click()
    assert mark(page)
    expect(rows).to_have_count(450)
    page.click("#zoom-in")
    expect(rows).to_have_count(1)


def test_every_channel_is_listed(replay, visit, tmp_path):
    path = record(tmp_path / "x_868M_1000k.cs16", 0.5, [(250e3, -20, 0.1, 0.2)])
    page = opened(visit(replay(path, "--channels 867.6M:868.4M:4k --width 4k").url()))
    rows = page.locator("#channels tr")
    expect(rows).to_have_count(201)
    expect(rows.first).to_have_text("867.600 MHz0.0%")
    sort_by(page, "channels", "Duty")
    expect(rows.first).to_have_text(re.compile(r"868\.2[45]\d MHz2\d\.\d%"))


def test_a_live_list_has_what_fills_the_view_and_says_when_it_pauses(
    start, mock_radio, visit
):
    monitor = start(f"farch monitor {mock_radio} --channels 903M,903.6M --web 0")
    page = visit(monitor.url())
    rows, note = page.locator("#signals tr"), page.locator("#signals-note")
    expect(rows.nth(2)).to_be_visible()

    def is_paused():
        rows.first.hover()
        rows.nth(1).hover()
        return "paused" in note.inner_text()

    wait_for(is_paused)
    # A pointer that rests holds nothing up.
    expect(rows.nth(rows.count() + 1)).to_be_attached()
    expect(note).to_contain_text("since")

    page.locator("#signals tr", has_text=re.compile(r"903\.(60|59)")).first.click()
    expect(page.locator("#state")).to_have_text("history")
    view, box = summary(page), mark(page)
    with page.expect_response("**/api/signals*"):
        expect(page.locator("#signals tr.marked")).to_have_count(1)
    assert box and (summary(page), mark(page)) == (view, box)

    page.click("#live")
    page.click("#zoom-all")
    zoom(page, 903.04, 6)
    assert band(page)[0] > 903.02
    expect(rows.first).to_contain_text(re.compile(r"90(3\.00|2\.99)\d MHz"))
    expect(page.locator("#channels tr")).to_have_count(1)
