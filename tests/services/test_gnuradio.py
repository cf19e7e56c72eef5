"""Samples to and from GNU Radio and pyzmq, as docs/guides/gnu-radio.md shows."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, TIMEOUT, free_port, metrics, wait_for

# Debian's modules are there only for the system's Python.
PYTHON = "/usr/bin/python3"
GRAPHS = Path(__file__).with_name("gnuradio_graphs.py")
RAW = "--rate 1M --center 915M --format cf32"
GUIDE = (ROOT / "docs/guides/gnu-radio.md").read_text()


@pytest.fixture
def samples(tmp_path):
    """A second of noise at 1 MS/s, with a tone at +210 kHz from 0.4 to 0.6 s."""
    random, seconds = np.random.default_rng(1), np.arange(1_000_000) / 1e6
    noise = 0.01 * random.normal(size=(len(seconds), 2)) @ [1, 1j]
    tone = 0.2 * np.exp(2j * np.pi * 210e3 * seconds) * (abs(seconds - 0.5) < 0.1)
    (noise + tone).astype(np.complex64).tofile(tmp_path / "samples")
    return tmp_path / "samples"


def is_connected(port):
    rows = map(str.split, Path("/proc/net/tcp").read_text().splitlines())
    return any(row[1].endswith(f":{port:04X}") and row[3] == "01" for row in rows)


def watch(start, samples, tags):
    """A monitor that GNU Radio has fed the samples."""
    command = [PYTHON, GRAPHS, "publish", "tcp://127.0.0.1:*", samples, tags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    home = os.environ | {"HOME": str(samples.parent)}
    with subprocess.Popen(command, env=home, **pipes) as publisher:
        port = int(publisher.stdout.readline().split(":")[-1])
        monitor = start(f"farch monitor --json --input zmq://127.0.0.1:{port} {RAW}")
        wait_for(lambda: is_connected(port))
        publisher.communicate("\n", TIMEOUT)
    monitor.popen.wait(TIMEOUT)
    return monitor


def test_gnu_radio_feeds_the_monitor(start, samples):
    monitor = watch(start, samples, "plain")
    assert monitor.popen.returncode == 0
    (busy,) = [it for it in monitor.events("busy") if it["snr_db"] > 20]
    assert abs(busy["hz"] - 915.21e6) < 50e3
    assert busy["end"] - busy["start"] == pytest.approx(0.2, abs=0.002)
    # A publisher drops what it sends before the subscription has reached it.
    assert monitor.events("summary")[0]["time"] - busy["end"] == pytest.approx(
        0.4, abs=0.002
    )


def test_stream_tags_are_not_taken_for_samples(start, samples):
    monitor = watch(start, samples, "tags")
    assert monitor.popen.returncode == 2
    assert 'turn off "Pass Tags"' in monitor.err.read_text()


def test_gnu_radio_takes_a_channel(start, samples, tmp_path):
    flags = "--channels 915.2M --set filter.rate=48k --set sink.address=0"
    graph = ROOT / "flowgraphs/stream.toml"
    farch = start(f"farch run --json --input samples {RAW} {flags}", graph)
    (stream,) = wait_for(lambda: farch.events("stream"))
    assert (stream["rate_hz"], stream["hz"]) == (48e3, 915.2e6)
    address = stream["to"].replace("zmq:", "tcp:")
    reader = start(
        PYTHON, GRAPHS, "subscribe", address, "out", "48000", HOME=str(tmp_path)
    )
    assert (reader.popen.wait(TIMEOUT), farch.popen.wait(TIMEOUT)) == (0, 0)
    channel = np.fromfile(tmp_path / "out", np.complex64)
    seconds = np.arange(48_000) / 48e3
    tone = 0.2 * np.exp(2j * np.pi * 10e3 * seconds) * (abs(seconds - 0.5) < 0.1)
    is_steady = abs(abs(seconds - 0.5) - 0.1) > 0.001
    assert abs(channel - tone)[is_steady].max() < 0.015


def test_the_guides_script_stands_in_the_middle_of_its_flowgraph(start, tmp_path):
    ports = str(free_port()), str(free_port())
    for name, language in ("middle.toml", "toml"), ("attenuator.py", "python"):
        text = GUIDE.split(f"```{language}\n")[1].split("```")[0]
        (tmp_path / name).write_text(
            text.replace("5555", ports[0]).replace("5556", ports[1])
        )
    start(PYTHON, "attenuator.py")
    flags = "--demo --channels 433.92M --width 100k --json"
    floors_dbfs = []
    for graph in "middle.toml", ROOT / "flowgraphs/monitor.toml":
        farch = start(f"farch run {flags} --web 0", graph)
        name = 'farch_channel_busy_seconds_total{hz="433920000"}'
        wait_for(lambda farch=farch, name=name: metrics(farch.url()).get(name))
        assert farch.stop() == 0
        floors_dbfs.append(farch.events("summary")[0]["channels"][0]["floor_dbfs"])
    assert floors_dbfs[1] - floors_dbfs[0] == pytest.approx(20, abs=1)
