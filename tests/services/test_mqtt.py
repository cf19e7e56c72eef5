"""Publishing to a real Mosquitto, which is stopped and started on the way."""

import getpass
import json

import pytest
from conftest import TIMEOUT, free_port, wait_for


@pytest.fixture
def broker(start, tmp_path):
    """Starts a broker with these further settings. It keeps its clients' queues when it stops."""

    def broker(port, *settings):
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"listener {port} 127.0.0.1",
        ]
        (tmp_path / "mosquitto.conf").write_text("\n".join([*lines, *settings, ""]))
        process = start("mosquitto -c mosquitto.conf")
        process.says("running")
        return process

    return broker


def subscribe(start, port, flags=""):
    return start(f"mosquitto_sub -h 127.0.0.1 -p {port} -t farch/# -v -q 1 {flags}")


def payloads(subscriber, topic):
    return [
        line.split(" ", 1)[1]
        for line in subscriber.lines()
        if line.startswith(topic + " ")
    ]


def test_no_signal_is_lost_while_the_broker_is_away(start, broker, mock_radio):
    port = free_port()
    mosquitto = broker(port, "allow_anonymous true")
    subscriber = subscribe(start, port, "-c -i reader")
    mosquitto.says("as reader")
    flags = f"--channels 903M,903.6M --signals --json --name a/roof --mqtt mqtt://127.0.0.1:{port}"
    monitor = start(f"farch monitor {mock_radio} {flags}")
    wait_for(lambda: payloads(subscriber, "farch/a_roof/signal"))
    mosquitto.stop()
    monitor.says("lost mqtt://")
    before = len(monitor.events("signal"))
    wait_for(lambda: len(monitor.events("signal")) > before + 3)
    broker(port, "allow_anonymous true")
    monitor.says("0 events have been dropped")
    assert monitor.stop() == 0

    wait_for(lambda: payloads(subscriber, "farch/a_roof/summary"))
    wait_for(lambda: payloads(subscriber, "farch/a_roof/status")[-1] == "offline")
    received = dict.fromkeys(payloads(subscriber, "farch/a_roof/signal"))
    assert [json.loads(text) for text in received] == monitor.events("signal")
    assert payloads(subscriber, "farch/a_roof/status").count("online") >= 2


def test_a_signal_that_stays_on_is_published_while_it_is_on(start, broker, mock_radio):
    port = free_port()
    mosquitto = broker(port, "allow_anonymous true")
    subscriber = subscribe(start, port, "-i reader")
    mosquitto.says("as reader")
    flags = f"--channels 903M,903.6M --ignore 903.3M:904M --signals --name a --mqtt mqtt://127.0.0.1:{port}"
    monitor = start(f"farch monitor {mock_radio} {flags}")
    began = json.loads(
        wait_for(lambda: payloads(subscriber, "farch/a/signal_start"))[0]
    )
    assert abs(began["hz"] - 903e6) < 50e3
    assert monitor.stop() == 0
    wait_for(lambda: payloads(subscriber, "farch/a/summary"))
    ended = [json.loads(text) for text in payloads(subscriber, "farch/a/signal")]
    assert [signal["id"] for signal in ended] == [began["id"]]


def test_a_link_leaves_out_its_hops_and_is_offline_when_killed(
    start, broker, mock_radio
):
    port = free_port()
    mosquitto = broker(port, "allow_anonymous true")
    subscriber = subscribe(start, port, "-i reader")
    mosquitto.says("as reader")
    sender = start(f"farch sender {mock_radio} --json --name roof --mqtt {port}")
    wait_for(
        lambda: (
            len(sender.events("hop")) > 2 and payloads(subscriber, "farch/roof/start")
        )
    )
    assert wait_for(subscribe(start, port).lines)[0] == "farch/roof/status online"
    sender.popen.kill()
    wait_for(lambda: payloads(subscriber, "farch/roof/status") == ["online", "offline"])
    assert wait_for(subscribe(start, port).lines) == ["farch/roof/status offline"]
    assert not payloads(subscriber, "farch/roof/hop")


def test_a_name_is_online_until_its_last_process_ends(start, broker, mock_radio):
    port = free_port()
    mosquitto = broker(port, "allow_anonymous true")
    subscriber = subscribe(start, port, "-i reader")
    mosquitto.says("as reader")

    def comes_to(statuses):
        wait_for(lambda: payloads(subscriber, "farch/roof/status") == statuses)

    flags = f"--channels 903M --width 50k --rate 250k --name roof --mqtt {port}"
    first, second, last = (
        start(f"farch monitor {mock_radio} {flags}") for _ in range(3)
    )
    comes_to(["online"] * 3)
    assert first.stop() == 0
    comes_to(["online"] * 3 + ["offline", "online", "online"])
    second.popen.kill()
    comes_to(["online"] * 3 + ["offline", "online", "online", "offline", "online"])
    assert last.stop() == 0
    wait_for(lambda: payloads(subscriber, "farch/roof/status")[-1] == "offline")


def test_tls_and_a_password(start, broker, tmp_path):
    def run(line):
        assert start(line).popen.wait(TIMEOUT) == 0

    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1"
    run(f"{new} -subj /CN=authority -keyout ca.key -out ca.pem")
    run(f"{new} -subj /CN=other -keyout other.key -out other.pem")
    run(
        f"{new} -subj /CN=broker -keyout broker.key -out broker.pem -CA ca.pem -CAkey ca.key"
        " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    )
    run("mosquitto_passwd -c -b passwords me hunter2")
    (tmp_path / "password.txt").write_bytes("hunter2\r\n".encode("utf-16"))
    port = free_port()
    mosquitto = broker(
        port, "certfile broker.pem", "keyfile broker.key", "password_file passwords"
    )
    subscriber = subscribe(start, port, "--cafile ca.pem -u me -P hunter2 -i reader")
    mosquitto.says("as reader")

    line = f"farch monitor --demo --duration 500ms --mqtt mqtts://me@127.0.0.1:{port} --mqtt-ca"
    start(f"{line} ca.pem --name wrong", FARCH_MQTT_PASSWORD="guess").says(
        "refused the user"
    )
    start(f"{line} other.pem --name wrong", FARCH_MQTT_PASSWORD="hunter2").says(
        "certificate"
    )
    start(f"{line} ca.pem --name variable", FARCH_MQTT_PASSWORD="hunter2")
    start(f"{line} ca.pem --name file --mqtt-password-file password.txt")
    wait_for(
        lambda: all(
            payloads(subscriber, f"farch/{it}/summary") for it in ("variable", "file")
        )
    )
    assert not payloads(subscriber, "farch/wrong/status")

    refused = start(f"farch monitor --demo --mqtt mqtts://me:hunter2@127.0.0.1:{port}")
    assert refused.popen.wait(TIMEOUT) == 2 and "hunter2" not in refused.err.read_text()


NEW_KEY = (
    "openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=127.0.0.1"
)
SELF_SIGNED = f"{NEW_KEY} -keyout broker.key -x509 -days 1 -out broker.pem"
NOT_AN_AUTHORITY = f"{SELF_SIGNED} -addext basicConstraints=CA:FALSE"
OTHER = f"{NEW_KEY} -keyout other.key -x509 -days 1 -out other.pem -subj /CN=other"


@pytest.fixture
def publish(start, broker):
    """Makes certificates with these commands, and starts a monitor for a broker that has one."""

    def publish(commands, host, trusted):
        for line in commands:
            assert start(line).popen.wait(TIMEOUT) == 0
        port = free_port()
        files = ["certfile broker.pem", "keyfile broker.key"]
        broker(port, "allow_anonymous true", *files)
        flags = f"--mqtt mqtts://{host}:{port} --mqtt-ca {trusted}"
        return start(f"farch monitor --demo --duration 200ms {flags}")

    return publish


@pytest.mark.parametrize(
    ("commands", "trusted", "advice"),
    [
        ([SELF_SIGNED], "broker.pem", "basicConstraints=CA:FALSE"),
        ([NOT_AN_AUTHORITY], "broker.pem", "a common name does not count"),
        ([NOT_AN_AUTHORITY, OTHER], "other.pem", "certificate as --mqtt-ca"),
    ],
)
def test_a_refused_certificate_comes_with_its_remedy(
    publish, commands, trusted, advice
):
    publish(commands, "127.0.0.1", trusted).says(advice)


def test_a_version_1_certificate_is_named(publish):
    request = f"{NEW_KEY} -keyout broker.key -out broker.csr"
    sign = "openssl x509 -req -in broker.csr -CA other.pem -CAkey other.key -out broker.pem"
    monitor = publish([OTHER, request, sign], "127.0.0.1", "other.pem")
    # From OpenSSL 3.2 on this makes version 3, which still names no host. The remedy is the same.
    monitor.says("subjectAltName")


def test_a_self_signed_certificate_works_and_so_does_an_ipv6_address(publish):
    # This is 127.0.0.1, as an IPv6 address.
    host = "::ffff:127.0.0.1"
    command = f"{NOT_AN_AUTHORITY} -addext subjectAltName=IP:{host}"
    monitor = publish([command], f"[{host}]", "broker.pem")
    assert monitor.popen.wait(TIMEOUT) == 0, monitor.err.read_text()
