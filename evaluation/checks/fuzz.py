"""Feeds damaged inputs to every parser, and keeps each input that breaks one in a new way."""

import argparse
import faulthandler
import os
import random
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from evaluation.checks.fuzz_targets import Target, targets
from evaluation.command import print_table
from evaluation.data.material import jpeg
from markwatch_common.errors import MarkwatchError
from markwatch_receiver.estimators.last_hop.coefficients import read_quantized

_HANG_SECONDS = 60


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120, help="shared among the targets")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--target", action="append", choices=targets(), help="only this one")
    parser.add_argument("--out", type=Path, default=Path("evaluation/out/fuzz"))
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    faulthandler.enable()
    warnings.simplefilter("error", RuntimeWarning)
    warnings.filterwarnings("ignore", module="PIL")
    # jpeglib's reader opens the null device on its first call, which is no leak.
    read_quantized(jpeg(np.zeros((8, 8), np.uint8), 75))
    names = given.target or list(targets())
    counts = {
        name: _fuzz(name, targets()[name], given.seed, given.seconds / len(names), given.out)
        for name in names
    }
    kinds = ("passed", "refused", "findings")
    print_table(("target", *kinds), ([n, *(str(c[k]) for k in kinds)] for n, c in counts.items()))
    return int(any(count["findings"] for count in counts.values()))


def _fuzz(name: str, target: Target, seed: int, seconds: float, out: Path) -> Counter[str]:
    for good in target.seeds:  # loads the libraries, which keep some descriptors
        target.check(good)
    rng, counts = random.Random(seed), Counter[str]()
    seen: set[str] = set()
    current = out / "current"  # what a crash or a hang leaves behind
    descriptors, deadline = _descriptors(), time.monotonic() + seconds
    while time.monotonic() < deadline:
        current.write_bytes(data := target.mutant(rng))
        faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True)
        try:
            outcome = _outcome(target, data)
            before, descriptors = descriptors, _descriptors()
            assert descriptors <= before, "a descriptor leaked"
            counts[outcome] += 1
        except Exception as error:
            counts["findings"] += 1
            if (place := "".join(traceback.format_tb(error.__traceback__)[-2:])) not in seen:
                seen.add(place)
                kept = current.replace(out / f"{name}-{seed}-{len(seen)}")
                print(f"{kept}: {error!r:.200}\n{place}", file=sys.stderr)
    faulthandler.cancel_dump_traceback_later()
    current.unlink(missing_ok=True)
    return counts


def _outcome(target: Target, data: bytes) -> str:
    try:
        target.check(data)
    except MarkwatchError:
        return "refused"
    return "passed"


def _descriptors() -> int:
    return len(os.listdir("/dev/fd"))  # noqa: PTH208


if __name__ == "__main__":
    sys.exit(main())
