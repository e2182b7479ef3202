"""Which alerts reach Alertmanager unheld, by the shipped rules on promtool's false clock.

Each story has a channel of its own, so that one run of three minutes tells them all.
"""

import subprocess
from pathlib import Path
from typing import NamedTuple

import yaml

RULES = Path(__file__).parents[2] / "deploy/prometheus"
STEP, END = 5, 180
UPSTREAM = {
    "encoder": "",
    "origin": "encoder",
    "edge": "origin",
    "home": "edge",
    "satellite": "encoder",
    "ping": "pong",
    "pong": "ping",
}
"""Other probes are not told their place. `edge` and `edge-2` are shards."""
LAST_RELEASE = {"home", "old"}
DEAD_FROM = {"origin-dead": 40}
UNHELD = """
ALERTS{alertstate="firing", stream!="", alertname!="MarkwatchAlreadyReported"}
unless on (stream, instance, severity) ALERTS{alertname="MarkwatchAlreadyReported"}
"""


class At(NamedTuple):
    """A receiver's stream is in `condition` from `start` to `end`, and otherwise well."""

    instance: str
    condition: str = ""
    start: int = 0
    end: int = END + STEP
    rendition: str = ""
    tells: dict[str, int] = {}  # noqa: RUF012
    """For how many seconds each of its alerts fires unheld."""


STORIES = {
    "travels-late-and-leaves-late": [
        At("encoder", "black", 20, 60, tells={"Black": 40}),
        At("origin", "black", 25, 65),
        At("edge", "black", 60, 100),
        At("home", "black", 70, 110),
    ],
    "begins-midway": [
        At("encoder"),
        At("origin", "frozen", 20, 60, tells={"Frozen": 40}),
        At("edge", "frozen", 20, 60),
    ],
    "takes-other-forms": [
        At("encoder", "no_signal", 20, 80, tells={"NoSignal": 60}),
        At("origin", "slow_delivery", 25, 85),
        At("edge", "frozen", 40, 100),
        At("edge", "silence", 50, 100),
        At("satellite", "wrong_content", 20, 80),
    ],
    "is-seen-downstream-first": [  # for less than group_wait
        At("encoder", "no_signal", 30, 80, tells={"NoSignal": 50}),
        At("edge", "frozen", 20, 80, tells={"Frozen": 10}),
    ],
    "breaks-up-and-so-freezes": [
        At("encoder", "loss", 0, tells={"Damaged": 180, "BreakingUp": 150}),
        At("edge", "frozen", 20),
    ],
    "looks-poor-everywhere": [
        At("encoder", "vmaf", 0, tells={"QualityLow": 155}),
        At("edge", "vmaf", 0),
    ],
    "is-in-every-rendition-and-shard": [
        At("origin", "black", 20, 60, "/720p", {"Black": 40}),
        At("origin", "black", 25, 65, "/360p", {"Black": 40}),
        At("origin", "black", 45, 85, "/180p"),
        At("edge", "black", 50, 90, "-hls"),
        At("edge-2", "black", 50, 90, "-dash"),
    ],
    "one-rendition-explains-no-other": [
        At("origin", "black", 20, 100, "/360p", {"Black": 80}),
        At("origin", rendition="/720p"),
        At("edge", "black", 25, 105, "/360p"),
        At("edge", "black", 50, 100, "/720p", {"Black": 50}),
    ],
    "a-rendition-fails-much-later": [
        At("origin", "black", 10, 150, "/360p", {"Black": 140}),
        At("origin", "black", 100, 150, "/720p", {"Black": 50}),
    ],
    "two-branches": [
        At("encoder"),
        At("origin", "black", 20, 100, tells={"Black": 80}),
        At("satellite", "black", 50, 100, tells={"Black": 50}),
    ],
    "sound-explains-no-picture": [
        At("encoder", "silence", 20, 100, tells={"Silence": 80}),
        At("origin", "silence", 20, 100),
        At("edge", "black", 50, 100, tells={"Black": 50}),
    ],
    "black-explains-no-lost-signal": [
        At("encoder", "black", 20, 100, tells={"Black": 80}),
        At("edge", "no_signal", 50, 100, tells={"NoSignal": 50}),
    ],
    "a-warning-holds-no-page": [
        At("encoder", "low_quality", 20, 100, tells={"UnderThreshold": 80}),
        At("edge", "frozen", 50, 100, tells={"Frozen": 50}),
    ],
    "outlasts-its-cause": [  # by more than a minute from 120 s
        At("encoder", "black", 20, 60, tells={"Black": 40}),
        At("edge", "black", 20, 150, tells={"Black": 30}),
    ],
    "a-blip-holds-nothing-after-it": [
        At("encoder", "black", 20, 30, tells={"Black": 10}),
        At("edge", "frozen", 20, 80, tells={"Frozen": 50}),
    ],
    "passes-a-dead-probe": [
        At("encoder", "black", 80, 120, tells={"Black": 40}),
        At("origin-dead"),
        At("edge", "black", 100, 140),
    ],
    "no-order-is-given": [
        At("london", "no_signal", 20, 60, tells={"NoSignal": 40}),
        At("leeds", "no_signal", 30, 70, tells={"NoSignal": 40}),  # in the same message
        At("old", "frozen", 50, 90),
    ],
    "only-the-last-release": [
        At("home", "black", 20, 60, "/720p", {"Black": 40}),
        At("home", "black", 45, 85, "/360p"),
    ],
    "the-order-is-a-circle": [
        At("ping", "black", 20, 60, tells={"Black": 40}),
        At("pong", "black", 20, 60, tells={"Black": 40}),
    ],
    "planned": [
        *(At("edge", one, 0, 100) for one in ("planned", "vmaf", "mos", "loss", "overrun")),
        *(At("edge", one, 0, 100) for one in ("missing", "wrong_key", "unknown")),
    ],
    "outlasts-its-planned-period": [
        At("edge", "planned", 0, 100),
        At("edge", "vmaf", 0, tells={"QualityLow": 55}),
    ],
}


def samples_of(at):
    """Each series' name and own labels, with its value at each step."""
    holds = [at.start <= second < at.end for second in range(0, END + STEP, STEP)]

    def gauge(usual, then):
        return [then if one else usual for one in holds]

    def counter(rate):
        return [rate * sum(holds[1 : n + 1]) for n in range(len(holds))]

    yield "frames_received_total", "", [125 * n for n in range(len(holds))]
    yield "alarm_active", 'alarm="no_signal"', gauge(0, int(at.condition == "no_signal"))
    match at.condition:
        case "vmaf" | "mos":
            yield at.condition, "", gauge(*{"vmaf": (90, 10), "mos": (4.5, 1.5)}[at.condition])
        case "loss":
            yield "frames_damaged_total", "", counter(50)
        case "overrun":
            yield "packets_overrun_total", "", counter(7)
        case "planned" | "unknown":
            yield "state", f'state="{at.condition}"', gauge(0, 1)
        case "missing" | "wrong_key":
            yield "digest_state", f'state="{at.condition}"', gauge(0, 1)
        case alarm if alarm:
            yield "alarm_active", f'alarm="{alarm}"', gauge(0, 1)


def input_series():
    series, steps = {}, END // STEP + 1
    for channel, story in STORIES.items():
        for at in story:
            probe = at.instance.partition("-")[0]
            target = f'job="markwatch", instance="{at.instance}"'
            if probe in UPSTREAM:
                target += f', probe="{probe}", upstream="{UPSTREAM[probe]}"'
            alive = DEAD_FROM.get(at.instance, END + STEP) // STEP
            series[f"up{{{target}}}"] = [1] * alive + [0] * (steps - alive)
            samples = list(samples_of(at))
            if probe not in LAST_RELEASE:
                own = f'channel="{channel}"' + f', probe="{probe}"' * (probe not in UPSTREAM)
                samples.append(("stream_place", own, [1] * steps))
            for name, own, values in samples:
                key = f'markwatch_{name}{{{target}, stream="{channel}{at.rendition}", {own}}}'
                if any(values) or key not in series:
                    series[key] = [*values[:alive], "stale"]
    return [{"series": key, "values": " ".join(map(str, row))} for key, row in series.items()]


def expect(expression, samples, second=END):
    rows = [{"labels": f"{{{labels}}}", "value": value} for labels, value in samples.items()]
    return {"expr": expression, "eval_time": f"{second}s", "exp_samples": rows}


def who_tells(channel, story):
    seconds = f"{STEP} * count_over_time(({UNHELD})[{END + STEP}s:{STEP}s])"
    ours = f'markwatch_alarm_active{{stream=~"{channel}(/.+|-hls|-dash)?"}}'
    known = f"last_over_time({ours}[{END}s])"
    return expect(
        f"sum by (alertname, stream, instance) ({seconds} and on (stream) {known})",
        {
            f'alertname="Markwatch{name}", stream="{channel}{at.rendition}", '
            f'instance="{at.instance}"': value
            for at in story
            for name, value in at.tells.items()
        },
    )


def places_and_states():
    def places(streams):
        return f'count by (channel, probe) (ALERTS{{alertname="MarkwatchBlack", {streams}}})'

    def rank(channel):
        return f'max by (probe) (stream:markwatch_state:rank{{channel="{channel}"}})'

    late, ladder = "travels-late-and-leaves-late", "only-the-last-release"
    probes = ("edge", "home")
    return [
        expect(
            places(f'stream="{late}"'), {f'channel="{late}", probe="{p}"': 1 for p in probes}, 80
        ),
        expect(places(f'stream=~"{ladder}.*"'), {f'channel="{ladder}", probe="home"': 2}, 50),
        expect(
            rank("passes-a-dead-probe"),
            {'probe="encoder"': 2, 'probe="origin"': 3, 'probe="edge"': 4},
            130,
        ),
        expect(rank("planned"), {'probe="edge"': 1}, 50),
    ]


def test_one_outage_is_told_once_by_its_first_probe_and_another_is_told_too(tmp_path):
    checks = [who_tells(*item) for item in STORIES.items()] + places_and_states()
    test = {"interval": f"{STEP}s", "input_series": input_series(), "promql_expr_test": checks}
    settings = {
        "rule_files": [str(RULES / "recording.yml"), str(RULES / "alerts.yml")],
        "evaluation_interval": f"{STEP}s",
        "group_eval_order": [
            "markwatch-recording",
            "markwatch-places",
            "markwatch-streams",
            "markwatch-receivers",
        ],
        "tests": [test],
    }
    (tmp_path / "stories.yml").write_text(yaml.safe_dump(settings))
    done = subprocess.run(["promtool", "test", "rules", tmp_path / "stories.yml"], check=False)
    assert done.returncode == 0
