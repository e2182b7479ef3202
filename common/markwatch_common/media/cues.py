"""Advert breaks, as SCTE 35 announces them."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

MAX_BREAKS = 1000
"""Of one source. Older ones are forgotten."""

_TABLE, _SPLICE_INSERT, _TIME_SIGNAL, _SEGMENTATION = 0xFC, 0x05, 0x06, 0x02
# Segmentation types that begin a break, an advert or a placement opportunity. The next one ends it.
_STARTS = frozenset(b"\x22\x30\x32\x34\x36\x44\x46")
_TICKS, _WRAP = 90_000, 1 << 33
_SAME_SECONDS, _OVERRUN_SECONDS = 0.1, 10.0


class Action(Enum):
    OUT = auto()
    IN = auto()
    CANCEL = auto()


class Signal(NamedTuple):
    action: Action
    event: int | str | None = None
    segmentation: int = 0
    """The type that begins this kind of segment; 1 in a cancellation; 0 for a plain splice."""
    stamp: float | None = None
    """A timestamp of the video, in seconds. None means at once."""
    duration_seconds: float | None = None


class Cue(NamedTuple):
    start_seconds: float
    duration_seconds: float | None


class _Bytes:
    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, count: int) -> bytes:
        if count > len(self.rest):
            raise ValueError("a cue is cut short")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def number(self, count: int = 1) -> int:
        return int.from_bytes(self.take(count))

    def time(self, adjustment: int) -> float | None:
        if not (first := self.number()) & 0x80:
            return None
        return (((first & 1) << 32 | self.number(4)) + adjustment) % _WRAP / _TICKS


def signals_of(section: bytes) -> list[Signal]:
    """Of one splice_info_section, which is at most 4 kB. Raises ValueError for nonsense."""
    data = _Bytes(section[:4098])
    if data.number() != _TABLE:
        raise ValueError("it is no cue")
    data.take(3)
    if (word := data.number(5)) >> 39:  # it is encrypted
        return []
    data.take(4)
    command, adjustment = data.number(), word % _WRAP
    if command == _SPLICE_INSERT:
        return [_insert(data, adjustment)]
    if command != _TIME_SIGNAL:
        return []
    stamp = data.time(adjustment)
    return list(_segmentations(_Bytes(data.take(data.number(2))), stamp))


def _insert(data: _Bytes, adjustment: int) -> Signal:
    event = data.number(4)
    if data.number() & 0x80:
        return Signal(Action.CANCEL, event)
    is_out, is_whole, has_duration, is_immediate = _bits(data)
    stamp = None
    for _ in range(1 if is_whole else data.number()):
        data.take(not is_whole)
        stamp = None if is_immediate else data.time(adjustment)
    duration = data.number(5) % _WRAP / _TICKS if has_duration else None
    return Signal(Action.OUT if is_out else Action.IN, event, 0, stamp, duration or None)


def _bits(data: _Bytes) -> list[bool]:
    """The first four of the next byte."""
    flags = data.number()
    return [bool(flags & 0x80 >> place) for place in range(4)]


def _segmentations(loop: _Bytes, stamp: float | None) -> Iterator[Signal]:
    while loop.rest:
        tag, data = loop.number(), _Bytes(loop.take(loop.number()))
        if tag != _SEGMENTATION or data.take(4) != b"CUEI":
            continue
        event = data.number(4)
        if data.number() & 0x80:
            yield Signal(Action.CANCEL, event, 1)
            continue
        is_whole, has_duration, *_ = _bits(data)
        data.take(0 if is_whole else 6 * data.number())
        duration = data.number(5) / _TICKS if has_duration else None
        data.take(1)
        data.take(data.number())  # the UPID
        if signal := segmentation_signal(data.number(), event, stamp, duration or None):
            yield signal


def segmentation_signal(
    kind: int, event: int | str | None, stamp: float | None, duration_seconds: float | None
) -> Signal | None:
    """None for a type that neither begins nor ends a break."""
    if kind in _STARTS:
        return Signal(Action.OUT, event, kind, stamp, duration_seconds)
    return Signal(Action.IN, event, kind - 1, stamp) if kind - 1 in _STARTS else None


@dataclass
class _Break:
    signal: Signal
    start: float
    duration: float | None


class Breaks:
    """A cue that is repeated is one cue, and a cancelled one is none."""

    def __init__(self) -> None:
        self._breaks: deque[_Break] = deque(maxlen=MAX_BREAKS)
        self.cues: tuple[Cue, ...] = ()
        """In order, without the adverts within a break. One that outlasts its break extends it."""

    def add(self, signal: Signal, seconds: float, now: float) -> None:
        """It takes effect at `seconds`, and has come at `now`."""
        same = [one for one in self._breaks if _is_same_event(one.signal, signal)]
        if signal.action is Action.IN:
            self._end(signal, seconds)
        elif not any(_is_repeated(one, signal, seconds) for one in same):
            for one in same:
                if one.start > now:  # it is cancelled, or moved
                    self._breaks.remove(one)
            if signal.action is Action.OUT:
                self._breaks.append(_Break(signal, seconds, signal.duration_seconds))
        cues: list[Cue] = []
        returned = {one.start for one in self._breaks if one.signal.action is Action.IN}
        for one in sorted(self._breaks, key=lambda one: (one.start, -(one.duration or 0))):
            if not cues or one.start > cues[-1][0] + max(
                (cues[-1][1] or 0) - _SAME_SECONDS, _SAME_SECONDS
            ):
                cues.append(Cue(one.start, one.duration))
            elif (length := cues[-1].duration_seconds) and one.duration:
                longer = one.start + one.duration - cues[-1].start_seconds
                if longer > length + _SAME_SECONDS and cues[-1].start_seconds not in returned:
                    cues[-1] = cues[-1]._replace(duration_seconds=longer)
        self.cues = tuple(cues)

    def _end(self, signal: Signal, seconds: float) -> None:
        alike = (one for one in self._breaks if one.signal.segmentation == signal.segmentation)
        begun = max(
            (one for one in alike if one.start < seconds), key=lambda x: x.start, default=None
        )
        if begun and seconds - begun.start < (begun.duration or float("inf")) + _OVERRUN_SECONDS:
            is_repeated = signal.stamp is None and begun.signal.action is Action.IN
            if not is_repeated:
                begun.duration = seconds - begun.start
                begun.signal = begun.signal._replace(action=Action.IN)


def _is_same_event(one: Signal, other: Signal) -> bool:
    return one.event == other.event and bool(one.segmentation) == bool(other.segmentation)


def _is_repeated(known: _Break, signal: Signal, seconds: float) -> bool:
    if signal.action is not Action.OUT:
        return False
    is_immediate = signal.stamp is None and signal.event is not None
    reach = (known.duration or _OVERRUN_SECONDS) * is_immediate - _SAME_SECONDS
    return -_SAME_SECONDS < seconds - known.start < max(reach, _SAME_SECONDS)
