"""The set of inputs that the settings call for, kept in step with them."""

import threading

from receiver.dispatch import Dispatcher
from receiver.inputs.url import UrlInput
from receiver.inputs.zeromq import Subscriber
from receiver.settings import ReceiverSettings


class Intake:
    """Any thread may call it. An input that new settings leave as it was is not disturbed."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._subscriber = Subscriber(dispatcher)
        self._urls: dict[str, UrlInput] = {}
        self._lock = threading.Lock()
        self._running = False
        self._stopped = False

    def follow(self, settings: ReceiverSettings) -> None:
        """After a SettingsError, nothing has changed."""
        with self._lock:
            if self._stopped:
                return
            wanted = settings.own_inputs()
            kept = {name: old for name, old in self._urls.items() if wanted.get(name) == old.url}
            added = {
                name: UrlInput(name, url, self._dispatcher)
                for name, url in wanted.items()
                if name not in kept
            }
            # The old inputs fall silent first, or a last frame would bring a removed stream back.
            self._subscriber.pause()
            try:
                self._subscriber.follow(settings.topics(), settings.takes, settings.curves)
                for name in self._urls.keys() - kept.keys():
                    self._urls[name].stop()
                self._dispatcher.follow(settings)
                self._urls = kept | added
            finally:
                if self._running:
                    self._subscriber.start()
            for source in added.values() if self._running else ():
                source.start()

    def start(self) -> None:
        with self._lock:
            self._running = True
            self._subscriber.start()
            for source in self._urls.values():
                source.start()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            self._subscriber.stop()
            for source in self._urls.values():
                source.stop()

    def reconnects(self) -> dict[str, int]:
        return {name: source.reconnects for name, source in self._urls.items()}
