"""Finds SCTE 35 in the event message boxes of a DASH segment (ISO/IEC 23009-1, 5.10.3.3)."""

import struct
from math import inf

from markwatch_common.media.cues import signals_of
from markwatch_common.media.delivery.playlist_cues import Placed

MAX_BOX_BYTES = 1 << 16
"""A larger one is passed over."""
MAX_EVENTS = 100
"""In one segment."""

_SCHEME = b"urn:scte:scte35:2013:bin"
_FIELDS = struct.Struct(">IIII"), struct.Struct(">IQII")  # by version: scale, time, duration, id
_UNKNOWN_DURATION = 0xFFFFFFFF


class EventMessages:
    """For one segment, which begins at `media_seconds`. Its bytes may be cut anywhere."""

    def __init__(self, media_seconds: float) -> None:
        self._media_seconds = media_seconds
        self._rest, self._skip, self._events = b"", 0.0, 0

    def take(self, chunk: bytes) -> list[Placed]:
        """Timed from the segment's start."""
        if self._skip >= len(chunk):
            self._skip -= len(chunk)
            return []
        data, at, found = self._rest + chunk, int(self._skip), list[Placed]()
        while at + 8 <= len(data):
            size, head = int.from_bytes(data[at : at + 4]), 8
            if size == 1:
                if at + 16 > len(data):
                    break
                size, head = int.from_bytes(data[at + 8 : at + 16]), 16
            if size < head or self._events >= MAX_EVENTS:  # the last box, or no box at all
                self._skip = inf
                return found
            if data[at + 4 : at + 8] == b"emsg" and size <= MAX_BOX_BYTES:
                if at + size > len(data):
                    break
                self._events += 1
                found += self._cues(data[at + head : at + size])
            at += size
        self._rest, self._skip = data[at:], max(at - len(data), 0)
        return found

    def _cues(self, box: bytes) -> list[Placed]:
        if _SCHEME not in box or (version := box[0]) >= len(_FIELDS):
            return []
        fields = _FIELDS[version]
        try:
            scheme, _, message = box[4 + fields.size * version :].split(b"\0", 2)
            if scheme != _SCHEME:
                return []
            scale, ticks, length, _ = fields.unpack_from(box[4:] if version else message)
            signals = signals_of(message if version else message[fields.size :])
            seconds = ticks / scale - self._media_seconds * version
        except (ValueError, ZeroDivisionError, struct.error):
            return [(0.0, None)]
        duration = None if length in (0, _UNKNOWN_DURATION) else length / scale
        return [
            (seconds, one._replace(stamp=None, duration_seconds=one.duration_seconds or duration))
            for one in signals
        ]
