"""Broken motion is found, and no conversion of the frame rate is taken for it."""

from functools import cache

import pytest

from markwatch_receiver.causes import STUTTERS, CauseKind
from markwatch_receiver.inputs.signature import signature_of
from markwatch_receiver.monitor.loops import LoopFinder
from tests.digested import RATE, FarEnd, digests_of
from tests.programmes import coded, programme


@cache
def source():
    sent = programme(1, 70, noise=1)
    return [coded(picture) for picture in sent], digests_of(sent)


def stutter_of(measured):
    return (cause := measured.cause(*STUTTERS)) and cause.kind


@pytest.mark.parametrize(
    ("shown", "rate", "fault"),
    [
        (lambda n: n // 10 * 10, 25, CauseKind.STUTTER_SKIPS),
        (lambda n: n if n < 10 else 10 + n % 10, 25, CauseKind.STUTTER_LOOP),
        (lambda n: n + (0, 1, -1, 0)[n % 4], 25, CauseKind.STUTTER_ORDER),
        (lambda n: n, 25, None),
        (lambda n: n // 2 * 2, 25, None),
        (lambda n: n * 25 // 30, 30, None),
        (lambda n: n * 25 // 60, 60, None),
        (lambda n: n * 25 // 24, 24, None),
        (lambda n: n + 6 * (n > 20), 25, None),
        (lambda n: min(n, 20), 25, None),
    ],
    ids=["slides", "loop", "order", "plain", "twos", "30", "60", "24", "one skip", "frozen"],
)
def test_with_digests(shown, rate, fault):
    frames, digests = source()
    far_end = FarEnd(digests)
    measured = [far_end.see(frames[shown(n)], n * RATE / rate) for n in range(56)]
    assert {stutter_of(one) for one in measured} == {None, fault}
    assert stutter_of(measured[-1]) == fault
    if fault is CauseKind.STUTTER_ORDER:
        assert sum(one.dropped_frames - one._is_late for one in measured) == 0


def test_a_source_that_loops_is_no_fault_of_the_chain():
    sent = programme(1, 8) * 8
    far_end = FarEnd(digests_of(sent))
    assert not any(stutter_of(far_end.see(coded(one), n)) for n, one in enumerate(sent))


@pytest.mark.parametrize(
    ("shown", "is_loop"),
    [
        (lambda n: n % 7, True),
        (lambda n: n % 50, True),
        (lambda n: n % 60, False),
        (lambda n: 0, False),
        (lambda n: n // 12 % 2 * 30, False),
        (lambda n: n // 3, False),
    ],
    ids=["0.3 s", "2 s", "2.4 s", "still", "blinking", "on threes"],
)
def test_without_digests_only_a_short_loop(shown, is_loop):
    finder, signatures = LoopFinder(), [signature_of(picture) for picture in source()[0]]
    found = [finder.is_looping(n / RATE, signatures[shown(n)]) for n in range(150)]
    assert (any(found), found[-1]) == (is_loop, is_loop)
