"""A monitor's page in headless Chromium, and the server's guards."""

import http.client
import os
import random
import re
import socket
import time
from urllib.parse import urlsplit

from conftest import HOSTILE, PHONE, TIMEOUT, screenshot, wait_for
from playwright.sync_api import expect


def readout(page, across, down):
    """The numbers that are shown with the pointer at these shares of the waterfall."""
    box = page.locator("#waterfall").bounding_box()
    gutter = 62
    x = box["x"] + gutter + across * (box["width"] - gutter)
    page.mouse.move(x, box["y"] + down * box["height"])
    text = page.inner_text("#readout")
    return [float(number) for number in re.findall(r"(-?[\d.]+) (?:MHz|dBFS)", text)]


def test_a_monitor_shows_what_is_on_the_air(start, mock_radio, visit):
    monitor = start(
        f"farch monitor {mock_radio} --channels 903M,903.6M --web 0 --name", HOSTILE
    )
    page = visit(monitor.url())
    expect(page.locator("#state")).to_have_text("live")
    expect(page.locator("#name")).to_have_text(HOSTILE)
    expect(page.locator("#signals tr.on").first).to_contain_text(
        re.compile(r"90(3\.00|2\.99)\d MHz")
    )
    expect(page.locator("#signals tr:not(.on)").first).to_contain_text(
        re.compile(r"903\.(60|59)\d MHz")
    )
    expect(page.locator(".channel").first).to_have_text("903.000 MHz100.0%")
    assert page.locator("img").count() == 1

    # The axis runs from 902.4 to 904.2 MHz, and the user is 15 dB over the noise.
    wait_for(lambda: len(readout(page, 1 / 3, 0.02)) == 2)
    (user_mhz, user_db), (_, noise_db) = (
        readout(page, 1 / 3, 0.02),
        readout(page, 0.2, 0.02),
    )
    assert abs(user_mhz - 903) < 0.005 and abs(user_db - noise_db - 15) < 3
    green = """across => {
        const canvas = document.getElementById("waterfall");
        const x = 62 + across * (canvas.width - 62);
        return canvas.getContext("2d").getImageData(x, 0.02 * canvas.height, 1, 1).data[1];
    }"""
    assert page.evaluate(green, 1 / 3) > page.evaluate(green, 0.2) + 60
    screenshot(page, "monitor")

    readout(page, 1 / 3, 0.5)
    page.mouse.wheel(0, -600)
    wait_for(lambda: abs(readout(page, 0.999, 0.5)[0] - 903.3) < 0.01)
    expect(page.locator(".channel")).to_have_count(1)
    page.click("#zoom-all")
    expect(page.locator(".channel")).to_have_count(2)

    phone = visit(monitor.url(), PHONE)
    expect(phone.locator(".channel")).to_have_count(2)
    screenshot(phone, "phone")
    assert monitor.stop() == 0
    expect(page.locator("#state")).to_have_text("offline")


def test_it_scrolls_back_into_an_earlier_run(start, mock_radio, visit, tmp_path):
    # Half a second of noise with a tone at 903.25 MHz in the middle, dated ten minutes ago.
    noise = random.Random(1)
    tone = [40, 0, 0, 40, -40, 0, 0, -40]
    parts = (
        noise.gauss(0, 4) + tone[at % 8] * (400_000 < at < 600_000)
        for at in range(1_000_000)
    )
    recording = tmp_path / "<i>_903M_1000k.cs8"
    recording.write_bytes(bytes(round(part) & 255 for part in parts))
    os.utime(recording, (time.time() - 600,) * 2)
    assert (
        start("farch monitor --history h.db --input", recording.name).popen.wait(
            TIMEOUT
        )
        == 0
    )

    monitor = start(
        f"farch monitor {mock_radio} --channels 903M,903.6M --web 0 --history h.db"
    )
    page = visit(monitor.url())
    expect(page.locator("#signals tr").last).to_contain_text("903.250 MHz")
    page.locator("#scroll").fill("0")
    expect(page.locator("#state")).to_have_text("history")
    expect(page.locator("#signals tr")).to_have_count(1)
    expect(page.locator("#duty-note")).to_have_text("around the time in view")
    across = (903.25 - 902.4) / 1.8
    wait_for(lambda: len(readout(page, across, 0.492)) == 2)
    assert readout(page, across, 0.492)[1] > readout(page, 0.2, 0.492)[1] + 20
    screenshot(page, "history")
    page.click("#live")
    expect(page.locator("#state")).to_have_text("live")

    assert start("farch report h.db --output r.html").popen.wait(TIMEOUT) == 0
    report = visit((tmp_path / "r.html").as_uri())
    expect(report.locator("dd").first).to_contain_text(recording.name)


def test_the_server_is_read_only_local_and_outlasts_bad_clients(start):
    monitor = start("farch monitor --demo --web 0 --web-host roof.lan")
    address = urlsplit(monitor.url())
    assert address.hostname == "127.0.0.1"

    def status(path="/", method="GET", **headers):
        connection = http.client.HTTPConnection(address.netloc, timeout=TIMEOUT)
        connection.request(method, path, headers=headers)
        return connection.getresponse().status

    idle = [
        socket.create_connection((address.hostname, address.port)) for _ in range(100)
    ]
    idle[-1].sendall(b"GET /api/waterfall HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100)
    idle[-2].sendall(b"\x00\xff not HTTP\r\n\r\n")
    assert [status(), status(Host="roof.lan:80"), status(method="HEAD")] == [200] * 3
    assert [status(path, Host="example.org") for path in ("/", "/metrics")] == [403] * 2
    assert [status(method="POST"), status("/../Cargo.toml")] == [405, 404]
    for query in ("rows=0", "columns=1e9", "from=nan", "low=2&high=1"):
        assert status(f"/api/waterfall?{query}") == 400
    for path in ("waterfall", "lists", "status"):
        assert status(f"/api/{path}?low=-1e308&high=1e308&from=-1e308&to=1e308") == 200

    connection = http.client.HTTPConnection(address.netloc, timeout=TIMEOUT)
    for host, path, text in (
        ("localhost", "/", b"<html"),
        ("localhost", "/missing", b"no such page"),
        ("example.org", "/", b"--web-host"),
    ):
        connection.request("GET", path, headers={"Host": host})
        response = connection.getresponse()
        assert text in response.read()
        assert "default-src 'self'" in response.headers["Content-Security-Policy"]
        assert response.headers["X-Content-Type-Options"] == "nosniff"

    taken = start(f"farch monitor --demo --web {address.port}")
    assert taken.popen.wait(TIMEOUT) == 1 and taken.says("in use")
    assert monitor.stop() == 0
