"""Runs farch and the real services beside it, all on 127.0.0.1.

FARCH names the binary, and SCREENSHOTS a folder for pictures of the pages.
"""

import contextlib
import json
import os
import pty
import shutil
import socket
import subprocess
import threading
import time
import urllib.request
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[2]
FARCH = Path(os.environ.get("FARCH", ROOT / "target/debug/farch")).resolve()
# Only a hang takes this long, however busy the machine.
TIMEOUT = 60
LOCAL = urllib.request.build_opener(urllib.request.ProxyHandler({}))
LAPTOP, PHONE = {"width": 1280, "height": 720}, {"width": 390, "height": 844}
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
QUIET += " --disable-component-update --disable-sync"
# From `farch keygen`, since data is refused with a key that could be guessed.
KEY = "ad0002ac881e29913f2d22874e8f32fdc36483b15888e6d3ad69e92b88c001ea"
HOSTILE = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=1000 * TIMEOUT)


def wait_for(get):
    """The first true value of `get`, which may fail with OSError until then."""
    deadline = time.monotonic() + TIMEOUT
    while True:
        try:
            if value := get():
                return value
        except OSError:
            pass
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.1)


def fetch(url):
    with LOCAL.open(url, timeout=TIMEOUT) as response:
        return response.read().decode()


def metrics(url):
    """A station's metrics, by their names with their labels."""
    lines = fetch(url + "metrics").splitlines()
    return {
        name: float(value)
        for name, value in (it.split() for it in lines if it[0] != "#")
    }


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def terminal():
    """A terminal whose text nobody looks at."""
    screen, device = pty.openpty()

    def drain():
        with open(screen, "rb", buffering=0) as text, contextlib.suppress(OSError):
            while text.read(1 << 16):
                pass

    threading.Thread(target=drain, daemon=True).start()
    return open(device, "w")


class Process:
    """A program whose output goes to files."""

    def __init__(self, command, stem, env, stdin, has_terminal):
        self.out, self.err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with (
            terminal() if has_terminal else self.out.open("w") as out,
            self.err.open("w") as err,
            open(stdin) as source,
        ):
            self.popen = subprocess.Popen(
                command,
                cwd=stem.parent,
                env=env,
                stdin=source,
                stdout=out,
                stderr=err,
            )

    def lines(self):
        return self.out.read_text().split("\n")[:-1]

    def events(self, name):
        return [it for it in map(json.loads, self.lines()) if it["event"] == name]

    def says(self, text):
        return wait_for(lambda: text in self.err.read_text())

    def url(self):
        self.says("the page is at ")
        return self.err.read_text().split("the page is at ")[1].split()[0]

    def stop(self):
        self.popen.terminate()
        return self.popen.wait(TIMEOUT)


@pytest.fixture
def start(tmp_path):
    """Starts a program in the test's folder, and ends it after the test."""
    processes = []

    def start(line, *arguments, stdin=os.devnull, has_terminal=False, **variables):
        name, *words = line.split()
        path = f"{os.environ['PATH']}:/usr/sbin"
        program = FARCH if name == "farch" else shutil.which(name, path=path)
        assert program, f"{name} is not installed"
        env = {
            key: value
            for key, value in os.environ.items()
            if not key.startswith("FARCH_")
        }
        env |= {
            "XDG_CONFIG_HOME": str(tmp_path),
            "XDG_STATE_HOME": str(tmp_path),
        } | variables
        stem = tmp_path / f"{Path(name).name}-{len(processes)}"
        command = [program, *words, *arguments]
        processes.append(Process(command, stem, env, stdin, has_terminal))
        return processes[-1]

    yield start
    for process in processes:
        process.popen.kill()
        process.popen.wait()


@pytest.fixture
def mock_radio(start):
    """The flags of a radio on an air with a steady user at 903 MHz, and bursts at 903.6 MHz."""
    air = start(
        "farch air --port 0 --json --primary 903M --primary 903.6M,on=100ms,off=200ms"
    )
    port = wait_for(lambda: air.events("start"))[0]["port"]
    return f"--radio driver=mock,port={port}"


@pytest.fixture
def replay(start):
    """Starts a monitor of a recording. Its page stays up, since it has a terminal."""

    def replay(path, flags="", port=0):
        line = f"farch monitor --web {port} {flags} --input"
        return start(line, path, has_terminal=True, TERM="xterm")

    return replay


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET.split()
        )


@pytest.fixture
def visit(browser):
    """Opens a page, which must have no error and must load nothing from elsewhere."""
    pages, faults = [], []

    def visit(url, viewport=LAPTOP, may_fail=False, **options):
        page = browser.new_page(viewport=viewport, **options)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on(
            "request",
            lambda it: it.url.startswith((url, "data:")) or faults.append(it.url),
        )
        page.on("response", lambda it: it.ok or may_fail or faults.append(it.url))
        page.goto(url)
        pages.append(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert not faults


def screenshot(page, name):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)
