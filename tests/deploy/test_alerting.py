"""Receivers, Prometheus, Alertmanager and a webhook, all on loopback.

It is one test, because Prometheus takes some seconds to begin scraping.
"""

import json
import re
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml
from PIL import Image

from tests.deploy.probes import GOOD, SLATE, LoopbackServer, Probe, QuietHandler
from tests.live import MARKWATCH, fetch, free_port, wait_until
from tests.pictures import photo

DEPLOY = Path(__file__).parents[2] / "deploy"
QUALITY_ALERTS = ("MarkwatchQualityLow", "MarkwatchQualityDropped")
SHORTER = {
    r"for: \w+": "for: 500ms",
    r"\[15s\]": "[1s]",
    r"\[(1h:15s|10m:5s)\]": "[1m:500ms]",
    r"time\(\) - 12": "time() - 1",
}
CHOSEN = {"$stream": "one", "$channel": "one", "$instance": ".+", "$__rate_interval": "1m"}


@pytest.fixture
def webhook():
    """Keeps what it is sent in `messages`."""

    class Handler(QuietHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            self.server.messages.append(json.loads(body))
            self.answer()

    with closing(LoopbackServer(Handler)) as server:
        server.messages = []
        yield server


@pytest.fixture
def chain():
    """A head end that feeds a ladder, whose edge is two shards, and a receiver of old."""
    probes = {
        "encoder": Probe("encoder", "one", ["one"]),
        "origin": Probe("origin", "one", ["one/720p", "one/360p"]),
        "edge-0": Probe("edge", "one", ["one/720p"]),
        "edge-1": Probe("edge", "one", ["one/360p"]),
        "satellite": Probe("satellite", "one", ["one"], is_last_release=True),
    }
    with ExitStack() as stack:
        yield {name: stack.enter_context(closing(probe)) for name, probe in probes.items()}


def targets_of(chain):
    upstream = {"origin": "encoder", "edge": "origin", "satellite": "encoder"}
    for name, server in chain.items():
        probe = name.partition("-")[0]
        labels = {"probe": probe, "upstream": upstream[probe]} if probe in upstream else {}
        yield {"targets": [server.address], "labels": labels}


def start_alertmanager(spawn, folder, webhook):
    settings = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text())
    settings["route"].update(group_wait="850ms", group_interval="2s")
    settings["receivers"][0]["webhook_configs"][0]["url"] = f"http://{webhook.address}/"
    (folder / "alertmanager.yml").write_text(yaml.safe_dump(settings))
    address = f"127.0.0.1:{free_port()}"
    flags = "--config.file=alertmanager.yml --storage.path=alertmanager --cluster.listen-address="
    spawn("prometheus-alertmanager", *flags.split(), f"--web.listen-address={address}")
    return address


def start_prometheus(spawn, folder, targets, alertmanager):
    """With the shipped rules, of which only the durations are shortened. Gives a way to ask."""
    settings = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    settings["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    settings["scrape_configs"][0]["static_configs"] = targets
    settings["alerting"]["alertmanagers"] = [{"static_configs": [{"targets": [alertmanager]}]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
    for name in settings["rule_files"]:
        rules = (DEPLOY / "prometheus" / name).read_text()
        for pattern, shorter in SHORTER.items():
            rules = re.sub(pattern, shorter, rules)
        (folder / name).write_text(rules)
    address = f"127.0.0.1:{free_port()}"
    flags = "--config.file=prometheus.yml --storage.tsdb.path=prometheus"
    process = spawn("prometheus", *flags.split(), f"--web.listen-address={address}")

    def query(expression):
        for variable, value in CHOSEN.items():
            expression = expression.replace(variable, value)
        answer = fetch(f"http://{address}/api/v1/query?{urlencode({'query': expression})}")
        return json.loads(answer)["data"]["result"] if answer else []

    return process, query


def dashboard_queries():
    for path in (DEPLOY / "grafana/dashboards").iterdir():
        board = json.loads(path.read_text())
        for variable in board["templating"]["list"]:
            if found := re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]):
                yield found[1], {found[2]}
        for panel in board["panels"]:
            for target in panel["targets"]:
                yield target["expr"], set(re.findall(r"{{(\w+)}}", target["legendFormat"]))


def tiles(query, board, title, label="probe"):
    """The label and the value of each, in their order."""
    panels = json.loads((DEPLOY / f"grafana/dashboards/{board}.json").read_text())["panels"]
    (panel,) = (panel for panel in panels if panel["title"] == title)
    rows = query(panel["targets"][0]["expr"])
    return [(row["metric"][label], float(row["value"][1])) for row in rows]


def every_query_has_data_with_the_labels_of_its_legend(query):
    for expression, labels in dashboard_queries():
        rows = wait_until(lambda expression=expression: query(expression), expression)
        assert all(labels <= row["metric"].keys() for row in rows), expression


def one_outage_is_one_page_and_another_is_a_second(chain, webhook, query):
    def pages():
        return [one for one in webhook.messages if one["groupLabels"] == {"channel": "one"}]

    def firing(message):
        labels = (one["labels"] for one in message["alerts"] if one["status"] == "firing")
        return {(one["alertname"], one["probe"], one["stream"]) for one in labels}

    chain["origin"].shows = None
    (first,) = wait_until(pages, "the first page")
    at_origin = {("MarkwatchNoSignal", "origin", f"one/{size}") for size in ("720p", "360p")}
    assert firing(first) == at_origin
    assert first["commonLabels"]["probe"] == "origin"

    chain["edge-0"].shows = chain["edge-1"].shows = SLATE
    held = 'ALERTS{alertname=~"Markwatch(WrongContent|AlreadyReported)", severity="critical"}'
    wait_until(lambda: len(query(held)) == 4, "the edge's alerts to be explained")
    assert {probe for probe, _ in tiles(query, "channel", "Where it breaks")} == {"origin"}
    states = tiles(query, "channel", "State")
    assert [probe for probe, _ in states if probe != "satellite"] == [
        "encoder",
        *["origin"] * 2,
        *["edge"] * 2,
    ]

    every_query_has_data_with_the_labels_of_its_legend(query)

    chain["satellite"].shows = None
    second = wait_until(lambda: pages()[1:], "the second page")[0]
    both = at_origin | {("MarkwatchNoSignal", "satellite", "one")}
    assert firing(second) == both

    # The edge still has the fault when it has left the origin.
    chain["origin"].shows = chain["satellite"].shows = GOOD
    wait_until(lambda: pages()[-1]["status"] == "resolved", "the end of the outage")
    assert all(firing(page) <= both for page in pages())
    names = {one["labels"]["alertname"] for m in webhook.messages for one in m["alerts"]}
    assert "MarkwatchAlreadyReported" not in names


def a_dead_probe_stays_on_the_dashboards_as_dead(chain, query):
    down = 3
    chain["encoder"].close()
    wait_until(lambda: ("encoder", 0) in tiles(query, "fleet", "Probes"), "the probe to be down")
    wait_until(lambda: tiles(query, "fleet", "State", "stream") == [("one", down)], "its stream")
    assert tiles(query, "channel", "State")[0] == ("encoder", down)


def a_drop_of_quality_reaches_the_webhook_and_resolves(webhook, query):
    def delivered(name, status):
        alerts = (one for message in webhook.messages for one in message["alerts"])
        named = (alert for alert in alerts if alert["labels"]["alertname"] == name)
        return next((alert for alert in named if alert["status"] == status), None)

    for name in QUALITY_ALERTS:
        alert = wait_until(lambda name=name: delivered(name, "firing"), name)
        place = [alert["labels"][label] for label in ("stream", "channel", "probe")]
        assert place == ["news", "news", "far"]
        assert re.match("The (VMAF|MOS) of news", alert["annotations"]["description"])
        wait_until(lambda name=name: delivered(name, "resolved"), f"{name} to resolve")
    good = 'markwatch_mos{stream="news"} > 3 unless on (stream) ALERTS{alertname=~".*Quality.*"}'
    wait_until(lambda: query(good), "the picture to be good again, and not merely gone")


def test_faults_reach_a_webhook_once_and_the_dashboards_have_data(spawn, webhook, chain, tmp_path):
    (tmp_path / "source").mkdir()
    for seed in range(3):
        Image.fromarray(photo(seed)).save(tmp_path / f"source/{seed}.png")
    sent, relayed, served = (f"127.0.0.1:{free_port()}" for _ in range(3))
    targets = [*targets_of(chain), {"targets": [served]}]
    alertmanager = start_alertmanager(spawn, tmp_path, webhook)
    prometheus, query = start_prometheus(spawn, tmp_path, targets, alertmanager)
    for command in (
        f"receive --key=k --connect=tcp://{relayed} --listen={served} --workers=1 --probe=far",
        f"send source --key=k --stream=news --bind=tcp://{sent} --loop --fps=5 --digest",
        # The schedule repeats, so a slow start only waits for the next drop.
        f"relay --connect=tcp://{sent} --bind=tcp://{relayed} --phase=8 --phase=4:quality=3",
    ):
        spawn(*MARKWATCH, *command.split())

    wait_until(lambda: query("probe:markwatch_upstream:hops == 2"), "the chain's order")
    wait_until(lambda: len(query('stream:markwatch_state:rank{channel="one"} == 0')) == 6, "OK")
    one_outage_is_one_page_and_another_is_a_second(chain, webhook, query)
    a_dead_probe_stays_on_the_dashboards_as_dead(chain, query)
    a_drop_of_quality_reaches_the_webhook_and_resolves(webhook, query)
    assert not re.search("Evaluating rule failed|Expanding alert template failed", prometheus.log)
