"""Alarms, reloads and shards, with the daemons as processes."""

import json
import signal
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from itertools import count

import numpy as np
import sqlalchemy as sa
from PIL import Image

from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.outputs.history.database import open_engine
from markwatch_receiver.settings.shard import owner
from markwatch_sender.live.sending import Sender, SenderSettings
from markwatch_sender.publishing.publisher import Publisher
from tests.live import MARKWATCH, fetch, free_port, wait_for_metrics, wait_until
from tests.pictures import grey

KEY = "a secret key"
ANY_PORT = "tcp://127.0.0.1:*"
SCENE = grey(5, 192, 384)
MOVING = [Picture(SCENE[:, 8 * step : 8 * step + 256].copy()) for step in range(16)]


@contextmanager
def five_times_a_second(send):
    stop = threading.Event()

    def run():
        for number in count():
            send(MOVING[number % len(MOVING)])
            if stop.wait(0.2):
                return

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def active_alarms(page):
    samples = (s for s in page.samples if s.name == "markwatch_alarm_active" and s.value)
    return {(s.labels["stream"], s.labels["alarm"]) for s in samples}


def streams_of(page):
    return {s.labels["stream"] for s in page.samples if s.name == "markwatch_stream_up"}


def check_with_promtool(text):
    assert "markwatch_" in text
    subprocess.run(["promtool", "check", "metrics"], input=text.encode(), check=True)


def query(database_url, statement):
    engine = open_engine(database_url)
    with engine.connect() as connection:
        rows = connection.execute(sa.text(statement)).all()
    engine.dispose()
    return rows


def test_each_of_six_streams_has_its_own_alarm_until_its_fault_ends(
    spawn, start_receiver, tmp_path
):
    faults = {
        ("killed", "no_signal"),
        ("still", "frozen"),
        ("black", "black"),
        ("coarse", "low_quality"),
        ("foreign", "mark_lost"),
    }
    (tmp_path / "clip").mkdir()
    for number, picture in enumerate(MOVING):
        Image.fromarray(picture.luma).save(tmp_path / f"clip/{number:02}.png")
    address = f"tcp://127.0.0.1:{free_port()}"
    settings = f"source='clip'\nstream='killed'\nbind='{address}'\nkey='{KEY}'\nloop=true\nfps=5\n"
    (tmp_path / "sender.toml").write_text(settings)
    send_command = (*MARKWATCH, "send", "--config=sender.toml", "--listen=127.0.0.1:0")
    doomed = spawn(*send_command)
    mended = threading.Event()

    with Publisher(ANY_PORT) as publisher:
        names = ("healthy", "still", "black", "coarse", "foreign")
        senders = {name: Sender(publisher, SenderSettings(name, KEY)) for name in names}
        starved = Sender(publisher, SenderSettings("coarse", KEY, quality=3))
        stranger = Sender(publisher, SenderSettings("foreign", "another key"))

        def send(picture):
            if mended.is_set():
                for sender in senders.values():
                    sender.send(picture)
                return
            senders["healthy"].send(picture)
            senders["still"].send(MOVING[0])
            senders["black"].send(Picture(np.zeros_like(picture.luma)))
            starved.send(picture)
            stranger.send(picture)

        receiver = start_receiver(
            f"--key={KEY}", f"--connect={publisher.address}", f"--connect={address}",
            "--log-format=json",
        )  # fmt: skip
        with five_times_a_second(send):
            wait_for_metrics(receiver.url, lambda page: page("mos", stream="killed"))
            check_with_promtool(fetch(doomed.wait_for_log(r"metrics are at (\S+)")[1]))
            doomed.stop(signal.SIGKILL)

            page = wait_for_metrics(receiver.url, lambda page: active_alarms(page) == faults)
            check_with_promtool(page.text)
            assert [page("alarm_active", stream="healthy", alarm=a.name) for a in ALARMS] == [
                0
            ] * len(ALARMS)
            for gauge in ("mos", "psnr_decibels", "psnr_min_decibels", "dmos", "mark_present"):
                assert page(gauge, stream="healthy") is not None
                assert page(gauge, stream="killed") is None
            assert page("mark_present", stream="coarse") is None

            mended.set()
            revived = spawn(*send_command)
            url = revived.wait_for_log(r"metrics are at (\S+)/metrics")[1]
            (tmp_path / "sender.toml").write_text(f"{settings.replace('=5', '=6')}quality=70")
            revived.popen.send_signal(signal.SIGHUP)
            revived.wait_for_log("a restart is needed to change fps")
            wait_for_metrics(url, lambda page: page("sender_jpeg_quality") == 70)
            wait_for_metrics(receiver.url, lambda page: page("alarm_active") == 0)
            assert receiver.stop() == 0

    records = [json.loads(line) for line in receiver.log.splitlines()]
    raised = [(r["stream"], r["alarm"]) for r in records if "is raised" in r["message"]]
    assert sorted(raised) == sorted(faults)
    assert KEY not in receiver.log + revived.log
    incidents = query(
        str(tmp_path / "markwatch.db"),
        "SELECT stream, alarm, end_time - start_time, interrupted, jpeg "
        "FROM incidents JOIN incident_pictures USING (id)",
    )
    assert sorted(row[:2] for row in incidents) == sorted(faults)
    for stream, _, seconds, interrupted, jpeg in incidents:
        assert seconds >= 2
        assert not interrupted
        assert (decode_jpeg(jpeg).luma.mean() < 25) == (stream == "black")


def test_three_shards_cover_every_stream_once_through_a_reload(
    start_receiver, postgres_url, tmp_path
):
    learned, named = ["news", "sport", "film", "music"], ["east", "east2", "west"]
    with ExitStack() as stack:
        open_to_all, by_name = (stack.enter_context(Publisher(ANY_PORT)) for _ in range(2))
        senders = [Sender(open_to_all, SenderSettings(name, KEY)) for name in learned]
        senders += [Sender(by_name, SenderSettings(name, KEY)) for name in (*named, "north")]
        path = tmp_path / "receiver.toml"

        def configure(top, names, more=""):
            tables = "".join(f"streams.{name}.connect='{by_name.address}'\n" for name in names)
            path.write_text(f"key='{KEY}'\nhistory.db='{postgres_url}'\n{top}\n{tables}{more}")

        def reload(answer):
            for shard in shards:
                shard.popen.send_signal(signal.SIGHUP)
            for shard in shards:
                shard.wait_for_log(answer)

        def pages_once_watching(names):
            def watches_its_own(index, page):
                own = {name for name in names if owner(name, 3) == index}
                return streams_of(page) == own and all(page("mos", stream=name) for name in own)

            return [
                wait_for_metrics(shard.url, lambda page, index=index: watches_its_own(index, page))
                for index, shard in enumerate(shards)
            ]

        def received(pages, name):
            return sum(page("frames_received_total", stream=name) or 0 for page in pages)

        configure(f"connect='{open_to_all.address}'", named)
        shards = [
            start_receiver(f"--config={path}", f"--shard={index}/3", f"--probe=shard{index}")
            for index in range(3)
        ]
        stack.enter_context(five_times_a_second(lambda p: [sender.send(p) for sender in senders]))
        pages = pages_once_watching(learned + named)
        assert all(map(streams_of, pages))
        assert sorted(name for page in pages for name in streams_of(page)) == sorted(
            learned + named
        )

        wait_for_metrics(shards[0].url, lambda page: page("history_rows_written_total"))
        watchers = {(name, f"shard{owner(name, 3)}") for name in learned + named}
        statement = "SELECT stream, probe FROM stream_seconds"
        wait_until(lambda: set(map(tuple, query(postgres_url, statement))) == watchers, "history")

        path.write_text("conect = []")
        reload('keeping the old settings: .*did you mean "connect"')
        before = pages_once_watching(learned + named)
        assert [page("config_last_reload_successful") for page in before] == [0] * 3

        frames = "".join(f"FRAME\n{p.luma.tobytes().decode('latin-1')}" for p in MOVING)
        (tmp_path / "clip.y4m").write_bytes(
            f"YUV4MPEG2 W256 H192 F5:1 Cmono\n{frames}".encode("latin-1")
        )
        configure("", ["east", "north"], "streams.clip.input='clip.y4m'\nhistory.hours_days=99")
        reload("a restart is needed to change the history's retention")
        after = pages_once_watching(["east", "north", "clip"])
        assert [page("config_last_reload_successful") for page in after] == [1] * 3
        assert received(after, "east") > received(before, "east")
        assert sum(page("frames_lost_total") or 0 for page in after) == 0
        assert sum(shard.log.count('watching the stream "east"') for shard in shards) == 1

        configure("", ["east"])
        reload("(?s)reloaded.*reloaded")
        pages_once_watching(["east"])
        wait_until(lambda: all(len(shard.children()) == 1 for shard in shards), "the reader's end")
        assert [shard.stop() for shard in shards] == [0] * 3
