"""Sender, relay, receiver, Prometheus, Alertmanager and a webhook, all on loopback."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml
from PIL import Image

from tests.live import MARKWATCH, fetch, free_port, wait_until
from tests.pictures import photo

DEPLOY = Path(__file__).parents[2] / "deploy"
QUALITY_ALERTS = ("MarkwatchQualityLow", "MarkwatchQualityDropped")
NOT_OF_JPEG = re.compile("loudness_lufs|true_peak|lip_sync_seconds|transport_errors|fetch_ratio")


@pytest.fixture
def webhook():
    """Keeps the alerts that it is sent in `alerts`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            self.server.alerts += json.loads(body)["alerts"]
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.alerts = []
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


def start_alertmanager(spawn, folder, webhook):
    settings = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text())
    settings["route"].update(group_wait="100ms", group_interval="300ms")
    (receiver,) = settings["receivers"]
    receiver["webhook_configs"][0]["url"] = f"http://127.0.0.1:{webhook.server_port}/"
    (folder / "alertmanager.yml").write_text(yaml.safe_dump(settings))
    address = f"127.0.0.1:{free_port()}"
    flags = "--config.file=alertmanager.yml --storage.path=alertmanager --cluster.listen-address="
    spawn("prometheus-alertmanager", *flags.split(), f"--web.listen-address={address}")
    return address


def start_prometheus(spawn, folder, receiver, alertmanager):
    """With the shipped rules, of which only the durations are shortened."""
    settings = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    settings["global"] = {"scrape_interval": "250ms", "evaluation_interval": "250ms"}
    settings["scrape_configs"][0]["static_configs"] = [{"targets": [receiver]}]
    settings["alerting"]["alertmanagers"] = [{"static_configs": [{"targets": [alertmanager]}]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
    for name in settings["rule_files"]:
        rules = (DEPLOY / "prometheus" / name).read_text().replace("[15s]", "[1s]")
        (folder / name).write_text(re.sub(r"for: \w+", "for: 500ms", rules))
    address = f"127.0.0.1:{free_port()}"
    flags = "--config.file=prometheus.yml --storage.tsdb.path=prometheus"
    spawn("prometheus", *flags.split(), f"--web.listen-address={address}")
    return address


def dashboard_queries():
    for path in (DEPLOY / "grafana/dashboards").iterdir():
        board = json.loads(path.read_text())
        for variable in board["templating"]["list"]:
            if found := re.fullmatch(r"label_values\((.+), \w+\)", variable["query"]):
                yield found[1]
        for panel in board["panels"]:
            for target in panel["targets"]:
                query = target["expr"].replace("$stream", "news").replace("$instance", ".+")
                if not NOT_OF_JPEG.search(query):
                    yield query.replace("$__rate_interval", "1m")


def test_a_drop_reaches_a_webhook_and_resolves_and_the_dashboards_have_data(
    spawn, webhook, tmp_path
):
    (tmp_path / "source").mkdir()
    for seed in range(3):
        Image.fromarray(photo(seed)).save(tmp_path / f"source/{seed}.png")
    sent, relayed, served = (f"127.0.0.1:{free_port()}" for _ in range(3))
    prometheus = start_prometheus(
        spawn, tmp_path, served, start_alertmanager(spawn, tmp_path, webhook)
    )
    for command in (
        f"receive --key=k --connect=tcp://{relayed} --listen={served} --workers=1",
        f"send source --key=k --stream=news --bind=tcp://{sent} --loop --fps=5 --digest",
        # The schedule repeats, so a slow start only waits for the next drop.
        f"relay --connect=tcp://{sent} --bind=tcp://{relayed} --phase=8 --phase=4:quality=3",
    ):
        spawn(*MARKWATCH, *command.split())

    def query(expression):
        answer = fetch(f"http://{prometheus}/api/v1/query?{urlencode({'query': expression})}")
        return json.loads(answer)["data"]["result"] if answer else []

    def delivered(name, status):
        alerts = (alert for alert in webhook.alerts if alert["labels"]["alertname"] == name)
        return next((alert for alert in alerts if alert["status"] == status), None)

    for expression in dashboard_queries():
        wait_until(lambda expression=expression: query(expression), expression)
    for name in QUALITY_ALERTS:
        alert = wait_until(lambda name=name: delivered(name, "firing"), name)
        assert alert["labels"]["stream"] == "news"
        assert re.match("The (VMAF|MOS) of news", alert["annotations"]["description"])
        wait_until(lambda name=name: delivered(name, "resolved"), f"{name} to resolve")
    wait_until(
        lambda: query('markwatch_mos > 3 unless on (stream) ALERTS{alertname=~".*Quality.*"}'),
        "the picture to be good again, and not merely gone",
    )
