"""Counts the frames that are missing from the senders' numbering."""

_RUNS_KEPT = 8


class Sequence:
    """Each run of a sender counts from the first frame seen, so joining late is not loss."""

    def __init__(self) -> None:
        self._expected: dict[int, int] = {}
        self._unreadable = 0

    def lost_before(self, run: int, sequence: int) -> int:
        expected = self._expected.pop(run, sequence)
        self._expected[run] = max(expected, sequence + 1)
        if len(self._expected) > _RUNS_KEPT:
            del self._expected[next(iter(self._expected))]
        lost = max(sequence - expected - self._unreadable, 0)
        self._unreadable = 0
        return lost

    def note_unreadable(self) -> None:
        """A frame whose number cannot be read counts as rejected, and so not also as lost."""
        self._unreadable += 1
