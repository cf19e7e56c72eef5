"""A monitor's page with a history of several days."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from conftest import PHONE, TIMEOUT, screenshot, wait_for
from page_tools import across, band, labels, mark, opened, read, record
from playwright.sync_api import expect

ZONE = "Europe/Berlin"
# A meter is on the air on each day, and on the last a second one too.
METER, NEWCOMER = (25e3, -20, 1.5, 2), (-25e3, -20, 3, 3.25)


def at(day, hour):
    """A time in October 2025. The clocks went back on the 26th."""
    return datetime(2025, 10, day, hour, tzinfo=ZoneInfo(ZONE)).timestamp()


@pytest.fixture
def history(start, tmp_path):
    """The flag for a history of three days. The second is of another band."""
    for name, day in [("<i>_903M", 24), ("x_433M", 25), ("y_903M", 27)]:
        path = record(tmp_path / f"{name}_100k.cs16", 5, [METER], at(day, 14))
        monitor = start("farch monitor --history h.db --input", path.name)
        assert monitor.popen.wait(TIMEOUT) == 0
    return "--history h.db"


def test_it_goes_to_a_date_and_to_an_earlier_run(start, mock_radio, visit, history):
    monitor = start(
        f"farch monitor {mock_radio} --channels 903M,903.6M --web 0 {history}"
    )
    page = visit(monitor.url(), timezone_id=ZONE)
    expect(page.locator("#runs option", has_text="Oct")).to_have_count(3)
    page.fill("#date", "2025-10-24T14:00:01")
    expect(page.locator("#state")).to_have_text("history")
    expect(page.locator("#signals td").first).to_have_text("24 Oct 2025 14:00:01")
    expect(page.locator("#signals tr")).to_have_count(1)
    expect(page.locator("#source")).to_have_text("<i>_903M_100k.cs16")
    expect(page.locator("#channels-note")).to_contain_text("around the time in view")
    assert "24 Oct 2025" in labels(page, "waterfall")
    assert abs(read(page, across(page, 903.025), 0.499)[1] + 20) <= 1
    expect(page.locator("#readout")).to_contain_text("24 Oct 2025 14:00:0")

    page.select_option("#runs", "1")
    assert band(page) == [432.95, 433.05]
    expect(page.locator("#signals tr")).to_contain_text("433.025")
    assert abs(read(page, 0.75, 0.5)[1] + 20) <= 1

    page.fill("#date", "2025-10-26T13:00")
    assert "Nothing was watched at this time." in labels(page, "waterfall")
    page.select_option("#span", "604800")
    expect(page.locator("#signals tr")).to_have_count(2)
    assert band(page) == [902.95, 903.05]
    days = [f"{day} Oct 2025" for day in range(30, 23, -1)]
    *axis, note = labels(page, "waterfall")
    assert axis == [it for day in days for it in ("00:00", day)]
    assert note == "432.9500 – 433.0500 MHz was watched here."
    screenshot(page, "history")
    page.click("#live")
    expect(page.locator("#state")).to_have_text("live")


def test_emitters_are_of_all_runs_and_the_new_one_is_marked(
    replay, visit, history, tmp_path
):
    path = record(tmp_path / "z_903M_100k.cs16", 5, [METER, NEWCOMER], at(28, 9))
    url = replay(path, history).url()
    page = opened(visit(url, timezone_id=ZONE))
    page.click("#emitters-tab")
    rows, new = page.locator("#emitters tr"), page.locator("#emitters tr.new")
    expect(page.locator("#emitters-note")).to_have_text("2 in all runs, 1 new")
    expect(new).to_contain_text("902.975")
    _, _, first, last, count, duty = rows.last.locator("td").all_inner_texts()
    assert first.split() == ["24", "Oct", "2025", "14:00:01"]
    assert float(last.split()[0]) == pytest.approx(2, abs=0.01)
    assert (count, float(duty[:-1])) == ("3", pytest.approx(10, abs=0.2))
    screenshot(page, "emitters")
    page.fill("#new-since", "2025-10-24T00:00")
    expect(new).to_have_count(2)
    page.fill("#new-since", "2025-10-29T00:00")
    expect(new).to_have_count(0)
    rows.first.click()
    assert abs(read(page, *mark(page))[1] + 20) <= 1
    assert sum(band(page)) / 2 == pytest.approx(902.975, abs=0.001)

    phone = opened(visit(url, PHONE, timezone_id=ZONE))
    phone.click("#emitters-tab")
    expect(phone.locator("#emitters tr")).to_have_count(2)
    fits = "it => it.scrollWidth <= it.clientWidth"
    wait_for(lambda: phone.locator("#emitters-panel .rows").evaluate(fits))
    screenshot(phone, "phone-emitters")


def test_a_report_shows_a_name_as_text(start, visit, history, tmp_path):
    assert start("farch report h.db --output r.html").popen.wait(TIMEOUT) == 0
    report = visit((tmp_path / "r.html").as_uri())
    expect(report.locator("dd").first).to_contain_text("<i>_903M_100k.cs16")
