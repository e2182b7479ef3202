"""Judges files in a process for each core. A file that crashes its process costs no other."""

import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import cast

from markwatch.configuration.verify import FileSettings
from markwatch.messages import log_to_stderr
from markwatch.verifying.finding import Recording
from markwatch.verifying.verdict import Verdict
from markwatch_common.runtime.child import Child
from markwatch_common.runtime.parallel import usable_cores

_PROGRESS_SECONDS = 0.2


def judge_all(
    entries: Sequence[Recording | Verdict],
    settings: FileSettings,
    on_progress: Callable[[float], None],
) -> Generator[Verdict, None, None]:
    """In the order of the entries. `on_progress` gets the share of all bytes that is done."""
    pool = _Pool(entries, settings)
    try:
        for place in range(len(entries)):
            while place not in pool.verdicts:
                pool.step()
                on_progress(pool.share_done)
            yield pool.verdicts.pop(place)
    finally:
        pool.close()


class _Pool:
    def __init__(self, entries: Sequence[Recording | Verdict], settings: FileSettings) -> None:
        self.verdicts = {n: one for n, one in enumerate(entries) if isinstance(one, Verdict)}
        self._settings = settings
        self._waiting = deque((n, x) for n, x in enumerate(entries) if isinstance(x, Recording))
        self._idle: list[Child] = []
        self._busy: dict[Connection, tuple[Child, int, Recording]] = {}
        self._all_bytes = sum(one.size for _, one in self._waiting)
        self._done_bytes, self._partly_done = 0, dict[int, float]()

    @property
    def share_done(self) -> float:
        return (self._done_bytes + sum(self._partly_done.values())) / (self._all_bytes or 1)

    def step(self) -> None:
        """Gives out work, and waits for the next word from any worker."""
        while self._waiting and len(self._busy) < usable_cores():
            child = self._idle.pop() if self._idle else Child(f"{__name__}:serve")
            place, recording = self._waiting.popleft()
            self._busy[child.connection] = child, place, recording
            with suppress(OSError):  # `_hear` finds that it has died
                child.connection.send((recording, self._settings))
        for connection in wait(list(self._busy)):
            self._hear(cast(Connection, connection))

    def close(self) -> None:
        for child in (*self._idle, *(child for child, _, _ in self._busy.values())):
            child.close()

    def _hear(self, connection: Connection) -> None:
        child, place, recording = self._busy[connection]
        try:
            word = connection.recv()
        except (EOFError, OSError):
            child.wait()
            error = f"the process that read it ended with status {child.close()}"
            word = Verdict(source=recording.location, error=error)
        else:
            if not isinstance(word, Verdict):
                self._partly_done[place] = word * recording.size
                return
            self._idle.append(child)
        del self._busy[connection]
        self._partly_done.pop(place, None)
        self._done_bytes += recording.size
        self.verdicts[place] = word


def serve(connection: Connection) -> None:
    """A worker: for each file it sends the share that is done, now and then, and the verdict."""
    from markwatch.verifying.judging import judge

    log_to_stderr()
    told_at = time.monotonic()

    def tell(share: float) -> None:
        nonlocal told_at
        if time.monotonic() - told_at >= _PROGRESS_SECONDS:
            told_at = time.monotonic()
            connection.send(share)

    while True:
        recording, settings = connection.recv()
        connection.send(judge(recording, settings, tell))
