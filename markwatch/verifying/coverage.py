"""How much of a file its digests describe, and how much of them the file shows."""

from collections import Counter
from collections.abc import Iterable, Iterator

from markwatch.messages import counted
from markwatch_common.marks.digest import Digest
from markwatch_receiver.measurement import Measurement

_SLACK_SECONDS = 1.0  # an encoder may lose its first and last few frames


class Coverage:
    def __init__(self) -> None:
        self._runs: dict[int, tuple[int, int]] = {}
        """The first and the last sequence number of each."""
        self._states: Counter[str | None] = Counter()
        self._first: tuple[float, Digest] | None = None
        self._last: tuple[float, Digest] | None = None
        """These two are frames that their content tied to a digest, each with its time."""

    def noting(self, digests: Iterable[Digest]) -> Iterator[Digest]:
        for digest in digests:
            first, last = self._runs.get(digest.run, (digest.sequence, digest.sequence))
            self._runs[digest.run] = min(first, digest.sequence), max(last, digest.sequence)
            yield digest

    def add(self, seconds: float, found: Measurement) -> None:
        self._states[found.digest] += 1
        if found._sync_point is not None:
            self._last = seconds, found._sync_point.digest
            self._first = self._first or self._last

    @property
    def has_another_key(self) -> bool:
        return self._states["wrong_key"] > 0

    def flaws(self, seconds: float) -> list[str]:
        """`seconds` is the file's length."""
        if not self._states["matched"]:
            return ["none of its frames matches the digests beside it"]
        if self._last is None:
            return []
        shown_at, digest = self._last
        left = (self._runs[digest.run][1] + 1 - digest.sequence) * self._period(digest, seconds)
        if (lacking := left - (seconds - shown_at)) <= _SLACK_SECONDS:
            return []
        return [f"it is cut short: it ends {lacking:.1f} s before its digests do"]

    def notes(self, seconds: float) -> Iterator[str]:
        if self._first is not None:
            shown_at, digest = self._first
            before = (digest.sequence - self._runs[digest.run][0]) * self._period(digest, seconds)
            if (lacking := before - shown_at) > _SLACK_SECONDS:
                yield f"it begins {lacking:.1f} s after its digests do"
        if self._states["matched"] and (count := self._states["missing"]):
            yield f"the digests lack {counted(count, 'frame')}, judged from the picture alone"

    def _period(self, digest: Digest, seconds: float) -> float:
        return digest.frame_seconds or seconds / self._states.total()
