"""The streams that are read from URLs, and which process reads each."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from markwatch_common.errors import SettingsError
from markwatch_common.media.delivery.containers import NETWORK_SCHEMES
from markwatch_common.media.delivery.opening import check_address
from markwatch_common.media.location import STANDARD_STREAM, Location, local_path
from markwatch_receiver.inputs.input import Sink, Wanted
from markwatch_receiver.inputs.url_process import ReaderProcess, UrlInput

INPUTS_IN_A_PROCESS = 12
"""They share its libraries, but also its interpreter's lock, and a decoder's crash."""


class UrlInputs:
    """A stream whose URL stays the same through a change is not disturbed."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._lock = threading.Lock()
        self._inputs: dict[str, UrlInput] = {}
        self._processes: list[ReaderProcess] = []

    @contextmanager
    def changing_to(self, wanted: Wanted) -> Iterator[None]:
        kept = {name: old for name, old in self._inputs.items() if wanted.urls.get(name) == old.url}
        added = {name: url for name, url in wanted.urls.items() if name not in kept}
        for name, url in added.items():
            check_input(name, url)
        yield
        self._keep(kept | {name: UrlInput(name, url, self._sink) for name, url in added.items()})

    def start(self) -> None:
        with self._lock:
            placed = {one for process in self._processes for one in process.inputs}
            for one in self._inputs.values():
                if one not in placed:
                    self._place(one)

    def stop(self) -> None:
        self._keep({})

    def _keep(self, inputs: dict[str, UrlInput]) -> None:
        with self._lock:
            gone, self._inputs = set(self._inputs.values()) - set(inputs.values()), inputs
            for process in self._processes:
                for one in gone.intersection(process.inputs):
                    process.remove(one)
            idle = [process for process in self._processes if not process.inputs]
            self._processes = [process for process in self._processes if process.inputs]
        for one in gone:
            one.silence()
        for process in idle:
            process.stop()

    def _place(self, one: UrlInput) -> None:
        if _stays_apart(one.url):
            self._open([one], takes_more=False)
            return
        for process in self._processes:
            if process.takes_more and len(process.inputs) < INPUTS_IN_A_PROCESS:
                process.add(one)
                return
        self._open([one], takes_more=True)

    def _open(self, inputs: Sequence[UrlInput], *, takes_more: bool) -> None:
        self._processes.append(ReaderProcess(inputs, self._split, takes_more=takes_more))

    def _split(self, process: ReaderProcess, suspects: Sequence[UrlInput]) -> None:
        """After a crash. With each, the culprit has fewer neighbours left to harm."""
        with self._lock:
            moved = [one for one in suspects if one in process.inputs]
            if 0 < len(moved) < len(process.inputs):
                process.takes_more = False
                for one in moved:
                    process.remove(one)
                self._open(moved, takes_more=False)


def _stays_apart(url: str) -> bool:
    """Only the end of its process stops a reader of many parts, or one that waits at a pipe."""
    path = local_path(url)
    return Location.parse(url).has_parts or (path is not None and path.is_fifo())


def check_input(stream: str, url: str) -> None:
    """Refuse now what trying again could never mend."""
    if url == STANDARD_STREAM:
        raise SettingsError(f'the input "{stream}" cannot be standard input; use a named pipe')
    path = local_path(url)
    if path is None and (scheme := url.partition(":")[0]) not in NETWORK_SCHEMES:
        raise SettingsError(
            f'the input "{stream}" uses {scheme}://, which is not among the protocols: '
            f"{', '.join(NETWORK_SCHEMES)}"
        )
    if path is None:
        try:
            check_address(Location.parse(url).place)
        except SettingsError as error:
            raise SettingsError(f'the input "{stream}": {error}') from None
    elif not path.exists():
        raise SettingsError(f'the input "{stream}" is not a URL, and there is no file {path}')
