"""The main process's part: orders a clip of each incident, and looks after the folder."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from math import inf
from pathlib import Path

from markwatch_common.errors import MediaError
from markwatch_common.runtime.backoff import LogThrottle
from markwatch_common.runtime.child import Child
from markwatch_receiver.clips import folder
from markwatch_receiver.clips.buffer import AFTER_SECONDS
from markwatch_receiver.clips.folder import ClipFile
from markwatch_receiver.clips.writer import ClipLost, ClipOrder, Loss
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.monitor.incident import Incident

_BUSY_SECONDS, _IDLE_SECONDS = 0.5, 10.0
"""Between two looks at the folder: while clips are being written, and otherwise."""
_BEGIN_SECONDS = 1.5  # in which a worker writes what it has buffered
_STOP_SECONDS = 5.0
_REMUX_SECONDS = 60.0
_RECENT = 20
_MAX_COPIES = 3
_MAX_ORDERS = 10_000
_REMUX = "markwatch_receiver.clips.mp4:serve"
_OF_SOUND = {alarm.name for alarm in ALARMS if alarm.judges_sound}

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class ClipCounts:
    written: int
    lost: Mapping[Loss, int]
    deleted: int
    stored_bytes: int
    up: bool
    """False from the loss of a clip until the next is written."""


class ClipKeeper:
    """Any thread may call it. Only its own thread and `as_mp4` wait for the disk.

    A folder that can never work raises SettingsError.
    """

    def __init__(self, path: Path, limit_mb: float, send: Callable[[ClipOrder], None]) -> None:
        folder.check_folder(path)
        self._folder, self._limit_bytes, self._send = path.absolute(), round(limit_mb * 1e6), send
        self._clips: Mapping[str, Path] = {}
        self._ordered: set[str] = set()
        self._orders: deque[ClipOrder] = deque(maxlen=_MAX_ORDERS)
        self._ordered_at = -inf
        self._lost: Counter[Loss] = Counter()
        self._written = self._deleted = self._stored_bytes = 0
        self._is_up = True
        self._log_throttle = LogThrottle()
        self._remuxing = threading.Lock()
        self._wake, self._is_stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._run, name="clips", daemon=True)

    def start(self) -> None:
        self.sweep()
        self._thread.start()

    def await_beginnings(self) -> None:
        """Before the workers are stopped, so that an alarm of the last moment has its clip."""
        time.sleep(max(self._ordered_at + _BEGIN_SECONDS - time.monotonic(), 0))

    def stop(self) -> None:
        """After the workers. The clips that they were writing end where they had got to."""
        self._is_stopping = True
        self._wake.set()
        self._thread.join(_STOP_SECONDS)

    def see(self, incidents: Sequence[Incident]) -> None:
        for one in incidents:
            if one.id in self._ordered or one.id in self._clips:
                continue
            self._ordered.add(one.id)
            self._ordered_at = time.monotonic()
            fault_at = self._ordered_at - (time.time_ns() - one.start_time_ns) / 1e9
            path = self._folder / folder.stem_of(one.id, one.stream, one.alarm, one.start_time_ns)
            self._orders.append(
                ClipOrder(one.stream, path, fault_at, one.alarm in _OF_SOUND, self._limit_bytes)
            )
            self._wake.set()
        for one in incidents:
            if one.end_time_ns is not None:
                self._ordered.discard(one.id)

    def note_loss(self, lost: ClipLost) -> None:
        self._lost[lost.reason] += 1
        self._is_up = False
        if self._log_throttle.allows((lost.stream, lost.reason)):
            _log.warning("%s: no clip is kept in %s: %s", lost.stream, self._folder, lost.cause)

    def __contains__(self, incident_id: object) -> bool:
        return incident_id in self._clips

    def path_of(self, incident_id: str) -> Path | None:
        """None until the clip is finished, and once it has been deleted."""
        return self._clips.get(incident_id)

    def counts(self) -> ClipCounts:
        return ClipCounts(
            written=self._written,
            lost={reason: self._lost[reason] for reason in Loss},
            deleted=self._deleted,
            stored_bytes=self._stored_bytes,
            up=self._is_up,
        )

    def as_mp4(self, clip: Path) -> Path:
        """A player asks for several ranges, so the last few are kept.

        Raises MediaError or OSError.
        """
        if (copy := folder.copy_path(clip)).exists():
            return copy
        with self._remuxing:
            if not copy.exists():
                folder.check_room(self._folder, clip.stat().st_size)
                part = copy.with_name(copy.name + folder.PART)
                try:
                    _remux(clip, part)
                    part.rename(copy)
                finally:
                    part.unlink(missing_ok=True)
                self._wake.set()
        return copy

    def sweep(self, coming: int = 0) -> None:
        """Name the finished clips, and make room for them and for so many that are `coming`."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            files = [self._finished(one) for one in folder.list_files(self._folder)]
            gone = self._surplus(files, coming)
            kept = [one for one in files if one not in gone]
            self._clips = {x.incident_id: x.path for x in kept if not (x.is_part or x.is_copy)}
            self._stored_bytes = sum(one.size for one in kept)
            for one in gone:
                one.path.unlink(missing_ok=True)
                self._deleted += not one.is_copy
        except OSError as error:
            if self._log_throttle.allows(error.errno):
                _log.warning("cannot keep clips in %s: %s", self._folder, error.strerror)

    def _run(self) -> None:
        while not self._is_stopping:
            is_busy = time.monotonic() - self._ordered_at < AFTER_SECONDS + _STOP_SECONDS
            self._wake.wait(_BUSY_SECONDS if is_busy else _IDLE_SECONDS)
            self._wake.clear()
            orders = [self._orders.popleft() for _ in range(len(self._orders))]
            self.sweep(len(orders))
            for order in orders:
                self._send(order)
        self.sweep()

    def _finished(self, file: ClipFile) -> ClipFile:
        if file.is_part and (finished := folder.finish(file)):
            self._written, self._is_up = self._written + 1, True
            return finished
        return file

    def _surplus(self, files: list[ClipFile], coming: int) -> set[ClipFile]:
        """Old copies, then the oldest clips. A copy that was just made spares its own clip."""
        whole = [one for one in files if not one.is_part]
        copies = sorted((one for one in whole if one.is_copy), key=lambda one: one.modified)
        clips = [one for one in whole if not one.is_copy]
        playing = [x for x in copies[-1:] if time.time() - x.modified < _REMUX_SECONDS]
        spared = {one.incident_id for one in playing}
        order = [x for x in (*copies, *clips) if x.incident_id not in spared] + playing
        order += [one for one in clips if one.incident_id in spared]
        excess = sum(one.size for one in files) - self._limit_bytes
        writing = coming + len(files) - len(whole)
        wanted = writing * max((one.size for one in clips[-_RECENT:]), default=0)
        short = wanted - sum(x.size for x in files if x.is_part) - folder.spare_bytes(self._folder)
        # Where even all of them would not be enough, the old evidence is worth more.
        if writing and max(excess, 0) < short <= sum(one.size for one in whole):
            excess = short
            if self._log_throttle.allows("room"):
                _log.warning("the disk of %s is nearly full; the oldest clips go", self._folder)
        return {*folder.oldest(order, excess), *copies[:-_MAX_COPIES]}


def _remux(clip: Path, copy: Path) -> None:
    """A broken stream that crashes FFmpeg must not take the main process with it."""
    with closing(Child(_REMUX)) as child:
        child.connection.send((clip, copy))
        try:
            if not child.connection.poll(_REMUX_SECONDS):
                raise MediaError(f"reading it took more than {_REMUX_SECONDS:g} s")
            failure: OSError | str | None = child.connection.recv()
        except EOFError:
            raise MediaError("it cannot be read") from None
    if failure is not None:
        raise failure if isinstance(failure, OSError) else MediaError(failure)
