"""A link's page in headless Chromium: what a person sees when all is well, and in each fault."""

import ctypes
import re
import signal
import socket
import sys

import pytest
from conftest import HOSTILE, KEY, LAPTOP, PHONE, TIMEOUT, metrics, screenshot, wait_for
from playwright.sync_api import expect

DECIBELS = re.compile(r"^\d+\.\d$")
SPEED = re.compile(r"^[1-9][\d.]* kbit/s$")
# The colours of the marks in each row of the hops' chart, from the highest channel down.
HOP_COLORS = """rows => {
    const canvas = document.getElementById("hops");
    const style = getComputedStyle(document.documentElement);
    return Array.from({length: rows}, (_, row) => {
        const y = (row + 0.5) * (canvas.height - 26) / rows + 4;
        const {data} = canvas.getContext("2d").getImageData(62, y, canvas.width - 62, 1);
        const hex = [...data].map(it => it.toString(16).padStart(2, "0")).join("");
        const has = name => hex.includes(style.getPropertyValue(`--${name}`).slice(1) + "ff");
        return ["quiet", "busy", "beacon", "linked"].filter(has);
    });
}"""
# Collects the text that is drawn on each canvas.
RECORD_LABELS = """() => {
    const fillText = CanvasRenderingContext2D.prototype.fillText;
    window.labels = {hops: "", goodput: ""};
    CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
        labels[this.canvas.id] += ` ${text}`;
        fillText.call(this, text, ...rest);
    };
}"""


class Air:
    """An empty air, and the ends of links on it."""

    def __init__(self, start):
        self.start = start
        self.port = 0
        self.plug_in()

    def plug_in(self):
        self.process = self.start(f"farch air --port {self.port} --json")
        self.port = wait_for(lambda: self.process.events("start"))[0]["port"]

    def unplug(self):
        self.process.popen.kill()
        self.process.popen.wait()

    def end(self, line, *arguments, key=KEY, channels="903M,908M", **options):
        flags = (
            f"--radio driver=mock,port={self.port} --channels {channels} --key {key}"
        )
        return self.start(f"farch {line} {flags} --web 0", *arguments, **options)


@pytest.fixture
def air(start):
    return Air(start)


@pytest.fixture
def send_file(air, visit, tmp_path):
    """Starts to send a file, and gives each end with its page."""

    def send_file(size_bytes, flags=""):
        path = tmp_path / "file"
        path.write_bytes(b"a" * size_bytes)
        sender = air.end(f"sender --pipe {flags}", stdin=path)
        page = visit(sender.url())
        expect(page.locator("#left")).to_contain_text("left")
        return sender, page, air.end("receiver --pipe")

    return send_file


def expect_state(page, word, detail=""):
    expect(page.locator("#word")).to_have_text(word)
    expect(page.locator("#state")).to_have_text(word)
    expect(page.locator("#detail")).to_contain_text(detail)
    assert "TypeError" not in page.inner_text("body")


def expect_moving(page):
    expect(page.locator("#speed")).to_have_text(SPEED)
    expect(page.locator("#margin")).to_have_text(DECIBELS)


def expect_no_signal(page):
    for figure in ("#snr", "#far-snr", "#margin", "#speed"):
        expect(page.locator(figure)).to_have_text("–")


def fault(page, name):
    return page.locator("#faults tr", has_text=name).locator("td").last


def wait_until_gone(process, page):
    """Waits until the page has found that the process has exited, and gives its exit code."""
    code = process.popen.wait(TIMEOUT)
    page.wait_for_event("requestfailed")
    return code


def look(page, name):
    """Checks that the page fits a phone and a laptop."""
    for size, viewport in (("phone", PHONE), ("laptop", LAPTOP)):
        page.set_viewport_size(viewport)
        page.wait_for_function("() => hops.width == hops.clientWidth")
        for scheme in ("dark", "light"):
            page.emulate_media(color_scheme=scheme)
            screenshot(page, f"link-{name}-{size}-{scheme}")


def test_a_healthy_link_shows_its_quality_and_its_text_can_be_selected(air, visit):
    near = air.end("peer --kiss 0", "--name", HOSTILE)
    page = visit(near.url())
    page.evaluate(RECORD_LABELS)
    expect_state(page, "searching")
    assert metrics(near.url())["farch_link_up"] == 0
    page.locator("#log td").last.select_text()

    far = air.end("peer --kiss 0", "--name", HOSTILE)
    far_page = visit(far.url())
    expect_state(page, "linked", "MHz")
    expect_state(far_page, "linked")
    assert page.title() != far_page.title()
    far_page.close()
    port = re.search(r"connect to 127.0.0.1:(\d+)", near.err.read_text())[1]
    with socket.create_connection(("127.0.0.1", int(port))) as client:
        client.sendall((b"\xc0\x00" + b"a" * 1000 + b"\xc0") * 10)
        expect(page.locator("#acknowledged")).to_have_text("10.0 kB")
    for figure in ("#snr", "#far-snr", "#margin"):
        expect(page.locator(figure)).to_have_text(DECIBELS)
    assert abs(float(page.inner_text("#snr")) - 25) < 4
    assert page.evaluate("getSelection().toString()").startswith("start: slots of")
    expect(page.locator("#log")).to_contain_text("linked on")
    assert "quality" not in page.inner_text("#log")
    assert "Eb/N0" not in page.inner_text("body")
    expect(page.locator("#name")).to_have_text(HOSTILE)
    assert page.locator("img").count() == 1
    for labels in page.evaluate("labels").values():
        assert re.search(r"\d\d:\d\d:\d\d", labels)
    assert far.stop() == 0
    assert near.stop() == 0
    expect_state(page, "stopped")


def test_the_partners_call_sign_is_shown(air, visit):
    # An end that transmits, or that hops out of a capture, may be deaf just then.
    page = visit(air.end("receiver --listen", channels="903M,903.6M").url())
    sender = air.end("sender --callsign N0CALL", channels="903M,903.6M")
    expect(page.locator("#log")).to_contain_text("heard on")
    assert sender.stop() == 0
    expect(page.locator("#log")).to_contain_text("call sign N0CALL received")


def test_a_file_shows_what_is_left_and_then_that_it_is_complete(send_file, visit):
    sender, page, receiver = send_file(150_000)
    far_page = visit(receiver.url())
    expect(page.locator("#done")).to_contain_text("of 150.0 kB")
    assert wait_until_gone(sender, page) == 0
    expect_state(page, "complete")
    expect(page.locator("#done")).to_have_text("150.0 kB of 150.0 kB (100%)")
    assert wait_until_gone(receiver, far_page) == 0
    expect_state(far_page, "complete")
    expect(far_page.locator("#received")).to_have_text("150.0 kB")
    look(page, "complete")


def test_a_transfer_that_is_stopped_shows_how_far_it_got(send_file):
    sender, page, _ = send_file(9_000_000)
    expect(page.locator("#left")).to_have_text(
        re.compile(r"MB left, about \d+ (s|min)")
    )
    look(page, "sending")
    sender.stop()
    wait_until_gone(sender, page)
    expect_state(page, "cut", "this end was stopped")
    acknowledged = int(re.search(r"cut: (\d+) bytes", sender.err.read_text())[1])
    number, unit = page.inner_text("#acknowledged").split()
    scale, error = {"kB": (1e3, 51), "MB": (1e6, 5001)}[unit]
    assert abs(float(number) * scale - acknowledged) < error


def test_the_channels_that_carry_bonded_data_are_counted(air, visit, tmp_path):
    (tmp_path / "file").write_bytes(b"a" * 9_000_000)
    flags, channels = "--pipe --bond all --rate 4M", "903M,903.5M"
    sender = air.end(f"sender {flags}", channels=channels, stdin=tmp_path / "file")
    page = visit(sender.url())
    expect(page.locator("#bond")).to_be_hidden()
    air.end(f"receiver {flags}", channels=channels)
    expect(page.locator("#carriers")).to_have_text("2 channels")
    look(page, "bonded")


def test_a_transfer_whose_partner_is_gone_says_so(send_file):
    sender, page, receiver = send_file(9_000_000, "--timeout 6s")
    expect_moving(page)
    receiver.popen.kill()
    expect(fault(page, "Links lost: the partner fell silent")).to_be_visible()
    assert wait_until_gone(sender, page) == 3
    expect_state(page, "cut", "the partner was lost")


def test_a_transfer_that_waits_for_its_duty_cycle_says_so(send_file, tmp_path):
    limits = "version = 1\n[limits]\nmax_duty = '10%'\nduty_window = '20s'\n"
    (tmp_path / "limits.toml").write_text(limits)
    _, page, _ = send_file(9_000_000, "--hardware limits.toml")
    expect_state(page, "waiting", "waits for the duty cycle")
    look(page, "waiting")


def test_a_station_that_is_suspended_or_killed_shows_no_signal(send_file):
    sender, page, _ = send_file(9_000_000)
    expect_moving(page)
    sender.popen.send_signal(signal.SIGSTOP)
    expect_state(page, "not answering", "hangs")
    expect_no_signal(page)
    sender.popen.kill()
    expect_state(page, "offline", "no longer running")
    expect_no_signal(page)


@pytest.mark.skipif(sys.platform != "linux", reason="it stops one thread with ptrace")
def test_a_station_whose_events_stop_is_hung(send_file):
    sender, page, _ = send_file(9_000_000)
    expect_moving(page)
    # Only the main thread stops. It passes the events on, and the server has its own.
    ptrace = ctypes.CDLL(None).ptrace
    seize, interrupt, detach = 0x4206, 0x4207, 17
    for request in (seize, interrupt):
        assert ptrace(request, sender.popen.pid, None, None) == 0
    expect_state(page, "hung", "has reported nothing")
    expect_no_signal(page)
    values = metrics(sender.url())
    assert (values["farch_link_up"], values["farch_link_hung"]) == (0, 1)
    assert "farch_link_snr_db" not in values
    assert ptrace(detach, sender.popen.pid, None, None) == 0
    expect_state(page, "linked")


def test_an_unplugged_radio_ends_the_run_with_its_error(air, visit):
    sender = air.end("sender")
    page = visit(sender.url())
    expect_state(page, "searching")
    air.unplug()
    assert wait_until_gone(sender, page) == 1
    expect_state(page, "failed", sender.err.read_text().split("error: ")[-1].strip())
    look(page, "failed")


def test_an_unplugged_radio_is_awaited_and_the_partner_is_not_blamed(air, visit):
    sender = air.end("sender --reconnect")
    air.end("receiver --reconnect")
    page = visit(sender.url())
    expect(page.locator("#margin")).to_have_text(DECIBELS)
    air.unplug()
    expect_state(page, "no radio", "lost its radio")
    expect_no_signal(page)
    expect(page.locator("#log")).to_contain_text("this end has no radio")
    expect(page.locator("body")).not_to_contain_text("partner fell silent")
    assert metrics(sender.url())["farch_radio_up"] == 0
    look(page, "no-radio")
    air.plug_in()
    expect_state(page, "linked")
    expect(fault(page, "Radio reconnects")).to_have_text("1")
    expect(page.locator("#warnings")).not_to_contain_text("trying to open it")


def test_another_key_shows_as_foreign_frames(air, visit):
    air.end("sender", key=KEY[::-1])
    page = visit(air.end("receiver").url())
    expect(fault(page, "Foreign frames")).to_have_text(re.compile(r"^[1-9]"))
    expect(page.locator("#warnings")).to_contain_text("has another key")
    look(page, "foreign")


def test_other_settings_are_named_as_flags(air, visit):
    air.end("sender --slot 400ms")
    page = visit(air.end("receiver").url())
    for place in ("#warnings", "#log"):
        expect(page.locator(place)).to_contain_text("--slot 400")


def test_a_service_at_one_end_only_and_the_packets_that_it_drops(air, visit):
    sender = air.end("sender --udp 0 --max-age 1s")
    air.end("receiver")
    page = visit(sender.url())
    expect(page.locator("#warnings")).to_contain_text("the partner carries no data")
    port = re.search(r"datagrams to 127.0.0.1:(\d+)", sender.err.read_text())[1]
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        for _ in range(3):
            client.sendto(b"hello", ("127.0.0.1", int(port)))
    expect(fault(page, "Packets dropped")).to_have_text("3")


def test_a_beacon_is_drawn_on_the_channel_on_which_it_was_heard(air, visit):
    # Both channels are in the receiver's capture, so it hears either in any slot.
    channels = "903M,903.6M"
    receiver = air.end("receiver --listen --json", channels=channels)
    air.end("sender", channels=channels)
    page = visit(receiver.url())

    def is_drawn_as_heard():
        with page.expect_response("**/api/status*") as answer:
            marks = answer.value.json()["link"]["charts"]["marks"]
        beacons = [(seconds, hz) for seconds, hz, what in marks if what == "beacon"]
        quiet = {seconds: hz for seconds, hz, what in marks if what == "quiet"}
        return [hz for seconds, hz in beacons if quiet.get(seconds, hz) != hz]

    hz = wait_for(is_drawn_as_heard)[0]
    assert hz in [it["hz"] for it in receiver.events("heard")]
    wait_for(lambda: "beacon" in page.evaluate(HOP_COLORS, 2)[hz == 903e6])
