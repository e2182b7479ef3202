"""public_names.txt against the product. Add a line for each new name, and never remove one."""

import inspect
import json
import time
from contextlib import closing
from dataclasses import fields
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import typer.main

import markwatch
from markwatch.cli import build_app, run
from markwatch.configuration import planned
from markwatch.configuration import settings as declared
from markwatch.configuration.table import names_in_file
from markwatch.verifying.verdict import Verdict
from markwatch_common.net.metrics import live_registry
from markwatch_receiver.clips.keeper import ClipCounts
from markwatch_receiver.clips.writer import Loss
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.monitor.planned import Target
from markwatch_receiver.monitor.summary import Reading
from markwatch_receiver.outputs.metrics import Health, build_registry
from markwatch_receiver.outputs.report.model import Hop
from markwatch_receiver.wall.daemon import Wall
from markwatch_receiver.wall.settings import Probe, ReceiverAddress, WallSettings
from markwatch_sender.metrics import add_sender, add_taps
from markwatch_sender.tapping.tap import TapStatus
from tests.live import Metrics, fetch, wait_until
from tests.pictures import as_jpeg, grey
from tests.sounds import reading
from tests.stage import Stage, measurement
from tests.videos import write_video

LIST = Path(__file__).with_name("public_names.txt")


def python_names():
    for name in markwatch.__all__:
        yield f"python {name}"
        if inspect.isfunction(found := getattr(markwatch, name)):
            yield from (f"python {name} {p}" for p in inspect.signature(found).parameters)


def flags():
    for name, command in typer.main.get_command(build_app()).commands.items():
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"flag {name} {flag if flag.startswith('-') else parameter.metavar}"


def settings():
    tables = {
        "send ": declared.Send,
        "tap ": declared.Tap,
        "tap streams.NAME.": declared.TapChannel,
        "receive ": declared.Receive,
        "receive history.": declared.History,
        "receive streams.NAME.": declared.ReceiverStream,
        "wall ": declared.Wall,
        "wall probes.NAME.": declared.WallProbe,
    } | {f"receive alarms.{alarm.name}.": alarm.rule for alarm in ALARMS}
    for at, table in tables.items():
        yield from (f"setting {at}{name}" for name in names_in_file(table))
    yield from (f"setting receive streams.NAME.planned.{name}" for name in planned.SETTINGS)
    variables = (declared.KEY_VARIABLE, declared.TOKEN_VARIABLE, declared.DATABASE_VARIABLE)
    yield from (f"variable {name}" for name in variables)


def paths_in(document, place=""):
    if isinstance(document, list):
        for item in document:
            yield from paths_in(item, place)
    elif isinstance(document, dict):
        for name, value in document.items():
            yield place + name
            yield from paths_in(value, f"{place}{name}.")


def json_fields(stage, folder, capsys):
    for route in ("streams", "incidents", "history?stream=news"):
        document = json.loads(fetch(f"{stage.url}/api/v1/{route}"))
        yield from (f"field /api/v1/{route.partition('?')[0]} {p}" for p in paths_in(document))
    picture = folder / "picture.jpg"
    picture.write_bytes(as_jpeg(grey(3, 288, 384), 50))
    still = write_video(folder / "still.y4m", "-vf", "loop=70:1")
    for arguments in (
        ["measure", picture, folder / "missing.jpg", "--json"],
        ["measure", still, folder / "missing.jpg", "--json", "--summary"],
        ["compare", picture, picture, "--json", "--vmaf"],
        ["report", f"--db={folder / 'history.db'}", "--format=json"],
    ):
        run([str(argument) for argument in arguments])
        command = arguments[0] + " --summary" * ("--summary" in arguments)
        lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
        yield from (f"field {command} {path}" for path in paths_in(lines))
    yield from (f"field verify {name}" for name in Verdict(source="", error="").as_dict())
    yield from (f"field report hops.{field.name}" for field in fields(Hop))


def wall_names(stage):
    address = ReceiverAddress(url=stage.url, page_url=stage.url)
    probes = (Probe(name="a", receivers=(address,)),)
    with Wall(WallSettings(probes=probes, listen=("127.0.0.1", 0))) as wall:
        wait_until(lambda: json.loads(fetch(f"{wall.url}/api/v1/channels"))["channels"])
        for route in ("channels", "incidents"):
            document = json.loads(fetch(f"{wall.url}/api/v1/{route}"))
            yield from (f"field wall /api/v1/{route} {path}" for path in paths_in(document))
        yield from (f"metric wall {x.name}" for x in Metrics(fetch(f"{wall.url}/metrics")).samples)


def routes(found, prefix=""):
    for route in found:
        if inner := getattr(route, "routes", None):
            yield from routes(inner, route.path)
        elif route.path != "/static":
            yield f"route {prefix}{route.path}"


def metrics(stage):
    history = stage.history.progress()
    clips = ClipCounts(written=0, lost={Loss.DISK_FULL: 0}, deleted=0, stored_bytes=0, up=True)
    health = Health(
        workers_ready=1, worker_restarts=0, reconnects={"news": 0}, history=history, clips=clips
    )
    settings = SimpleNamespace(stream="news", strength=1, quality=85)
    last = SimpleNamespace(settings=settings, mark_cost_db=50)
    counts = {"frames_sent": 1, "bytes_sent": 1, "frames_failed": 0}
    status = SimpleNamespace(**counts, last=last, last_time_ns=time.time_ns())
    sending = SimpleNamespace(status=status, settings=settings)
    ends = (
        live_registry(lambda scrape: add_sender(scrape, sending)),
        live_registry(lambda scrape: add_taps(scrape, {"news": TapStatus()}, True)),
    )
    for collector in (build_registry(stage.streams, lambda: health), *ends):
        for family in collector.collect():
            for sample in family.samples if family.name.startswith("markwatch_") else ():
                yield f"metric {sample.name} {family.type}"
                for label, value in sample.labels.items():
                    fixed = label in ("alarm", "reason", "artifact", "state", "effort", "change")
                    yield f"metric {sample.name} {label}={value if fixed else '*'}"


def test_no_public_name_goes_missing_and_each_is_listed(tmp_path, capsys, monkeypatch):
    with closing(Stage(tmp_path / "history.db")) as stage:
        with monkeypatch.context() as every_figure:
            every_figure.setattr(markwatch.Measurement, "figure", lambda *_: 1.0)
            every_figure.setattr("tests.stage.Reading", partial(Reading, delay_seconds=0.1))
            poor = {"news": measurement(1.2, 22.5, vmaf=8, change_details={"overlay": "on 1 %"})}
            stage.play(20, poor, record_from=int(time.time()) - 100, sounds={"news": reading()})
            (raised,) = stage.streams.statuses()[0].alarms
            stage.streams.annotate(raised.id, stage.streams.new_note("seen"), acknowledges=False)
            stage.streams.plan(Target("news"), 3600, frozenset({"black"}))
            stage.play(1, poor, sounds={"news": reading()})
            present = {*metrics(stage), *routes(stage.app.routes), *wall_names(stage)}
        present |= {*python_names(), *flags(), *settings(), *json_fields(stage, tmp_path, capsys)}
    listed = set(LIST.read_text().splitlines())
    assert not listed - present, "gone:\n" + "\n".join(sorted(listed - present))
    assert not present - listed, f"add to {LIST.name}:\n" + "\n".join(sorted(present - listed))
