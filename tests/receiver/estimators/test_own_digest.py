"""A frame gets a figure only against its own digest, however the two are delayed or cut off."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from markwatch_common.maths.psnr import psnr_db
from markwatch_receiver.causes import CauseKind
from tests.digested import RATE, FarEnd, digests_of
from tests.programmes import coded, programme

seeds = pytest.mark.parametrize("seed", [1, 2])


def number_of(measured):
    return measured.sent_time_ns and measured.sent_time_ns - 1000


def play(frames, digests, *, late=0, **settings):
    """`digests` has None where one is lost. They come `late` frames after the picture."""
    far_end = FarEnd(live=True, **settings)
    for tick in range(min(late, 0), len(frames) + max(late, 0)):
        far_end.clock.seconds = 1000 + tick / RATE
        far_end.add_digests(
            *filter(None, digests[tick - late : tick - late + 1] if tick >= late else [])
        )
        if 0 <= tick < len(frames):
            far_end.send(frames[tick], tick)
    far_end.clock.seconds += 3
    far_end.conclude()
    return far_end.measured


def assert_none_is_false(measured):
    assert all(number_of(one) in (None, n) for n, one in enumerate(measured))
    assert not any(one.dropped_frames or one.repeated or one.changes for one in measured)
    assert "wrong_content" not in {one.digest for one in measured}


def chain(seed, frames, quality=40, **options):
    sent = programme(seed, frames, noise=1, **options)
    return [coded(picture, quality) for picture in sent], digests_of(sent)


@seeds
@pytest.mark.parametrize("late", [-40, 18, 37])
def test_a_delay_either_way_gives_each_frame_its_own(seed, late):
    frames, digests = chain(seed, 90)
    measured = play(frames, digests, late=late)
    assert_none_is_false(measured)
    assert all(one.digest == "matched" for one in measured[max(late, 0) + 1 : -1])


@seeds
def test_digests_that_are_too_late_are_missing_and_the_delay_is_the_cause(seed):
    frames, digests = chain(seed, 190)
    measured = play(frames, digests, late=88)
    assert {one.digest for one in measured} == {None, "missing"}
    (seconds,) = measured[-1].cause(CauseKind.DIGESTS_LATE).details
    assert seconds == pytest.approx(3.5, abs=0.1)


def test_a_picture_that_is_later_than_the_digests_are_kept_says_so_until_they_are_kept_longer():
    shots = [programme(seed, 50) for seed in range(5)]
    sent = [picture for shot in shots for picture in shot]
    frames, digests = sent[:72], digests_of(sent)
    for one in play(frames, digests, late=-175, digest_seconds=5)[:14]:
        assert one.digest == "missing"
        assert one.cause(CauseKind.PICTURE_LATE).details == pytest.approx((7, 5), abs=0.2)
    assert [number_of(one) for one in play(frames, digests, late=-175, digest_seconds=9)][
        1:
    ] == list(range(1, 72))


@seeds
@pytest.mark.parametrize("speed", [1, 3])
def test_gaps_cost_only_their_own_frames(seed, speed):
    frames, digests = chain(seed, 70, quality=10, speed=speed)
    lost = {*np.random.default_rng(seed).choice(range(8, 70), 6).tolist(), *range(30, 45)}
    measured = play(frames, [None if n in lost else one for n, one in enumerate(digests)], late=-5)
    assert_none_is_false(measured)
    assert {n for n, one in enumerate(measured) if n and one.digest != "matched"} == lost


@seeds
@pytest.mark.parametrize("late", [-20, 30])
def test_a_tap_that_restarts_is_followed(seed, late):
    sent = programme(seed, 110, noise=1)
    again = digests_of(sent[65:], run=2, time_offset=65)
    digests = [*digests_of(sent[:45]), *[None] * 20, *again]
    measured = play([coded(picture, 40) for picture in sent], digests, late=late)
    assert_none_is_false(measured)
    assert all(one.digest == "missing" for one in measured[45:65])
    assert all(one.digest == "matched" for one in measured[67:-1])


@seeds
@pytest.mark.parametrize(("first", "last"), [(0, 20), (5, 50)])
def test_a_recording_outside_its_digests_is_missing(seed, first, last):
    frames, digests = chain(seed, 40, speed=1)
    far_end = FarEnd(digests[first:last])
    measured = [far_end.see(picture, n) for n, picture in enumerate(frames)]
    assert_none_is_false(measured)
    assert all(one.digest == "matched" for one in measured[first + 1 : last])


@seeds
def test_a_quiet_scene_that_comes_to_life_before_its_digests_do_keeps_its_figures(seed):
    sent = [*programme(seed, 50, speed=0, noise=1), *programme(seed, 40, noise=1)]
    measured = play([coded(picture) for picture in sent], digests_of(sent), late=30)
    assert min(one.psnr_db for one in measured if one.digest == "matched") > 33
    assert [number_of(one) for one in measured[52:-1]] == list(range(52, 89))


@seeds
@pytest.mark.parametrize("start", [0, 5])
def test_a_ruined_frame_gets_its_true_figure(seed, start):
    sent, rng = programme(seed, 14), np.random.default_rng(seed)
    far_end = FarEnd(digests_of(sent))
    for number, picture in list(enumerate(sent))[1:10]:
        luma = coded(picture, 3).luma.copy() if number >= start else picture.luma
        if number >= start:
            luma[60:130] = rng.integers(0, 255, (70, 1))
        measured = far_end.see(replace(picture, luma=luma), number)
        true_db = psnr_db(picture.luma, luma)
        assert (number_of(measured), measured.psnr_db) == (number, pytest.approx(true_db, abs=1.5))


@cache
def fixed_camera(seed, frames=170):
    """A panel swings before a still scene, so each frame has near misses among the others."""
    scene, rng = programme(seed, 1)[0], np.random.default_rng(seed)
    panel, sent = programme(seed + 1, 1)[0].luma, []
    for n in range(frames):
        luma = scene.luma + rng.normal(0, 1, scene.luma.shape)
        x, y = round(100 + 70 * np.sin(n / 9)), round(50 + 35 * np.sin(n / 14))
        luma[y : y + 80, x : x + 110] = panel[50:130, n // 4 : n // 4 + 110]
        sent.append(replace(scene, luma=np.rint(luma).astype(np.uint8)))
    return [coded(picture, 40) for picture in sent], digests_of(sent)


@seeds
def test_a_near_miss_among_digests_that_are_too_late_is_not_taken_for_ruin(seed):
    measured = play(*fixed_camera(seed), late=70)
    assert {one.digest for one in measured} == {None, "missing"}
    assert measured[-1].cause(CauseKind.DIGESTS_LATE).details == pytest.approx([2.8], abs=0.1)


@seeds
def test_a_recording_that_began_before_its_digests_gets_no_lasting_false_figure(seed):
    frames, digests = fixed_camera(seed)
    far_end = FarEnd(digests[60:])
    numbers = [number_of(far_end.see(picture, n)) for n, picture in enumerate(frames[:75])]
    assert sum(one is not None for one in numbers[:60]) <= 8
    assert numbers[62:] == list(range(62, 75))


@seeds
def test_a_live_picture_that_is_ruined_from_the_start_gets_its_figures_after_a_second(seed):
    frames, digests = fixed_camera(seed)
    covered = [replace(one, luma=one.luma.copy()) for one in frames[:50]]
    for picture in covered:
        picture.luma[110:] = 30
    measured = play(covered, digests[:50], late=-3)
    assert_none_is_false(measured)
    assert all(one.method == "digest" and one.psnr_db < 20 for one in measured[32:-1])
