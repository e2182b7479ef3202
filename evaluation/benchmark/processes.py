"""Runs programs, and reads what they cost from the kernel. Linux only."""

import os
import re
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from prometheus_client.parser import text_string_to_metric_families

from evaluation.accuracy.trials import KEY

Command: TypeAlias = list[str | Path]

MARKWATCH: Command = [Path(sys.executable).with_name("markwatch")]
FFMPEG: Command = ["ffmpeg", "-nostdin", "-v", "error", "-y"]

# The product must set up its own threads and allocator, as it does for a user.
_ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith(("OPENBLAS_NUM", "MALLOC_", "MARKWATCH_"))
} | {"MARKWATCH_KEY": KEY}


@dataclass(frozen=True)
class Cost:
    cpu_seconds: float
    """Of all its threads and children."""
    wall_seconds: float
    peak_mb: float


def run(command: Command) -> Cost:
    started = time.perf_counter()
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=_ENVIRONMENT
    )
    peak_mb = 0.0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak_mb = max(peak_mb, peak_memory_mb(process.pid))
        time.sleep(0.01)
    wall_seconds = time.perf_counter() - started
    _, status, usage = ended
    errors = process.communicate()[1].decode(errors="replace")
    if status:
        raise SystemExit(f"{command} failed:\n{errors}")
    return Cost(usage.ru_utime + usage.ru_stime, wall_seconds, peak_mb)


@contextmanager
def running(command: Command, log: Path) -> Iterator[int]:
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, env=_ENVIRONMENT)
    try:
        yield process.pid
    finally:
        process.terminate()
        process.wait()


def logged(log: Path, pattern: str) -> str:
    """Waits for the pattern, and gives its first group."""
    deadline = time.monotonic() + 120
    while not (found := re.search(pattern, log.read_text())):
        if time.monotonic() > deadline:
            raise SystemExit(f"never saw {pattern!r} in:\n{log.read_text()}")
        time.sleep(0.1)
    return found[1]


def family(pid: int) -> list[int]:
    """The process and its children."""
    others = (int(entry.name) for entry in Path("/proc").iterdir() if entry.name.isdigit())
    return [pid, *(other for other in others if _stat(other)[1:2] == [str(pid)])]


def cpu_seconds(pid: int) -> float:
    """Of a running process and its children."""
    return sum(map(own_cpu_seconds, family(pid)))


def own_cpu_seconds(pid: int) -> float:
    return sum(map(int, _stat(pid)[11:13])) / os.sysconf("SC_CLK_TCK")


def peak_memory_mb(pid: int) -> float:
    sizes = re.findall(r"Vm(?:HWM|RSS):\s+(\d+)", _read(pid, "status"))
    return max(map(int, sizes), default=0) * 1024 / 1e6


def memory_mb(pid: int) -> float:
    """Resident now, of a process and its children. What they share is counted for each."""
    sizes = (re.findall(r"VmRSS:\s+(\d+)", _read(member, "status")) for member in family(pid))
    return sum(int(size) for found in sizes for size in found) * 1024 / 1e6


def totals(url: str) -> dict[str, float]:
    """Each of a daemon's metrics, summed over its labels."""
    with urllib.request.urlopen(f"{url}/metrics", timeout=30) as page:
        families = text_string_to_metric_families(page.read().decode())
    return {
        family.name.removeprefix("markwatch_"): sum(sample.value for sample in family.samples)
        for family in families
    }


def _stat(pid: int) -> list[str]:
    return _read(pid, "stat").rpartition(")")[2].split()


def _read(pid: int, name: str) -> str:
    try:
        return Path(f"/proc/{pid}/{name}").read_text()
    except OSError:
        return ""
