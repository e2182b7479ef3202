"""The live inputs, kept in step with the settings."""

import threading
from contextlib import ExitStack

from markwatch_receiver.engine.live import Dispatcher
from markwatch_receiver.inputs import registry
from markwatch_receiver.settings.receiver import ReceiverSettings


class Intake:
    """Any thread may call it."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._inputs = [kind(dispatcher) for kind in registry.INPUTS]
        self._lock = threading.Lock()
        self._running = False
        self._stopped = False

    def follow(self, settings: ReceiverSettings) -> None:
        """After a SettingsError, nothing has changed."""
        wanted = settings.wanted()
        with self._lock:
            if self._stopped:
                return
            try:
                with ExitStack() as changes:
                    for one in self._inputs:
                        changes.enter_context(one.changing_to(wanted))
                # Only now, or a last frame would bring a removed stream back.
                self._dispatcher.follow(settings)
            finally:
                for one in self._inputs if self._running else ():
                    one.start()

    def start(self) -> None:
        with self._lock:
            self._running = True
            for one in self._inputs:
                one.start()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for one in self._inputs:
                one.stop()
