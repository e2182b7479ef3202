"""The sample of effort `sampled` has its stream's own mix of frames."""

from itertools import pairwise
from statistics import fmean

import numpy as np
import pytest

from markwatch_common.media.picture import Coding
from markwatch_receiver.inputs.balanced_draw import BalancedDraw
from markwatch_receiver.inputs.frame_sampling import SAMPLES_A_SECOND

SHARE = SAMPLES_A_SECOND / 25


def drawn(codings):
    draw = BalancedDraw()
    return [number for number, coding in enumerate(codings) if draw.picks(coding, SHARE)]


@pytest.mark.parametrize("group", ["IBBPBBPBBPBB", "I" + "P" * 24, "I" + "BBBP" * 12 + "P", "IP"])
def test_each_type_of_frame_and_each_coarseness_gets_its_share(group):
    kinds, rng = (group * 300)[:600], np.random.default_rng(0)
    quantizers = [{"I": 22, "P": 27, "B": 32}[kind] + rng.normal(0, 3) for kind in kinds]
    picks = drawn(
        Coding("h264", frame_type=kind, quantizer=quantizer)
        for kind, quantizer in zip(kinds, quantizers, strict=True)
    )
    for kind in "IPB":
        assert sum(kinds[n] == kind for n in picks) == pytest.approx(
            SHARE * kinds.count(kind), abs=2.5
        )
    assert fmean(quantizers[n] for n in picks) == pytest.approx(fmean(quantizers), abs=0.15)
    assert max(later - earlier for earlier, later in pairwise(picks)) < 25


def test_short_samples_lie_neither_early_nor_late_in_their_groups_of_pictures():
    """Predicted frames fall away from their I-frame, even at one quantizer."""
    codings = [Coding("hevc", frame_type=kind) for kind in ("I" + "BBBP" * 6) * 6]
    ages = [[(start + n) % 25 for n in drawn(codings[start : start + 100])] for start in range(25)]
    assert np.std([fmean(one) for one in ages]) < 0.6  # by type alone 0.7; at random 1.7


@pytest.mark.parametrize("period", [2, 3, 5, 6, 11, 12, 25, 50])
def test_it_keeps_step_with_no_pattern_that_it_cannot_see(period):
    picks = drawn([None] * 20_000)
    counts = np.bincount(np.array(picks) % period, minlength=period)
    assert len(picks) == pytest.approx(SHARE * 20_000, abs=1)
    assert counts.min() > 0.7 * counts.mean()
