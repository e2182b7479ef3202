"""One tap with many channels, fed over UDP."""

import signal
import socket
import threading
from contextlib import closing
from itertools import pairwise

import pytest

from markwatch.configuration.tap import read_tap
from markwatch_common.marks.digest import Digest
from markwatch_common.media.location import Location
from markwatch_common.media.sources import open_source
from markwatch_sender.publishing.publisher import Publisher
from markwatch_sender.tapping import head_end
from markwatch_sender.tapping.settings import TapSettings
from markwatch_sender.tapping.tap import Tap
from tests.live import MARKWATCH, free_port, wait_for_metrics, wait_until
from tests.subscribers import subscribed
from tests.videos import write_video

DATAGRAM_BYTES = 7 * 188


@pytest.fixture
def feed(tmp_path):
    """Sends a clip of that width to a new UDP port, again and again, and gives its URL."""
    stop, threads = threading.Event(), []

    def send(clip, port):
        with socket.socket(type=socket.SOCK_DGRAM) as out:
            while not stop.wait(0.2):
                for start in range(0, len(clip), DATAGRAM_BYTES):
                    out.sendto(clip[start : start + DATAGRAM_BYTES], ("127.0.0.1", port))

    def feed(width, port=None):
        coding = ("-vf", f"scale={width}:64", "-c:v", "mpeg2video", "-g", "5")
        clip = write_video(tmp_path / f"{width}.ts", *coding, frames=10).read_bytes()
        port = port or free_port(socket.SOCK_DGRAM)
        threads.append(threading.Thread(target=send, args=(clip, port)))
        threads[-1].start()
        return f"udp://127.0.0.1:{port}"

    yield feed
    stop.set()
    for thread in threads:
        thread.join()


def configure(folder, **tables):
    text = f'key = "k"\nbind = "ipc://{folder}/s"\nlisten = "127.0.0.1:0"\n'
    for name, (source, *more) in tables.items():
        text += "\n".join([f"[streams.{name}]", f'source = "{source}"', *more, ""])
    (folder / "tap.toml").write_text(text)
    return folder / "tap.toml"


def start(spawn, file):
    tap = spawn(*MARKWATCH, "tap", f"--config={file}")
    return tap, tap.wait_for_log(r"metrics are at (\S+)/metrics")[1]


class Subscriber:
    def __init__(self, receive):
        self._receive = receive
        self.digests = {}

    def wait_for(self, stream, condition=lambda digest: True):
        """The stream's next digest for which the condition holds."""

        def take():
            (message,) = self._receive(1)
            digest = Digest.from_bytes(message.payload)
            self.digests.setdefault(message.stream, []).append(digest)
            return digest if message.stream == stream and condition(digest) else None

        return wait_until(take, f"a digest of {stream}", pause_seconds=0)


def codes(path, key):
    return {one.codes for one in Tap(key).digests(open_source(str(path)).frames, live=False)}


def is_free(url):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", int(url.rpartition(":")[2])))
        except OSError:
            return False
    return True


def test_channels_share_a_port_and_dead_ones_hold_up_no_other(spawn, feed, tmp_path):
    late = free_port(socket.SOCK_DGRAM)
    file = configure(
        tmp_path,
        silent=[f"udp://127.0.0.1:{late}"],
        refused=[f"tcp://127.0.0.1:{free_port()}"],
        missing=["missing.ts"],
        news=[feed(96)],
        sport=[feed(128), 'key = "own"'],
    )
    with subscribed(f"ipc://{tmp_path}/s") as receive:
        tap, url = start(spawn, file)
        subscriber = Subscriber(receive)
        for name, width, key in (("news", 96, "k"), ("sport", 128, "own")):
            wanted = codes(tmp_path / f"{width}.ts", key)
            assert subscriber.wait_for(name, lambda one, wanted=wanted: one.codes in wanted)
        tap.wait_for_log(r'"refused" from tcp://\S+ .*; trying again')
        tap.wait_for_log(r'"missing" from \S+ cannot read it.*; trying again')
        page = wait_for_metrics(url, lambda page: page("sender_frames_sent_total", stream="news"))
        assert page("sender_frames_sent_total", stream="silent") == 0
        assert page("sender_last_frame_timestamp_seconds", stream="silent") is None

        feed(160, late)
        assert subscriber.wait_for("silent").width == 160
    assert tap.stop() == 0
    assert "Traceback" not in tap.log


def test_a_reload_changes_only_what_changed_and_a_bad_one_nothing(spawn, feed, tmp_path):
    a, b, c, d, e = map(feed, (64, 80, 96, 112, 128))
    file = configure(tmp_path, same=[a], rekeyed=[b], moved=[c], removed=[d])
    with subscribed(f"ipc://{tmp_path}/s") as receive:
        tap, url = start(spawn, file)
        subscriber = Subscriber(receive)
        before = {n: subscriber.wait_for(n) for n in ("same", "rekeyed", "moved", "removed")}

        configure(tmp_path, same=[a, "sorce = 1"])
        tap.popen.send_signal(signal.SIGHUP)
        tap.wait_for_log('keeping the old settings.*did you mean "source"')
        page = wait_for_metrics(url, lambda page: page("config_last_reload_successful") == 0)
        sent = page("sender_frames_sent_total", stream="removed")
        wait_for_metrics(
            url, lambda page: page("sender_frames_sent_total", stream="removed") > sent
        )

        configure(tmp_path, same=[a], rekeyed=[b, 'key = "new"'], moved=[e], added=[c])
        tap.popen.send_signal(signal.SIGHUP)
        page = wait_for_metrics(url, lambda page: page("config_last_reload_successful") == 1)
        assert page("sender_frames_sent_total", stream="removed") is None
        wait_until(lambda: is_free(d), "the removed channel's port")
        assert subscriber.wait_for("added").width == 96
        assert subscriber.wait_for("moved", lambda one: one.width == 128).run != before["moved"].run
        rekeyed = codes(tmp_path / "80.ts", "new")
        subscriber.wait_for("rekeyed", lambda one: one.codes in rekeyed)
        subscriber.wait_for("same")
    for name in ("same", "rekeyed"):
        digests = subscriber.digests[name]
        assert {one.run for one in digests} == {before[name].run}
        assert all(one.sequence < later.sequence for one, later in pairwise(digests))
    assert tap.log.count('"same" from') == 1


def test_a_channel_starts_again_after_an_internal_error(feed, tmp_path, monkeypatch):
    faults, really_digest = [ZeroDivisionError()], Tap.digests

    def digests(tap, frames, **options):
        for digest in really_digest(tap, frames, **options):
            yield digest
            if faults:
                raise faults.pop()

    monkeypatch.setattr(Tap, "digests", digests)
    address, source = f"ipc://{tmp_path}/s", feed(64)
    with (
        subscribed(address) as receive,
        Publisher(address) as publisher,
        closing(head_end.HeadEnd(publisher)) as channels,
    ):
        wait_until(publisher.had_subscriber)
        channels.apply({"a": TapSettings(key="k", source=source, stream="a")})
        first, second = receive(2)
    assert first.header.run != second.header.run


def test_a_channel_inherits_the_key_and_loop_and_has_its_own_source_options(tmp_path):
    url = "udp://127.0.0.1:5000"
    own = ("program = 7", 'track = "eng"', 'key = "own"', "loop = false")
    file = configure(tmp_path, a=["a.ts"], b=[url, *own], c=[url, "enabled = false"])
    a, b = read_tap(file, loop=True).channels.values()
    assert (a.key, a.loop, a.source) == ("k", True, str(tmp_path / "a.ts"))
    assert (b.key, b.loop, Location.parse(b.source)) == (
        "own",
        False,
        Location(url, "7", track="eng"),
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('key = "k"\n[streams.a]', "[streams.a]: it needs a source"),
        ('streams.a.source = "a.ts"', "[streams.a]: it needs a key"),
        ('streams.a.source = "-"', "cannot be standard input"),
        ('streams.a.source = "udp://127.0.0.1"', "needs a port"),
        ('streams.a.source = "a.ts#program=all"', "give each its own table"),
        ('streams.a.bind = "ipc://a"', "it belongs at the top of the file"),
        ('source = "b.ts"\nstreams.a.source = "a.ts"', "remove source from the top level"),
        ('key = "k"\nstreams.a.source = "a.ts"', 'the source of "a" is not a URL'),
    ],
)
def test_a_mistake_in_a_channel_is_named(markwatch, tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    outcome = markwatch("tap", "--config=a.toml", "--check")
    assert (outcome.status, cause in outcome.err) == (2, True), outcome.err
