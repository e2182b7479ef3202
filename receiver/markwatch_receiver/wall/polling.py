"""Asks a receiver for its streams, in a thread of its own, so that a slow one holds up no other."""

import logging
import threading
import time
from collections.abc import Callable

from markwatch_receiver.wall.answers import ReceiverError, Streams, parse
from markwatch_receiver.wall.client import Client
from markwatch_receiver.wall.receiver import Receiver

ROUND_SECONDS = 0.75
"""All receivers are asked at the same moments, so that their answers show one instant."""
SECOND_LOOK_SECONDS = 0.4
"""After a new alarm, earlier probes are asked again: one fault raises alarms so far apart."""

_log = logging.getLogger(__name__)


class Poller:
    """It changes its `receiver` under `lock`."""

    def __init__(
        self, receiver: Receiver, lock: threading.Lock, on_new_alarm: Callable[[Receiver], None]
    ) -> None:
        self.receiver, self.client = receiver, Client(receiver.address)
        self.has_asked = threading.Event()
        self._lock, self._on_new_alarm = lock, on_new_alarm
        self._stopping, self._hurried = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="poller", daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        """A question that is under way is left to end by itself."""
        self._stopping.set()
        self._hurried.set()

    def look_again(self) -> None:
        self._hurried.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._ask()
            self.has_asked.set()
            if self._hurried.wait(ROUND_SECONDS - time.time() % ROUND_SECONDS):
                self._stopping.wait(SECOND_LOOK_SECONDS)
                self._hurried.clear()
        self.client.close()

    def _ask(self) -> None:
        receiver, asked_at = self.receiver, time.time()
        title = f'the probe "{receiver.probe.name}" at {receiver.address.url}'
        try:
            answer = parse(self.client.get("streams"), Streams)
        except ReceiverError as error:
            if receiver.trouble is None:
                _log.warning("cannot read %s: %s", title, error)
            receiver.trouble = str(error)
            return
        if receiver.trouble is not None:
            _log.info("%s answers again", title)
        heard_at = time.time()
        with self._lock:
            receiver.take(answer, asked_at, heard_at)
        if any(seen.first_asked_at == asked_at for seen in receiver.alarms.values()):
            self._on_new_alarm(receiver)
