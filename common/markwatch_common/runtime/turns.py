"""Lets the threads that read streams work one at a time, a batch each."""

import threading

_LONGEST_WAIT_SECONDS = 0.15

_lock = threading.Lock()


class Turn:
    """Threads that work at once pass Python's interpreter lock to and fro with every call of
    NumPy or a decoder, and that costs about a quarter of their time.

    It guards nothing. A thread that has waited too long goes on without its turn, so one that hangs
    holds up no other, and streams that need more than one core get more.
    """

    def __init__(self) -> None:
        self._is_held = False

    def take(self) -> None:
        self._is_held = self._is_held or _lock.acquire(timeout=_LONGEST_WAIT_SECONDS)

    def give_up(self) -> None:
        if self._is_held:
            self._is_held = False
            _lock.release()
