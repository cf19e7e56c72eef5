"""A real Prometheus scrapes a monitor and a link, and evaluates the manual's alert rule."""

import json
import signal
import subprocess
from urllib.parse import quote, urlsplit

from conftest import KEY, ROOT, fetch, free_port, wait_for


def scrape(start, tmp_path, station, rule_files=()):
    """Starts Prometheus. The result runs a query, and gives each value by its channel or reason."""
    targets = [{"targets": [urlsplit(station.url()).netloc]}]
    config = {
        "global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"},
        "rule_files": rule_files,
        "scrape_configs": [{"job_name": "farch", "static_configs": targets}],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps(config))
    address = f"127.0.0.1:{free_port()}"
    start(
        f"prometheus --config.file=prometheus.yml --storage.tsdb.path=data --web.listen-address={address}"
    )

    def query(expression):
        answer = json.loads(
            fetch(f"http://{address}/api/v1/query?query={quote(expression)}")
        )
        return {
            it["metric"].get("hz", it["metric"].get("reason")): float(it["value"][1])
            for it in answer["data"]["result"]
        }

    return query


def check_with_promtool(station):
    """Lints what a client gets that does not ask for OpenMetrics."""
    text = fetch(station.url() + "metrics")
    assert "_total counter" in text
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)


def test_it_scrapes_each_channel_and_the_rule_picks_the_busy_one(
    start, mock_radio, tmp_path
):
    monitor = start(f"farch monitor {mock_radio} --channels 903M,903.6M --web 0")
    rule = (
        (ROOT / "docs/guides/site-survey.md")
        .read_text()
        .split("```yaml\ngroups:")[1]
        .split("```")[0]
    )
    (tmp_path / "rules.yml").write_text("groups:" + rule)
    query = scrape(start, tmp_path, monitor, ["rules.yml"])
    wait_for(lambda: query("farch_channel_watched_seconds_total > 5"))
    duty = query(
        "farch_channel_busy_seconds_total / farch_channel_watched_seconds_total"
    )
    assert duty["903000000"] > 0.99 and abs(duty["903600000"] - 1 / 3) < 0.15
    assert query("farch_signals_total")[None] > 5
    assert set(query("resets(farch_channel_busy_seconds_total[5m])").values()) == {0}
    assert set(wait_for(lambda: query("ALERTS"))) == {"903000000"}
    check_with_promtool(monitor)


def test_it_scrapes_a_links_quality_and_its_faults(start, mock_radio, tmp_path):
    flags = f"{mock_radio} --channels 908M,913M --kiss 0 --key {KEY}"
    near = start(f"farch receiver {flags} --web 0")
    far = start(f"farch sender {flags}")
    query = scrape(start, tmp_path, near)
    assert abs(wait_for(lambda: query("farch_link_far_snr_db"))[None] - 25) < 5
    assert wait_for(lambda: query("farch_link_margin_db"))[None] > 5
    assert query("farch_radio_up") == {None: 1}
    assert query("farch_radio_overflows_total")
    assert "damaged" in query("farch_link_rejected_frames_total")
    check_with_promtool(near)

    far.popen.kill()
    wait_for(lambda: query("farch_link_losses_total > 0").get("partner_silent"))
    wait_for(lambda: not query("farch_link_margin_db"))
    start(f"farch sender {flags.replace(KEY, KEY[::-1])}")
    wait_for(lambda: query("farch_link_rejected_frames_total > 0").get("foreign"))

    late_slots = query("farch_link_late_slots_total")[None]
    near.popen.send_signal(signal.SIGSTOP)
    wait_for(lambda: query("up == 0"))
    near.popen.send_signal(signal.SIGCONT)
    wait_for(lambda: query(f"farch_link_late_slots_total > {late_slots}"))
