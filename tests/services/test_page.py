"""A monitor's page in headless Chromium, and the server's guards."""

import http.client
import re
import socket
from urllib.parse import urlsplit

from conftest import HOSTILE, PHONE, TIMEOUT, screenshot, wait_for
from page_tools import drawn_mhz, green, point, read, zoom
from playwright.sync_api import expect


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
    expect(page.locator("#channels tr").first).to_have_text("903.000 MHz100.0%")
    expect(page.locator("#channels tr").first).to_have_class("on")
    for legend in ("on now", "busy now"):
        expect(page.get_by_text(legend)).to_be_visible()
    assert page.locator("img").count() == 1

    # The axis runs from 902.4 to 904.2 MHz, and the user is 15 dB over the noise.
    def is_user_drawn():
        (mhz, user_db), (_, noise_db) = read(page, 1 / 3, 0.02), read(page, 0.2, 0.02)
        assert abs(mhz - 903) < 0.005
        is_brighter = green(page, 1 / 3, 0.02) > green(page, 0.2, 0.02) + 60
        return abs(user_db - noise_db - 15) < 3 and is_brighter

    wait_for(is_user_drawn)
    screenshot(page, "monitor")

    point(page, 1 / 3, 0.5)
    page.mouse.wheel(0, -600)
    wait_for(lambda: abs(read(page, 0.999, 0.5)[0] - 903.3) < 0.01)
    expect(page.locator("#channels tr")).to_have_count(1)
    page.click("#zoom-all")
    expect(page.locator("#channels tr")).to_have_count(2)

    phone = visit(monitor.url(), PHONE)
    expect(phone.locator("#channels tr")).to_have_count(2)
    screenshot(phone, "phone")
    assert monitor.stop() == 0
    expect(page.locator("#state")).to_have_text("offline")
    expect(page.locator("tr.on")).to_have_count(0)


def test_a_sweep_has_each_tuning_in_its_place(start, visit):
    users = "--primary 903M,width=100k --primary 911M,width=100k"
    air = start(f"farch air --port 0 --json {users}")
    port = wait_for(lambda: air.events("start"))[0]["port"]
    flags = f"--radio driver=mock,port={port} --channels 902M:912M --web 0"
    page = visit(start(f"farch monitor {flags}").url())
    expect(page.locator("#signals tr.on")).to_have_count(2)
    # A whole sweep is one line, so a row has no holes.
    wait_for(lambda: all(read(page, at / 10, 0.03)[1] < 0 for at in range(1, 10)))
    screenshot(page, "sweep")
    for mhz in (903, 911):
        page.click("#zoom-all")
        zoom(page, mhz, 4)
        wait_for(lambda mhz=mhz: abs(drawn_mhz(page, "waterfall", 0.03) - mhz) < 0.005)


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
    for query in ("sort=name", "limit=-1"):
        assert status(f"/api/signals?{query}") == 400
    for path in ("waterfall", "signals", "emitters", "channels", "runs", "status"):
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
