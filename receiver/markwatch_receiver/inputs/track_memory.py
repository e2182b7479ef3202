"""Remembers a stream's tracks through an outage, since an encoder may restart without one."""

import time

from markwatch_common.media.carriage import TrackName
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.sound.tracks import FORGET_SECONDS


class TrackMemory:
    def __init__(self) -> None:
        self._seen_at: dict[TrackName, float] = {}

    def add(self, frame: Frame) -> None:
        if frame.carriage is None:
            return
        sounds = (frame.sound, *frame.sound.others) if frame.sound else ()
        is_there = {one.track: not one.lacks_track for one in sounds if one.track}
        # A carrier that no table lists, and that never had text, is not missed.
        is_there |= {
            one.name: not one.has_left
            for one in frame.carriage.texts
            if one.name.pid or one.has_left or one.last_text_seconds is not None
        }
        now = time.monotonic()
        self._seen_at = {
            name: now if there else self._seen_at.get(name, now) for name, there in is_there.items()
        }

    def names(self) -> tuple[TrackName, ...]:
        oldest = time.monotonic() - FORGET_SECONDS
        return tuple(name for name, seen_at in self._seen_at.items() if seen_at > oldest)
