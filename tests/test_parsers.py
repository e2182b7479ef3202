"""A short, seeded run of the fuzzer's properties."""

import random

import pytest

from evaluation.checks.fuzz_targets import targets
from markwatch_common.errors import MarkwatchError

ROUNDS = {"jpeg": 100, "still": 40, "video": 25}


@pytest.mark.parametrize("name", targets())
@pytest.mark.filterwarnings("ignore:::PIL")
def test_damaged_input_is_refused_in_our_words_or_keeps_the_property(name):
    target, rng, accepted = targets()[name], random.Random(0), 0
    for seed in target.seeds:
        target.check(seed)
    for _ in range(ROUNDS.get(name, 400)):
        try:
            target.check(target.mutant(rng))
        except MarkwatchError:
            continue
        accepted += 1
    assert accepted
