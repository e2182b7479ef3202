"""All the receivers of a wall, each kept up to date by its poller."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from markwatch_receiver.wall.board import Board
from markwatch_receiver.wall.client import Client
from markwatch_receiver.wall.polling import Poller
from markwatch_receiver.wall.receiver import Receiver
from markwatch_receiver.wall.settings import WallSettings


class Receivers:
    def __init__(self, settings: WallSettings) -> None:
        self._lock = threading.Lock()
        self.pollers: list[Poller] = []
        """In the chain's order. It is replaced, not changed."""
        self.follow(settings)

    def follow(self, settings: WallSettings) -> None:
        """What is known of a receiver that stays is kept."""
        old = {(x.receiver.probe.name, x.receiver.address): x for x in self.pollers}
        pollers = []
        with self._lock:
            for probe in settings.probes:
                for address in probe.receivers:
                    kept = old.pop((probe.name, address), None)
                    new = partial(Poller, Receiver(probe, address), self._lock, self._look_upstream)
                    pollers.append(kept or new())
                    pollers[-1].receiver.probe = probe
            self.pollers, self._upstream = pollers, settings.upstream
        for poller in old.values():
            poller.stop()

    def stop(self) -> None:
        for poller in self.pollers:
            poller.stop()

    @contextmanager
    def board(self) -> Iterator[Board]:
        """No answer is taken in meanwhile, so nothing within it may wait."""
        with self._lock:
            yield Board([one.receiver for one in self.pollers], self._upstream, time.time())

    def clients(self, is_wanted: Callable[[Receiver], bool]) -> dict[Receiver, Client]:
        return {one.receiver: one.client for one in self.pollers if is_wanted(one.receiver)}

    def _look_upstream(self, alarmed: Receiver) -> None:
        for poller in self.pollers:
            if poller.receiver.probe.name in self._upstream.get(alarmed.probe.name, ()):
                poller.look_again()
