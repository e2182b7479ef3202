import numpy as np
import pytest

from markwatch_common.maths.colour import to_full_range, to_limited_range
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.maths.scaling import scaled
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_receiver.estimators.digests import matching
from markwatch_sender.marking.embedding import mark_luma
from tests.digested import KEY, RATE, FarEnd, digests_of
from tests.pictures import as_jpeg, grey

SCENE = grey(1, 192, 560)
FRAMES = [mark_luma(SCENE[:, 3 * n : 3 * n + 256], KEY) for n in range(100)]
DIGESTS = digests_of(FRAMES)
OTHER = grey(2)

every_version = pytest.mark.parametrize("version", [1, 2, 3])


def coded(frame, quality=50):
    return decode_jpeg(as_jpeg(frame, quality))


def numbers(measured):
    return [one.sent_time_ns and one.sent_time_ns - 1000 for one in measured]


def barred(frame, rows):
    frame = frame.copy()
    frame[:rows] = frame[-rows:] = 0
    return frame


@every_version
@pytest.mark.parametrize("quality", [3, 30, 90, 98])
def test_a_frame_finds_its_own_digest_and_its_true_psnr(quality, version):
    picture = coded(FRAMES[7], quality)
    measured = FarEnd(digests_of(FRAMES[:12], version=version)).see(picture)
    assert (measured.method, measured.digest, measured.sent_time_ns) == ("digest", "matched", 1007)
    assert measured.psnr_db == pytest.approx(psnr_db(FRAMES[7], picture.luma), abs=0.6)
    assert 0 < measured.psnr_high_db - measured.psnr_low_db < 1
    assert measured.vmaf_method == ("digest" if version > 1 else "picture")


@every_version
def test_an_untouched_frame_reads_as_perfect(version):
    assert FarEnd(digests_of(FRAMES[:4], version=version)).see(FRAMES[2]).psnr_db == 60


@pytest.mark.parametrize("rows", [4, 24, 48, 60])
def test_black_bars_as_they_are_give_their_true_figure(rows):
    far_end = FarEnd(DIGESTS, as_is=True)
    for number in range(5, 9):
        ruined = barred(FRAMES[number], rows)
        measured = far_end.see(ruined, number)
        assert measured.psnr_db == pytest.approx(psnr_db(FRAMES[number], ruined), abs=1)
        assert measured.vmaf_method == "digest"
    assert numbers(far_end.measured) == [5, 6, 7, 8]


@every_version
def test_a_concealed_frame_is_held_against_the_one_that_it_stands_in_for(version):
    far_end = FarEnd(digests_of(FRAMES[:12], version=version))
    for number in (2, 3):
        far_end.see(FRAMES[number], number)
    stale = far_end.see(FRAMES[3], 7, damaged=True)
    assert (stale.sent_time_ns, stale.damaged) == (1007, True)
    assert stale.psnr_db == pytest.approx(psnr_db(FRAMES[7], FRAMES[3]), abs=0.6)


def test_a_frame_with_nothing_left_in_it_is_still_measured():
    far_end, black = FarEnd(DIGESTS), np.zeros_like(FRAMES[0])
    far_end.see(FRAMES[0], 0)
    measured = far_end.see(black, 1)
    assert measured.psnr_db == pytest.approx(psnr_db(FRAMES[1], black), abs=1)
    assert measured.vmaf < 20
    assert measured.mos < 2.5


@every_version
def test_a_smaller_rendition_is_scaled_back(version):
    small = scaled(FRAMES[4], 96, 128)
    measured = FarEnd(digests_of(FRAMES[:8], version=version)).see(small)
    assert (measured.sent_time_ns, measured.width) == (1004, 128)
    assert measured.psnr_db == pytest.approx(psnr_db(FRAMES[4], scaled(small, 192, 256)), abs=0.6)
    assert "256×192" in measured.reason


def test_dropped_and_repeated_frames_are_counted_but_skipped_ones_are_not():
    far_end = FarEnd(DIGESTS)
    seen = [far_end.see(coded(FRAMES[n])) for n in (2, 3, 3, 6)]
    seen.append(far_end.see(coded(FRAMES[9]), skipped=2))
    assert [m.dropped_frames for m in seen] == [0, 0, 0, 2, 0]
    assert [m.repeated for m in seen] == [False, False, True, False, False]


@pytest.mark.parametrize("step", [2, 0.5, 25 / 30])
def test_a_steady_change_of_rate_drops_and_repeats_nothing(step):
    far_end = FarEnd(DIGESTS)
    seen = [far_end.see(coded(FRAMES[int(n * step)]), n * step) for n in range(10)]
    assert numbers(seen) == [int(n * step) for n in range(10)]
    assert not any(one.dropped_frames or one.repeated for one in seen)


def test_a_still_programme_has_no_repeats():
    far_end = FarEnd(digests_of([FRAMES[0]] * 5))
    assert numbers([far_end.see(coded(FRAMES[0])) for _ in range(5)]) == [0, 1, 2, 3, 4]


@every_version
def test_a_change_of_range_is_undone_and_reported(version):
    reference = mark_luma(to_limited_range(SCENE), KEY)
    digests = digests_of([reference], version=version)
    measured = FarEnd(digests).see(to_full_range(reference))
    assert (measured.method, measured.range_change) == ("digest", "limited_to_full")
    assert measured.psnr_db > 55
    assert measured.vmaf == pytest.approx(FarEnd(digests).see(reference).vmaf, abs=3)


def test_another_programme_gets_no_figure_and_the_right_one_is_found_again():
    far_end = FarEnd(DIGESTS)
    seen = [far_end.see(coded(frame), n) for n, frame in enumerate([FRAMES[0], OTHER, FRAMES[2]])]
    assert [one.digest for one in seen] == ["matched", "wrong_content", "matched"]
    assert (seen[1].vmaf, seen[1].psnr_db, seen[1].mos) == (None, None, None)


@pytest.mark.parametrize(
    ("digests", "state", "why"),
    [
        (lambda: digests_of(FRAMES[:3], key="another"), "wrong_key", "another key"),
        (lambda: digests_of(FRAMES[:3], key="another", version=1), "missing", "check the key"),
        (lambda: digests_of([OTHER], version=1), "missing", "no digest matches"),
        (lambda: digests_of([SCENE[:8]]), "missing", "cannot be scaled"),
        (lambda: DIGESTS[1:9], "missing", "digest is missing"),
    ],
    ids=["another key", "another key, version 1", "version 1", "absurd size", "joined late"],
)
def test_without_its_own_digest_a_jpeg_keeps_its_last_hop(digests, state, why):
    measured = FarEnd(digests(), live=True).see(coded(FRAMES[0], 75))
    assert (measured.method, measured.digest, measured.vmaf_method) == ("jpeg", state, "picture")
    assert measured.psnr_db == measured.last_hop_psnr_db
    assert why in measured.reason


def test_digests_need_no_mark_and_a_tap_says_that_there_is_none():
    measured = FarEnd(digests_of([OTHER], marked=False), marked=False).see(coded(OTHER))
    assert (measured.method, measured.mark, measured.tapped) == ("digest", "unknown", True)


def test_a_live_stream_keeps_only_the_newest(monkeypatch):
    monkeypatch.setattr(matching, "LIVE_CAPACITY", 4)
    far_end = FarEnd(DIGESTS[:12], live=True)
    assert far_end.see(coded(FRAMES[10])).sent_time_ns == 1010
    assert far_end.see(coded(FRAMES[1])).method != "digest"


def play(far_end, frames, digests, late_frames=0):
    for tick in range(max(len(frames), len(digests) + late_frames)):
        far_end.clock.seconds = tick / RATE
        far_end.add_digests(*digests[max(tick - late_frames, 0) : max(tick - late_frames + 1, 0)])
        if tick < len(frames):
            far_end.send(frames[tick], tick)
    far_end.clock.seconds += 3
    far_end.conclude()
    return far_end.measured


def test_a_frame_waits_two_seconds_for_its_digest():
    measured = play(FarEnd(live=True), FRAMES[:70], DIGESTS[:70], late_frames=50)
    assert numbers(measured[50:]) == list(range(50, 70))
    assert len(measured) == 70


def test_a_frame_whose_digest_is_there_does_not_wait():
    far_end = FarEnd(DIGESTS[:2], live=True)
    far_end.send(FRAMES[0], 0)
    far_end.send(FRAMES[1], 1)
    assert numbers(far_end.measured) == [0, 1]


@pytest.mark.parametrize("frames", [FRAMES[:12], FRAMES[:1] * 12], ids=["moving", "still"])
def test_digests_that_stop_are_named_and_the_picture_takes_over(frames):
    measured = play(FarEnd(live=True), frames, digests_of(frames[:6]))
    assert [one.digest for one in measured[:5]] == ["matched"] * 5
    for one in measured[7:]:
        assert (one.digest, one.method, one.vmaf_method) == ("missing", "mark", "picture")
        assert "stopped" in one.reason


def test_a_lost_digest_costs_only_its_own_frame():
    far_end = FarEnd([*DIGESTS[:3], *DIGESTS[4:12]], live=True)
    seen = [far_end.see(coded(FRAMES[n]), n) for n in range(6)]
    assert numbers(seen) == [0, 1, 2, None, 4, 5]


def test_a_live_picture_is_not_called_wrong_while_it_may_be_older_than_the_digests():
    far_end, states = FarEnd(live=True), []
    for second in range(10):
        far_end.clock.seconds = second
        far_end.add_digests(DIGESTS[second])
        states.append(far_end.see(OTHER, second * RATE).digest)
    assert states == ["missing"] * 8 + ["wrong_content"] * 2


def test_a_frame_that_the_tap_never_had_is_not_dropped():
    far_end = FarEnd([*DIGESTS[:4], *DIGESTS[6:12]])
    assert [far_end.see(FRAMES[n], n).dropped_frames for n in (0, 1, 2, 3, 6, 8)] == [0] * 5 + [1]


def test_a_programme_that_loops_keeps_its_place_when_a_frame_comes_twice():
    far_end = FarEnd(digests_of(FRAMES[:20:2] * 12), live=True)
    shown = [0, 1, 2, 3, 2, 5, 6]
    found = numbers([far_end.see(coded(FRAMES[2 * n], 5), t) for t, n in enumerate(shown)])
    assert [n - found[0] for n in found] == shown
