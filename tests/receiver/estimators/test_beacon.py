"""The beacon through real encoders, on generated video."""

from functools import cache

import numpy as np
import pytest

from markwatch_common.marks import beacon
from markwatch_common.marks.beacon_facts import WORDS, SourceForm, nearest_size
from markwatch_common.maths.colour import to_limited_range
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.maths.scaling import scaled
from markwatch_common.media.picture import Picture
from markwatch_common.media.sources import read_video
from markwatch_receiver.estimators.beacon import locator, search
from markwatch_receiver.estimators.beacon.detection import MessageDecoder
from markwatch_receiver.estimators.models.dmos import dmos
from markwatch_receiver.full_reference.vmaf import vmaf_scores
from markwatch_sender.marking.beacon import BeaconEmbedder, BeaconFrame, with_beacon
from tests.digested import KEY, RATE, FarEnd, digests_of
from tests.pictures import grey, uneven_scene
from tests.receiver.estimators.truths import true_watson_distance
from tests.videos import ffmpeg

HEIGHT, WIDTH = 360, 640
SCENE = to_limited_range(uneven_scene(5, HEIGHT, WIDTH + 20))
FRAMES = [np.ascontiguousarray(SCENE[:, n : n + WIDTH]) for n in range(16)]
CHAINS = {
    "h264": "-c:v libx264 -crf 24 -preset veryfast",
    "hevc": "-c:v libx265 -crf 24 -preset ultrafast -x265-params log-level=none:pools=none",
    "interlaced mpeg2": "-c:v mpeg2video -q:v 3 -flags +ildct+ilme",
    "smaller": "-s 512x288 -c:v libx264 -crf 20 -preset veryfast",
    "full range": "-vf scale=out_range=pc -color_range pc -c:v libx264 -crf 24 -preset veryfast",
}


def beaconed(frames, key=KEY):
    teller = BeaconEmbedder()
    return [with_beacon(frame, key, teller.tell(frame, limited_range=True)) for frame in frames]


@cache
def marked():
    return beaconed(FRAMES)


def through(tmp_path, frames, options):
    raw = b"".join(frame.tobytes() + b"\x80" * (frame.size // 2) for frame in frames)
    given = f"-f rawvideo -pix_fmt yuv420p -s {WIDTH}x{HEIGHT} -r 25 -i - {options} -threads 1"
    ffmpeg(*given.split(), tmp_path / "a.ts", given=raw)
    return list(read_video(tmp_path / "a.ts"))


def watch(far_end, frames, seconds):
    """Five frames a second, from where the far end had got to."""
    first = len(far_end.measured)
    for number in range(first, first + 5 * seconds):
        frame = frames[number % len(frames)]
        picture = frame if isinstance(frame, Picture) else Picture(frame, limited_range=True)
        far_end.see(picture, number * RATE / 5)
    return [found.mark for found in far_end.measured[first:]]


def test_it_costs_little_and_leaves_black_bars_clean():
    barred = FRAMES[0].copy()
    barred[:40] = 16
    (copy,) = beaconed([barred])
    assert (copy[:40] == 16).all()
    assert 46 < psnr_db(barred, copy) < 54
    assert np.abs(copy.astype(int) - barred).max() <= 4


def test_a_frame_does_not_depend_on_those_after_it():
    assert (beaconed(FRAMES[:6])[-1] == marked()[5]).all()


@pytest.mark.parametrize("name", CHAINS)
def test_it_survives_and_gives_figures_near_the_truth(tmp_path, name):
    pictures, far_end = through(tmp_path, marked(), CHAINS[name]), FarEnd()
    last = [far_end.see(picture, number) for number, picture in enumerate(pictures)][-1]
    assert (last.mark, last.method, last.vmaf_method) == ("present", "beacon", "beacon")
    lumas = [p.luma if p.limited_range else to_limited_range(p.luma) for p in pictures[-3:]]
    pairs = list(zip(marked()[-3:], (scaled(one, HEIGHT, WIDTH) for one in lumas), strict=True))
    true_vmaf, true_db = list(vmaf_scores(pairs))[-1].vmaf, psnr_db(*pairs[-1])
    assert last.vmaf == pytest.approx(true_vmaf, abs=4)
    assert last.vmaf_low < true_vmaf < last.vmaf_high <= 100
    assert 8 < last.vmaf_high - last.vmaf_low < 30
    assert last.psnr_db == pytest.approx(true_db, abs=1.5)
    assert last.psnr_low_db < true_db < last.psnr_high_db
    assert 4 < last.psnr_high_db - last.psnr_low_db < 10
    assert 0.7 < last.watson_distance / true_watson_distance(*pairs[-1]) < 1.5
    assert last.dmos == pytest.approx(dmos(last.watson_distance, "watson"))


MOVES = {
    "shifted 4 lines down": "crop=640:356:0:0,pad=640:360:0:4",
    "cropped by 80 columns left and 80 columns right": "crop=480:360",
    "cropped by 8 columns left and 8 columns right": "crop=624:360",
    "cropped by 9 lines above": "crop=608:342:16:9:exact=1,scale=640:360",
    "padded by 60 lines above and 60 lines below": "pad=640:480:0:60",
}


@pytest.mark.parametrize("words", MOVES)
def test_it_is_found_where_a_chain_has_moved_it_and_names_the_change(tmp_path, words):
    pictures = through(tmp_path, marked(), f"-vf {MOVES[words]} {CHAINS['h264']}")
    far_end, unmoved = FarEnd(), FarEnd()
    assert watch(far_end, pictures[:8], 3)[-5:] == ["present"] * 5
    watch(unmoved, through(tmp_path, marked(), CHAINS["h264"])[:8], 3)
    last, plain = far_end.measured[-1], unmoved.measured[-1]
    assert any(one.startswith(words) for one in last.change_details.values())
    assert (plain.changes, last.vmaf_method) == ((), "beacon")
    assert last.vmaf == pytest.approx(plain.vmaf, abs=6)


def test_it_is_found_again_after_a_move_in_mid_stream_unless_taken_as_it_is():
    moved = [scaled(frame[9:-9, 16:-16], HEIGHT, WIDTH) for frame in marked()]
    far_end, as_is = FarEnd(), FarEnd(as_is=True)
    for frames, changes in ((marked(), ()), (moved, ("cropped", "rescaled")), (marked(), ())):
        marks = watch(far_end, frames, 7)
        assert ("absent" in marks, marks[-1]) == (False, "present")
        assert far_end.measured[-1].changes == changes
    assert "present" not in watch(as_is, moved, 3)


def test_live_streams_take_turns_to_search_unless_one_has_lost_its_beacon(monkeypatch):
    monkeypatch.setattr(locator, "_turns", locator._Turns())
    monkeypatch.setattr(locator, "_TURN_SECONDS", 1e6)
    live = [locator.Locator(KEY, live=True) for _ in range(3)]
    assert [one.is_listening(0) for one in live] == [True, False, False]
    live[2].listen_at_once()
    assert [one.is_listening(1) for one in live] == [True, False, True]
    assert locator.Locator(KEY, live=False).is_listening(0)


def test_a_search_finds_nothing_under_other_keys():
    relief = sum(search.relief_of(frame) for frame in marked()[:3])
    zs = [search.search(relief, f"key {n}", search.WHOLE).detection.z for n in range(8)]
    assert 3 < min(zs) <= max(zs) < locator.FOUND_Z - 1.5


def test_it_tells_the_sources_size_and_angles():
    origin = SourceForm(nearest_size(HEIGHT, WIDTH), limited_range=True)
    angles = np.array([0.5, -2.0, 3.0])
    sums = beacon.group_sums(with_beacon(FRAMES[0], KEY, BeaconFrame(origin, angles)), KEY)
    assert SourceForm.of_word(beacon.detect_word(sums, WORDS).word) == origin
    assert np.angle(beacon.phasors_of(sums) * np.exp(-1j * angles)) == pytest.approx(0, abs=0.15)


def test_noise_is_no_message():
    decoder = MessageDecoder()
    decoder.add(0, beacon.group_sums(FRAMES[0], KEY), 0, np.zeros((4, 6)), 1)
    assert decoder.message is None


def test_another_key_and_unmarked_video_never_show_it():
    for frame in (marked()[0], FRAMES[0]):
        zs = [beacon.detect_word(beacon.group_sums(frame, f"key {n}"), WORDS).z for n in range(40)]
        assert 1.5 < np.mean(zs) < max(zs) < 5
    assert "present" not in watch(FarEnd(key="another"), marked(), 1)


def test_it_is_absent_when_unmarked_video_takes_its_place():
    far_end = FarEnd()
    assert set(watch(far_end, marked(), 2)) == {"present"}
    assert watch(far_end, FRAMES, 8)[-5:] == ["absent"] * 5
    assert watch(far_end, marked(), 2)[-1] == "present"


@pytest.mark.parametrize("fault", ["black", "starved"])
def test_a_picture_that_could_not_carry_it_is_never_absent(tmp_path, fault):
    frames = [np.full_like(FRAMES[0], 16)]
    if fault == "starved":
        frames = [one.luma for one in through(tmp_path, FRAMES, "-c:v libx264 -crf 51")]
    far_end = FarEnd()
    watch(far_end, marked(), 1)
    marks = watch(far_end, frames, 8)
    assert ("absent" in marks, marks[-1]) == (False, "unknown")


def test_it_takes_over_when_a_tap_has_died():
    far_end = FarEnd(digests_of(marked()[:1], marked=False), live=True)
    far_end.see(Picture(marked()[0], limited_range=True), 0)
    far_end.clock.seconds = 5
    watch(far_end, marked(), 2)
    assert (far_end.measured[-1].digest, far_end.measured[-1].vmaf_method) == ("missing", "beacon")


def test_video_that_nobody_marked_says_what_to_set_and_has_no_psnr(tmp_path):
    far_end = FarEnd()
    scene = to_limited_range(grey(3, HEIGHT, WIDTH + 8))
    frames = [scene[:, n : n + WIDTH].copy() for n in range(8)]
    pictures = through(tmp_path, frames, "-c:v libx264 -crf 16 -preset veryfast")
    measured = [far_end.see(picture, n) for n, picture in enumerate(pictures)]
    assert {one.psnr_db for one in measured} == {None}
    assert all("set marked = false" in one.reason and "JPEG" not in one.reason for one in measured)


def test_ten_bits_read_as_eight_do(tmp_path):
    figures = []
    for layout in ("yuv420p", "yuv420p10"):
        far_end = FarEnd(key=None)
        pictures = through(tmp_path, FRAMES, f"{CHAINS['h264']} -pix_fmt {layout}")
        figures.append([far_end.see(picture, n) for n, picture in enumerate(pictures)][-1].vmaf)
    assert figures[1] == pytest.approx(figures[0], abs=3)
