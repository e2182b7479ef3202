"""Follows a list of segments as it grows, whether HLS or DASH wrote it."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from markwatch_common.errors import MediaError, UnavailableError
from markwatch_common.media.cues import Signal
from markwatch_common.media.delivery.fetch_log import FetchLog
from markwatch_common.media.delivery.http.origins import FileRange
from markwatch_common.media.delivery.pieces import Gap, Splice

MAX_SEGMENTS = 200_000

_SEGMENTS_BEHIND_LIVE = 3  # RFC 8216, 6.3.3
_SHORTEST_TARGET_SECONDS, _LONGEST_TARGET_SECONDS = 0.1, 60.0
_STALE_TARGETS = 2  # RFC 8216, 6.2.1, allows one and a half


@dataclass(frozen=True)
class Encryption:
    """AES-128 in CBC mode, over the whole of a part."""

    key: FileRange | bytes
    """Where it is, or itself."""
    vector: bytes


@dataclass(frozen=True, kw_only=True)
class Segment:
    number: int
    start: float
    end: float
    """`start` and `end` are on any scale that holds from one listing to the next."""
    seconds: float
    part: FileRange | None
    """None where the playlist itself says that it is missing."""
    encryption: Encryption | None = None
    initialisation: FileRange | None = None
    initialisation_encryption: Encryption | None = None
    follows_splice: bool = False
    cues: tuple[tuple[float, Signal | None], ...] = ()
    """Each with its time from the segment's start. None is one that cannot be read."""
    media_seconds: float | None = None
    """DASH's time of its start, on the clock of its own timestamps."""


@dataclass(frozen=True)
class Listing:
    segments: Sequence[Segment]
    ended: bool
    stated_target_seconds: float = 0.0

    @property
    def target_seconds(self) -> float:
        """How long the next segment may take to appear."""
        recent = (segment.seconds for segment in self.segments[-10:])
        longest = max(self.stated_target_seconds, _SHORTEST_TARGET_SECONDS, *recent)
        return min(longest, _LONGEST_TARGET_SECONDS)

    def stall_seconds(self, timeout_seconds: float) -> float:
        return max(timeout_seconds, 3 * self.target_seconds)


def follow(
    listing: Listing, reload: Callable[[], Listing], timeout_seconds: float, log: FetchLog
) -> Iterator[Segment | Gap | Splice]:
    """Each segment once, in order. A live list is joined near its end."""
    waiting = deque(listing.segments[0 if listing.ended else -_SEGMENTS_BEHIND_LIVE :])
    last: Segment | None = None
    known_end = listing.segments[-1].end if listing.segments else 0.0
    lagging_end: float | None = None
    loaded_at = handed_at = grew_at = time.monotonic()
    was_overdue = False
    trouble = "the playlist stopped growing"
    while waiting or not listing.ended:
        if log.was_slow and not listing.ended and (log.ratio or 0) < 1 and not log.is_stale:
            log.was_slow = not waiting  # until what the origin held back has been listed
            if len(waiting) > _SEGMENTS_BEHIND_LIVE + 1:  # back to the live edge
                last, waiting = None, deque(list(waiting)[-_SEGMENTS_BEHIND_LIVE:])
                yield Splice()
        if waiting:
            segment = waiting.popleft()
            if last is not None and segment.start - last.end > (segment.end - segment.start) / 2:
                yield _skipped(last, segment, ours=was_overdue and (log.ratio or 0) < 1)
                is_oldest = not listing.ended and segment is listing.segments[0]
                if is_oldest and len(waiting) > _SEGMENTS_BEHIND_LIVE:
                    # There, the next hitch would lose another.
                    last, waiting = None, deque(list(waiting)[-_SEGMENTS_BEHIND_LIVE:])
                    yield Splice()
                    continue
            if last is not None and segment.follows_splice:
                yield Splice()
            yield (last := segment)
            handed_at, was_overdue = time.monotonic(), False
            if listing.ended or handed_at - loaded_at < listing.target_seconds:
                continue
        else:
            waited = time.monotonic() - handed_at
            if waited > listing.stall_seconds(timeout_seconds):
                raise MediaError(f"the stream broke off: {trouble} ({waited:.0f} s)")
            log.idle(max(0.0, loaded_at + listing.target_seconds / 2 - time.monotonic()))

        had_waiting, loaded_before, loaded_at = bool(waiting), loaded_at, time.monotonic()
        newer = None
        try:
            with log.waiting():
                newer = reload()
        except UnavailableError as error:
            trouble = f"the playlist cannot be had: {error.cause}"
            log.errors += 1
        if newer and (newer.ended or (newer.segments and newer.segments[-1].end != known_end)):
            grew_at = loaded_at
        log.playlist_age_seconds = loaded_at - grew_at
        log.is_stale = loaded_at - grew_at > _STALE_TARGETS * listing.target_seconds
        log.was_slow |= log.is_stale
        if newer is None:
            continue
        trouble = "the playlist stopped growing"
        if newer.segments and (end := newer.segments[-1].end) < known_end:
            # A cache may serve an older copy. An encoder that restarted goes on from its own.
            is_apart = bool(listing.segments) and end < listing.segments[0].start
            goes_on = lagging_end is not None and end > lagging_end and not _is_copy(newer, listing)
            if not (is_apart or newer.ended or goes_on):
                lagging_end = end
                continue
            if is_apart or not newer.ended:
                # A packager may number the same segments anew.
                last = next(
                    (one for one in newer.segments if is_apart and last and one.part == last.part),
                    None,
                )
                yield Splice()
        listing, lagging_end = newer, None
        known_end = newer.segments[-1].end if newer.segments else known_end
        was_overdue = had_waiting or loaded_at - loaded_before > 2 * listing.target_seconds
        if last is None:
            waiting = deque(newer.segments[-_SEGMENTS_BEHIND_LIVE:])
        else:
            waiting = deque(one for one in newer.segments if one.start + one.end > 2 * last.end)


def _is_copy(older: Listing, known: Listing) -> bool:
    """Whether its last segment is one that we know, though perhaps with another token."""

    def identity(segment: Segment) -> tuple[float, str | None]:
        return segment.start, segment.part.uri.partition("?")[0] if segment.part else None

    return identity(older.segments[-1]) in map(identity, known.segments)


def _skipped(before: Segment, after: Segment, *, ours: bool) -> Gap:
    first, final = before.number + 1, after.number - 1
    if first == final:
        return Gap(f"segment {first} is missing (not in the playlist)", ours=ours)
    if first < final:
        return Gap(f"segments {first} to {final} are missing (not in the playlist)", ours=ours)
    return Gap(f"what comes before segment {after.number} is missing from the playlist", ours=ours)
