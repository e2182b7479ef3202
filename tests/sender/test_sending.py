import itertools
import threading
import time
from dataclasses import replace

import pytest

from markwatch_common.errors import SettingsError
from markwatch_common.marks.digest import Digest
from markwatch_common.maths.colour import to_full_range
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg, encode_jpeg
from markwatch_sender.live.pacing import paced, thinned
from markwatch_sender.live.playout import open_playout
from markwatch_sender.live.sending import Sender, SenderSettings
from markwatch_sender.marking.embedding import mark_luma
from markwatch_sender.publishing.publisher import Publisher
from tests.live import DEADLINE_SECONDS
from tests.pictures import grey
from tests.subscribers import subscribed
from tests.videos import write_video

PICTURE = Picture(grey(1))


@pytest.fixture
def link():
    with Publisher("tcp://127.0.0.1:*") as publisher, subscribed(publisher.address) as receive:
        assert publisher.await_subscriber(DEADLINE_SECONDS)
        yield publisher, receive


def test_frames_are_numbered_and_coded_at_their_own_quality(link):
    publisher, receive = link
    sender = Sender(publisher, SenderSettings("news", "k", 0.5, quality=95))
    sender.run([PICTURE, Frame("bad", 0, b"words")], None, threading.Event())
    sender.settings = replace(sender.settings, quality=25)
    sender.run([PICTURE], None, threading.Event())
    messages = receive(2)
    assert [(m.stream, m.header.sequence, m.header.strength) for m in messages] == [
        ("news", 0, 0.5),
        ("news", 1, 0.5),
    ]
    assert sender.status.bytes_sent == sum(len(message.payload) for message in messages)
    reference = mark_luma(PICTURE.luma, "k", 0.5)
    fine, coarse = (psnr_db(reference, decode_jpeg(m.payload).luma) for m in messages)
    assert fine > 40 > 35 > coarse
    assert sender.status.frames_failed == 1


def test_limited_range_becomes_full_before_it_is_marked(link):
    sender = Sender(link[0], SenderSettings("news", "k"))
    sender.send(Picture(PICTURE.luma, limited_range=True))
    marked = Picture(mark_luma(to_full_range(PICTURE.luma), "k"))
    assert sender.status.last.jpeg == encode_jpeg(marked, sender.settings.quality)


def test_a_digest_comes_before_its_frame(link):
    publisher, receive = link
    sender = Sender(publisher, SenderSettings("news", "k", digest=True))
    sender.run([PICTURE] * 2, None, threading.Event())
    messages = receive(4)
    assert [message.header.kind for message in messages] == ["digest", "frame"] * 2
    digest, header = Digest.from_bytes(messages[2].payload), messages[3].header
    assert (digest.sequence, digest.run, digest.time_ns) == (1, header.run, header.time_ns)


def test_a_port_in_use_is_named():
    with Publisher("tcp://127.0.0.1:*") as first, pytest.raises(SettingsError, match="in use"):
        Publisher(first.address)


def test_a_video_loops_at_its_own_rate(tmp_path):
    playout = open_playout(str(write_video(tmp_path / "a.y4m", frames=2, rate=50)), loop=True)
    assert playout.fps == 50
    assert [frame.number for frame in itertools.islice(playout.frames, 5)] == [0, 1, 0, 1, 0]


def test_pacing_never_runs_ahead():
    started = time.monotonic()
    times = [time.monotonic() - started for _ in paced(range(5), 100, threading.Event())]
    assert len(times) == 5
    assert all(seconds >= number / 100 - 0.001 for number, seconds in enumerate(times))


def test_thinning_leaves_out_what_comes_too_soon():
    assert list(thinned(range(100), fps=0.001)) == [0]
