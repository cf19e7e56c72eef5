"""What a monitor's page says when its samples, its station or its answers fail."""

import os
import signal

import pytest
from conftest import free_port, screenshot, wait_for
from page_tools import opened, read, record, summary
from playwright.sync_api import expect

NAME = "x_868M_1000k.cs16"


def test_it_says_when_samples_have_stopped(start, visit, tmp_path):
    samples = record(tmp_path / NAME, 1).read_bytes()
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDWR), "wb") as pipe:
        flags = "--input - --format cs16 --rate 1M --center 868M --web 0"
        monitor = start(f"farch monitor {flags}", stdin=tmp_path / "pipe")
        pipe.write(samples)
        page = visit(monitor.url())
        expect(page.locator("#state")).to_have_text("no samples")
        expect(page.locator("#warnings")).to_contain_text("No samples have arrived")
        wait_for(lambda: pipe.write(samples) and page.inner_text("#state") == "reading")


def test_a_tab_that_is_left_open_shows_the_next_file(replay, visit, tmp_path):
    port = free_port()
    first = replay(
        record(tmp_path / NAME, 0.1, [(250e3, -20, 0.03, 0.07)], 1e9), "", port
    )
    page = opened(visit(first.url()))
    assert read(page, 0.75, 0.5)[1] > -25
    first.stop()
    replay(
        record(tmp_path / f"y{NAME}", 0.1, [(-250e3, -20, 0.03, 0.07)], 1e9), "", port
    )
    expect(page.locator("#source")).to_contain_text(f"y{NAME}")
    assert read(opened(page), 0.75, 0.5)[1] < -50 and read(page, 0.25, 0.5)[1] > -25
    expect(page.locator("#signals tr")).to_contain_text("867.750")


def test_errors_are_in_plain_words_and_leave_the_controls_in_view(
    replay, visit, tmp_path
):
    page = opened(visit(replay(record(tmp_path / NAME, 0.1)).url(), may_fail=True))
    warnings, view = page.locator("#warnings"), summary(page)
    html = {"content_type": "text/html", "body": "<p>Sign in</p>" * 500}
    text = {"content_type": "text/plain", "body": "the disk is gone " * 500}
    for path, answer, words in [
        (
            "status",
            html | {"status": 502},
            "in the station's place, with HTTP status 502",
        ),
        ("status", html, "in the station's place, with HTTP status 200"),
        ("status", {"json": {}}, "in the station's place."),
        ("signals", text | {"status": 500}, "with an error: the disk is gone"),
        ("waterfall", None, "The waterfall cannot be updated. It is no longer running"),
    ]:
        page.route(
            f"**/api/{path}?*",
            lambda it, _, answer=answer: it.fulfill(**answer) if answer else it.abort(),
        )
        page.click("#zoom-in")
        expect(warnings).to_contain_text(words)
        for control in ("#zoom-all", "#span"):
            expect(page.locator(control)).to_be_in_viewport(ratio=1)
        screenshot(page, "error")
        page.unroute_all(behavior="wait")
        page.click("#zoom-all")
        expect(warnings).to_be_empty()
        assert summary(page) == view


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_monitor_goes_on_after_it_was_suspended(start, visit, is_remote):
    # A shell stops all of a script, the air too.
    stopped, source = [], "--demo"
    if is_remote:
        stopped.append(start("farch air --port 0 --json"))
        port = wait_for(lambda: stopped[0].events("start"))[0]["port"]
        source = f"--radio driver=mock,port={port} --channels 900M:910M"
    monitor = start(f"farch monitor {source} --web 0")
    stopped.insert(0, monitor)
    page = visit(monitor.url())
    expect(page.locator("#state")).to_have_text("live")
    for process in stopped:
        process.popen.send_signal(signal.SIGSTOP)
    expect(page.locator("#state")).to_have_text("not answering")
    for process in stopped:
        process.popen.send_signal(signal.SIGCONT)
    expect(page.locator("#state")).to_have_text("live")
    assert monitor.popen.poll() is None and monitor.stop() == 0
