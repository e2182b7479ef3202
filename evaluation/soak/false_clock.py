"""A wall clock that can be set for one program, with libfaketime. The machine's is untouched."""

from pathlib import Path

# libfaketime 0.9.10 shifts the deadline of Python's `sleep` too, which is on the monotonic clock.
_SLEEP_BY_SELECT = """\
import select, time
time.sleep = lambda seconds: select.select([], [], [], seconds)
"""


class FalseClock:
    def __init__(self, path: Path) -> None:
        library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
        if library is None:
            raise FileNotFoundError("jumps of the clock need Debian's package libfaketime")
        self._path = path
        (site := path.with_suffix(".site")).mkdir(exist_ok=True)
        (site / "sitecustomize.py").write_text(_SLEEP_BY_SELECT)
        self.environment = {
            "LD_PRELOAD": str(library),
            "FAKETIME_TIMESTAMP_FILE": str(path),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
            "PYTHONPATH": str(site),
        }
        """For the program that is to see this clock."""
        self.set(0)

    def set(self, ahead_seconds: int) -> None:
        self.ahead_seconds = ahead_seconds
        draft = self._path.with_suffix(".new")
        draft.write_text(f"{ahead_seconds:+d}\n")
        draft.replace(self._path)
