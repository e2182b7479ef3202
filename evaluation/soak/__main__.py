"""Runs a receiver through random faults. Exits with 1 if anything grows or is unaccounted for."""

import argparse
import sqlite3
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from random import Random

from evaluation.benchmark.processes import cpu_seconds
from evaluation.soak.faults import FAULTS
from evaluation.soak.rig import OUTCOMES, Rig, SoakError
from evaluation.soak.usage import ALLOWED_GROWTH, growth, usage


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m evaluation.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--streams", type=int, default=20)
    parser.add_argument("--fps", type=float, default=1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--log", type=Path, default=Path("evaluation/out/soak.log"))
    chosen = parser.parse_args()
    if min(chosen.minutes, chosen.streams, chosen.fps) <= 0:
        parser.error("--minutes, --streams and --fps must be more than 0")
    chosen.log.parent.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory(prefix="markwatch-soak-") as folder:
        with ExitStack() as stack:
            rig = Rig(Path(folder), chosen.streams, chosen.fps, stack)
            stack.callback(lambda: chosen.log.write_bytes(rig.log.read_bytes()))
            try:
                failures = _soak(rig, chosen.minutes * 60, Random(chosen.seed))
            except SoakError as error:
                failures = [str(error)]
            if rig.receiver.poll() is None:
                _print_ledger(rig)
        failures += _after_the_stop(rig)
    print(f"the receiver's log is {chosen.log}")
    print("\n".join(f"FAILED: {failure}" for failure in failures) or "passed")
    return 1 if failures else 0


def _soak(rig: Rig, seconds: float, random: Random) -> list[str]:
    rig.play_until(lambda: rig.metrics()["workers"][""], "a worker", silent=rig.feeders)
    rig.play(5)
    rig.play_until(rig.is_whole, "the first frames to be accounted for")
    started, cpu_before = time.monotonic(), cpu_seconds(rig.receiver.pid)
    samples, waiting = [], FAULTS[:0]
    print(f"second  {'after':22}", *ALLOWED_GROWTH, sep="  ")
    while time.monotonic() - started < seconds:
        waiting = waiting or random.sample(FAULTS, len(FAULTS))
        fault = waiting.pop()
        name = fault.__name__.replace("_", " ")
        fault(rig, random)
        rig.play(random.uniform(2, 5))
        rig.play_until(rig.is_whole, f"recovery, with every frame accounted for, after: {name}")
        rig.fetch("/api/v1/streams")
        samples.append(usage(rig.receiver.pid, rig.temporary))
        cells = (f"{value:{len(heading)}.0f}" for heading, value in samples[-1].items())
        print(f"{time.monotonic() - started:6.0f}  {name:22}", *cells, sep="  ", flush=True)

    cores = (cpu_seconds(rig.receiver.pid) - cpu_before) / (time.monotonic() - started)
    grown = growth(samples)
    print(f"faults: {len(samples)}; cores, without the workers that were replaced: {cores:.2f}")
    print("growth:", ", ".join(f"{name} {value:+.1f}" for name, value in grown.items()))
    failures = [f"{name} grew" for name, value in grown.items() if value > ALLOWED_GROWTH[name]]
    if rig.metrics()["history_rows_dropped"].total():
        failures.append("rows of history were dropped")
    return failures + [
        f"under half of the frames of {stream} were measured"
        for stream, line in rig.ledger().items()
        if line["measured"] < line["sent"] / 2
    ]


def _print_ledger(rig: Rig) -> None:
    total: Counter[str] = Counter()
    for stream, line in rig.ledger().items():
        total.update(line)
        if line["unaccounted"]:
            print(f"{stream}: {line['unaccounted']} frames are unaccounted for")
    print("frames:", ", ".join(f"{n} {total[n]}" for n in ("sent", *OUTCOMES, "unaccounted")))


def _after_the_stop(rig: Rig) -> list[str]:
    with closing(sqlite3.connect(rig.database)) as history:
        (integrity,) = history.execute("PRAGMA integrity_check").fetchone()
    checks = {
        f"the receiver's exit status was {rig.receiver.returncode}": rig.receiver.returncode == 0,
        f"the history is damaged: {integrity}": integrity == "ok",
        "the log has a traceback": "Traceback" not in rig.log.read_text(),
    }
    return [failure for failure, passed in checks.items() if not passed]


if __name__ == "__main__":
    raise SystemExit(main())
