"""What a receiver and its children hold, and whether that grows. Linux only."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median

from evaluation.benchmark.processes import family

ALLOWED_GROWTH = {
    "receiver MB": 8.0,
    "children MB": 8.0,
    "descriptors": 3,  # a database connection more in the pool
    "children": 0,
    "temporary files": 0,
}


def usage(pid: int, temporary: Path) -> dict[str, float]:
    members = family(pid)
    opened = [target for member in members for target in _opened(member)]
    unlinked = sum(target.endswith(" (deleted)") for target in opened)
    return {
        "receiver MB": _memory_mb(pid),
        "children MB": sum(map(_memory_mb, members[1:])),
        "descriptors": len(opened),
        "children": len(members) - 1,
        "temporary files": len(list(temporary.rglob("*"))) + unlinked,
    }


def growth(samples: Sequence[dict[str, float]]) -> dict[str, float]:
    """From the second quarter's median to the last one's. In the first, caches are filling."""
    quarter = max(len(samples) // 4, 1)
    early, late = samples[quarter : 2 * quarter] or samples, samples[-quarter:]
    return {
        name: median(sample[name] for sample in late) - median(sample[name] for sample in early)
        for name in ALLOWED_GROWTH
    }


def _memory_mb(pid: int) -> float:
    """Its own memory, without the libraries' pages, which the kernel takes back as it likes."""
    status = Path(f"/proc/{pid}/status").read_text()
    return sum(map(int, re.findall(r"(?:RssAnon|RssShmem|VmSwap):\s+(\d+)", status))) * 1024 / 1e6


def _opened(pid: int) -> list[str]:
    targets = []
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            targets.append(os.fspath(descriptor.readlink()))
    return targets
