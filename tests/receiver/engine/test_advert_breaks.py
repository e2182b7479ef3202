"""Advert breaks, spliced into a playlist as an ad server does, and announced by its tags."""

import pytest

from markwatch.cli import run
from markwatch_common.marks.digest import read_digests
from markwatch_common.media.cues import Cue
from markwatch_common.terms import Effort
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.engine.advert_breaks import (
    LONGEST_OPEN_SECONDS,
    AdvertBreaks,
    excusing_the_mark,
)
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.settings.receiver import StreamSettings
from tests.programmes import HEIGHT, WIDTH, programme
from tests.sounds import babble
from tests.videos import ffmpeg

KEY, RATE, SECONDS = "key", 5, 8
ADVERTS = {
    "a": f"testsrc2={WIDTH}x{HEIGHT}:{RATE}",
    "s": f"testsrc2=160x120:{RATE}",
    "b": f"color=black:{WIDTH}x{HEIGHT}:{RATE}",
    "f": f"smptebars={WIDTH}x{HEIGHT}:{RATE}",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With each second as a segment: of the programme, `p`, of it with other sound, `o`, and of
    each advert."""
    folder = tmp_path_factory.mktemp("adverts")
    pictures = programme(1, SECONDS * RATE, speed=7)
    raw = b"".join(plane.tobytes() for one in pictures for plane in (one.luma, *one.chroma))
    master = folder / "master.nut"
    inputs = f"-f rawvideo -s {WIDTH}x{HEIGHT} -r {RATE} -i - -f lavfi -i {babble(1)}"
    ffmpeg(*f"{inputs} -t {SECONDS} -c:v copy -c:a pcm_s16le".split(), master, given=raw)
    assert run(["tap", str(master), "--key", KEY, "--digest", str(folder / "digests")]) == 0
    coding = f"-t {SECONDS} -c:v libx264 -preset ultrafast -crf 18 -g {RATE} -f hls -hls_time 1"
    sources = {name: ("-f", "lavfi", "-i", graph) for name, graph in ADVERTS.items()}
    sources["p"] = ("-i", master, "-an")
    sources["o"] = ("-i", master, *f"-f lavfi -i {babble(3)} -map 0:v -map 1 -c:a mp2".split())
    for name, source in sources.items():
        ffmpeg(*source, *coding.split(), folder / f"{name}.m3u8")
    return folder


def play(folder, seconds, tags, **settings):
    """`seconds` has a letter for each; `tags` gives the cue before some of them."""
    lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1"]
    for second, name in enumerate(seconds):
        lines += ["#EXT-X-DISCONTINUITY"] * (second > 0 and name != seconds[second - 1])
        lines += [f"#EXT-X-CUE-{tags[second]}"] if second in tags else []
        lines += ["#EXTINF:1,", f"{name}{second}.ts"]
    (folder / "on_air.m3u8").write_text("\n".join([*lines, "#EXT-X-ENDLIST\n"]))
    player = Player(StreamSettings(key=KEY, **settings), read_digests(folder / "digests"))
    *frames, summary = player.play([str(folder / "on_air.m3u8")])
    incidents = [(one.alarm, round(one.start_time_ns / 1e9)) for one in summary.incidents]
    return [one.measurement for one in frames], summary, incidents


@pytest.mark.parametrize("effort", Effort)
def test_an_announced_advert_has_no_figure_and_raises_nothing(folder, effort):
    frames, summary, incidents = play(folder, "ppaasspp", {2: "OUT:4"}, effort=effort)
    advert = [one for one in frames[2 * RATE : 6 * RATE] if one.estimated]
    assert {(x.digest, x.vmaf, x.psnr_db, x.mos) for x in advert} == {
        ("advert_break", None, None, None)
    }
    assert {one.digest for one in frames[6 * RATE :] if one.estimated} == {"matched"}
    assert (incidents, summary.dropped_frames, summary.repeated_frames) == ([], 0, 0)


@pytest.mark.parametrize(
    ("seconds", "tags", "expected"),
    [
        ("ppaap", {}, [("wrong_content", 2)]),
        ("ppaaaap", {2: "OUT:2"}, []),
        ("ppaaaap", {2: "OUT:1.7"}, [("wrong_content", 4)]),
        ("ppaaaap", {2: "OUT", 6: "IN"}, []),
        ("ppaaaap", {2: "OUT:30", 3: "IN"}, [("wrong_content", 3)]),
        ("ppapppaa", {2: "OUT"}, [("wrong_content", 6)]),
        ("ppbbbp", {2: "OUT:3"}, [("black", 2)]),
        ("ppfffp", {2: "OUT:3"}, [("frozen", 2)]),
    ],
)
def test_only_other_content_in_the_announced_time_is_excused(folder, seconds, tags, expected):
    assert play(folder, seconds, tags)[2] == expected


@pytest.mark.parametrize(("tags", "alarms"), [({}, ["wrong_content"]), ({0: "OUT:8"}, [])])
def test_a_break_may_replace_the_sound_alone(folder, tags, alarms):
    assert [alarm for alarm, _ in play(folder, "o" * SECONDS, tags)[2]] == alarms


def test_a_break_that_nobody_fills_is_measured_as_the_programme(folder):
    frames, _, incidents = play(folder, "pppp", {1: "OUT:2"})
    assert ({one.vmaf_method for one in frames}, incidents) == ({"digest"}, [])


def test_a_stream_can_turn_it_off(folder):
    _, _, incidents = play(folder, "ppaap", {2: "OUT:2"}, advert_breaks=False)
    assert incidents == [("wrong_content", 2)]


def test_a_break_with_no_length_and_no_return_does_not_last_for_ever():
    breaks, cues = AdvertBreaks(), [Cue(10, None)]
    moments = (9, 10, LONGEST_OPEN_SECONDS, LONGEST_OPEN_SECONDS + 13)
    ends = [breaks.end_of_break(cues, seconds) for seconds in moments]
    assert ends == [None, *[10 + LONGEST_OPEN_SECONDS] * 2, None]


def test_an_advert_is_not_expected_to_have_the_watermark():
    found = Measurement(width=8, height=8, mark="absent", method="picture", psnr_db=20, vmaf=90)
    found = excusing_the_mark(found.with_causes(CauseKind.MARK_ABSENT()))
    assert (found.mark, found.psnr_db, found.vmaf) == ("unknown", None, 90)
    assert found.causes == (CauseKind.MARK_IN_BREAK(),)
