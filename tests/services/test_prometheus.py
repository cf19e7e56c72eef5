"""A real Prometheus scrapes a monitor, and evaluates the manual's alert rule."""

import json
from urllib.parse import quote, urlsplit

from conftest import ROOT, fetch, free_port, wait_for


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
    targets = [{"targets": [urlsplit(monitor.url()).netloc]}]
    config = {
        "global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"},
        "rule_files": ["rules.yml"],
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
            it["metric"].get("hz"): float(it["value"][1])
            for it in answer["data"]["result"]
        }

    wait_for(lambda: query("farch_channel_watched_seconds_total > 5"))
    duty = query(
        "farch_channel_busy_seconds_total / farch_channel_watched_seconds_total"
    )
    assert duty["903000000"] > 0.99 and abs(duty["903600000"] - 1 / 3) < 0.15
    assert query("farch_signals_total")[None] > 5
    assert set(query("resets(farch_channel_busy_seconds_total[5m])").values()) == {0}
    assert set(wait_for(lambda: query("ALERTS"))) == {"903000000"}
