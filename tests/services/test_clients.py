"""Real programs talk across a link between two mock radios, as the manual's recipes have them."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from conftest import TIMEOUT, free_port, wait_for
from pymavlink import mavutil

GUIDE = (Path(__file__).parents[2] / "docs/guides/telemetry-link.md").read_text()
KEY = "5f0c9a7e31b84d62c7e05a19f3d8b246e90a4c71d5b3f8260e7c1a94b6d2f835"
PARAMETERS = {f"PARAM_{index}": index / 4 for index in range(200)}


@pytest.fixture
def link(start):
    """Links a sender and a receiver that have these flags."""

    def link(*flags):
        air = start("farch air --port 0 --json")
        port = wait_for(lambda: air.events("start"))[0]["port"]
        common = f"--radio driver=mock,port={port} --key {KEY} --json"
        ends = [
            start(f"farch {role} {common} {own}")
            for role, own in zip(("sender", "receiver"), flags)
        ]
        wait_for(lambda: all(end.events("session") for end in ends))
        return ends

    return link


def receive(connection, kind):
    message = connection.recv_match(type=kind, blocking=True, timeout=TIMEOUT)
    assert message, f"no {kind}"
    return message


@pytest.mark.parametrize("port", ["udp", "pty"])
def test_mavlink_heartbeats_and_parameters_cross(link, tmp_path, port):
    if port == "udp":
        near, far = free_port(), free_port()
        link(f"--udp {near}", f"--udp 0 --udp-to {far}")
        names = [f"udpout:127.0.0.1:{near}", f"udpin:127.0.0.1:{far}"]
    else:
        link("--pty vehicle", "--pty ground")
        names = [str(tmp_path / "vehicle"), str(tmp_path / "ground")]
    vehicle = mavutil.mavlink_connection(names[0], source_system=1)
    ground = mavutil.mavlink_connection(names[1], source_system=255)

    vehicle.mav.heartbeat_send(mavutil.mavlink.MAV_TYPE_QUADROTOR, 3, 0, 0, 0)
    assert receive(ground, "HEARTBEAT").get_srcSystem() == 1
    ground.mav.heartbeat_send(mavutil.mavlink.MAV_TYPE_GCS, 8, 0, 0, 0)
    assert receive(vehicle, "HEARTBEAT").get_srcSystem() == 255

    ground.param_fetch_all()
    receive(vehicle, "PARAM_REQUEST_LIST")
    for index, (name, value) in enumerate(PARAMETERS.items()):
        vehicle.mav.param_value_send(name.encode(), value, 9, len(PARAMETERS), index)
    values = [receive(ground, "PARAM_VALUE") for _ in PARAMETERS]
    assert {it.param_id: it.param_value for it in values} == PARAMETERS

    ground.param_set_send("PARAM_7", 2.5)
    assert receive(vehicle, "PARAM_SET").param_value == 2.5
    vehicle.close()
    ground.close()


def test_rncp_copies_a_file_with_the_guides_settings(link, start, tmp_path):
    ports = [free_port(), free_port()]
    ends = link(*(f"--kiss {port}" for port in ports))
    settings = re.search(r"```ini\n(\[interfaces\].*?)```", GUIDE, re.DOTALL)[1]
    for name, port in zip(("near", "far"), ports):
        (tmp_path / name).mkdir()
        # The two would otherwise share one instance, and need no radio.
        apart = "[reticulum]\nshare_instance = no\n"
        text = apart + settings.replace("8001", str(port))
        (tmp_path / name / "config").write_text(text)
    (tmp_path / "photo").write_bytes(os.urandom(100_000))
    (tmp_path / "inbox").mkdir()

    shown = start("rncp --config far --print-identity", PYTHONUNBUFFERED="1")
    shown.popen.wait(TIMEOUT)
    address = re.search(r"Listening on : <(\w+)>", shown.out.read_text())[1]
    far = start(
        "rncp --config far --listen --no-auth --save inbox -v", PYTHONUNBUFFERED="1"
    )
    wait_for(lambda: "rncp listening on" in far.out.read_text())
    copy = ["rncp", "--config", "near", "--silent", "photo", address]
    subprocess.run(copy, cwd=tmp_path, check=True, timeout=TIMEOUT)
    copied = tmp_path / "inbox/photo"
    assert wait_for(lambda: copied.read_bytes() == (tmp_path / "photo").read_bytes())
    assert ends[0].stop() == 0
    assert ends[0].events("summary")[0]["data"]["acknowledged_bytes"] > 100_000
