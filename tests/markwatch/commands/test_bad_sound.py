"""Faults of the sound through a real codec, with the source's digests and without."""

import re

import pytest

from markwatch_common.marks.digest import read_digests
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.estimators.estimator import EstimateSettings
from tests.sounds import babble, programme
from tests.videos import ffmpeg

PICTURE = "testsrc2=s=96x72:r=5"
STEREO = f"{babble(1)}[a];{babble(2)}[b];[a][b]amerge,pan=stereo|c0=c0+0.2*c1|c1=c0-0.2*c1"
MUTED = r"aeval=val(ch)*gt(mod(t\,0.4)\,0.06):c=same"
FAULTS = {
    "dead": r"aeval=val(0)|val(1)*lt(t\,1.2)",
    "inverted": "aeval=val(0)|-val(1)",
    "dropping out": MUTED,
    "clips": "volume=30dB,aformat=s16",
}


@pytest.fixture
def incidents(markwatch):
    """Each one's alarm and cause: with digests, and without."""

    def of(chain, source="anull"):
        programme("a.mkv", 9, f"{STEREO},{source}", picture=PICTURE, options="-c:a flac")
        assert markwatch("tap", "a.mkv", "--key=k", "--digest=digests").status == 0
        ffmpeg("-i", "a.mkv", "-af", chain, "-c:v", "copy", "-c:a", "mp2", "b.ts")
        digests = list(read_digests("digests"))
        players = Player(EstimateSettings("k"), digests), Player(EstimateSettings())
        summaries = ([*player.play(["b.ts"])][-1] for player in players)
        return [[f"{one.alarm}: {one.reason}" for one in s.incidents] for s in summaries]

    return of


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_raises_bad_sound_alone_and_is_named(incidents, fault):
    for (found,) in incidents(FAULTS[fault]):
        assert found.startswith("bad_sound: ")
        assert fault in found


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_the_source_had_is_not_the_chains(incidents, fault):
    assert incidents("anull", source=FAULTS[fault])[0] == []


def test_a_channel_that_was_never_live_needs_digests(incidents):
    with_digests, without = incidents("pan=stereo|c0=c0")
    assert (with_digests, without) == (["bad_sound: a channel of the sound is dead"], [])


@pytest.mark.parametrize(
    ("chain", "source"),
    [
        ("aformat=channel_layouts=mono", "anull"),
        ("volume=12dB,alimiter=limit=0.9:level=false", "anull"),
        ("anull", r"aeval=val(ch)*lt(mod(t\,0.5)\,0.15):c=same"),
    ],
    ids=["mono", "loud", "pips"],
)
def test_what_is_no_fault_raises_nothing(incidents, chain, source):
    assert incidents(chain, source) == [[], []]


def test_sound_that_is_far_from_the_picture_says_so(tmp_path):
    programme(tmp_path / "a.ts", 9, STEREO, picture=PICTURE, options="-muxdelay 0")
    data = bytearray((tmp_path / "a.ts").read_bytes())
    for start in re.finditer(rb"\x00\x00\x01\xc0..\x80\x80\x05", bytes(data), re.DOTALL):
        data[start.end() + 1] += 64  # of the timestamp's bits from 22 up
    (tmp_path / "a.ts").write_bytes(data)
    *_, summary = Player(EstimateSettings()).play([str(tmp_path / "a.ts")])
    (incident,) = summary.incidents
    assert incident.alarm == "silence"
    assert "timestamps are 2,980 s after the picture's" in incident.reason
