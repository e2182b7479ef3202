"""Follows a list of segments as it grows, whether HLS or DASH wrote it."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from markwatch_common.errors import MediaError, UnavailableError
from markwatch_common.media.delivery.http.origins import FileRange
from markwatch_common.media.delivery.pieces import Gap, Splice

MAX_SEGMENTS = 200_000

_SEGMENTS_BEHIND_LIVE = 3  # RFC 8216, 6.3.3
_SHORTEST_TARGET_SECONDS, _LONGEST_TARGET_SECONDS = 0.1, 60.0


@dataclass(frozen=True)
class Encryption:
    """AES-128 in CBC mode, over the whole of a part."""

    key: FileRange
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
    listing: Listing, reload: Callable[[], Listing], timeout_seconds: float
) -> Iterator[Segment | Gap | Splice]:
    """Each segment once, in order. A live list is joined near its end."""
    waiting = deque(listing.segments[0 if listing.ended else -_SEGMENTS_BEHIND_LIVE :])
    last: Segment | None = None
    known_end = listing.segments[-1].end if listing.segments else 0.0
    lagging_end: float | None = None
    loaded_at = handed_at = time.monotonic()
    was_overdue = False
    trouble = "the playlist stopped growing"
    while waiting or not listing.ended:
        if waiting:
            segment = waiting.popleft()
            if last is not None and segment.start - last.end > (segment.end - segment.start) / 2:
                yield _skipped(last, segment, ours=was_overdue)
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
            time.sleep(max(0.0, loaded_at + listing.target_seconds / 2 - time.monotonic()))

        had_waiting, loaded_before, loaded_at = bool(waiting), loaded_at, time.monotonic()
        try:
            newer = reload()
        except UnavailableError as error:
            trouble = f"the playlist cannot be had: {error.cause}"
            continue
        trouble = "the playlist stopped growing"
        if newer.segments and (end := newer.segments[-1].end) < known_end:
            # A cache may serve an older copy. An encoder that restarted goes on from its own.
            is_apart = bool(listing.segments) and end < listing.segments[0].start
            if not (is_apart or newer.ended or (lagging_end is not None and end > lagging_end)):
                lagging_end = end
                continue
            if is_apart or not newer.ended:
                last = None
                yield Splice()
        listing, lagging_end = newer, None
        known_end = newer.segments[-1].end if newer.segments else known_end
        was_overdue = had_waiting or loaded_at - loaded_before > 2 * listing.target_seconds
        if last is None:
            waiting = deque(newer.segments[-_SEGMENTS_BEHIND_LIVE:])
        else:
            waiting = deque(one for one in newer.segments if one.start + one.end > 2 * last.end)


def _skipped(before: Segment, after: Segment, *, ours: bool) -> Gap:
    first, final = before.number + 1, after.number - 1
    if first == final:
        return Gap(f"segment {first} is missing (not in the playlist)", ours=ours)
    if first < final:
        return Gap(f"segments {first} to {final} are missing (not in the playlist)", ours=ours)
    return Gap(f"what comes before segment {after.number} is missing from the playlist", ours=ours)
