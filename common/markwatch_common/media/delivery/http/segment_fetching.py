"""Fetches and decrypts segments, and joins them into pieces."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import lru_cache
from itertools import chain, groupby

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.padding import PKCS7

from markwatch_common.errors import MediaError, UnavailableError, it, its
from markwatch_common.media.delivery.fetch_log import FetchLog
from markwatch_common.media.delivery.http.emsg import EventMessages
from markwatch_common.media.delivery.http.id3 import without_tags
from markwatch_common.media.delivery.http.origins import (
    FileRange,
    Origin,
    read_whole,
)
from markwatch_common.media.delivery.http.segments import Encryption, Listing, Segment, follow
from markwatch_common.media.delivery.payload import Chunk, owning, pieces_of, sniff
from markwatch_common.media.delivery.pieces import Delivery, Gap, Piece, Splice
from markwatch_common.media.pictures.stills import is_html

_KEY_BYTES = 16
_MAX_UNANSWERED = 3
_LONGEST_RETRY_SECONDS = 2.0
_BUSY = (408, 429, 500, 502, 503, 504)  # which are worth a second try


def deliver_segments(
    origin: Origin, listing: Listing, reload: Callable[[], Listing], timeout_seconds: float
) -> Delivery:
    """Fetches nothing until a piece is asked for."""
    if listing.ended and not listing.segments:
        raise MediaError("the playlist lists no segment")
    fetcher = _Fetcher(origin, listing, timeout_seconds)
    chunks = fetcher.chunks(follow(listing, reload, timeout_seconds, fetcher.log))
    return Delivery(
        pieces=owning(closing(origin), _pieces(chunks)),
        from_network=origin.is_network,
        segmented=True,
        endless=not listing.ended,
        seconds=sum(one.seconds for one in listing.segments) or None if listing.ended else None,
        burst_seconds=0.0 if listing.ended else 3 * listing.target_seconds,
        fetch_log=fetcher.log,
    )


def _pieces(chunks: Generator[Chunk, None, None]) -> Iterator[Piece]:
    """Each unbroken run of segments is a transport stream or a container of its own."""
    with closing(chunks):
        for is_data, run in groupby(chunks, lambda chunk: isinstance(chunk, bytes)):
            yield from pieces_of(*sniff(run), deque()) if is_data else run  # noqa: B031


class _Fetcher:
    def __init__(self, origin: Origin, listing: Listing, timeout_seconds: float) -> None:
        self.log = FetchLog()
        self._origin = origin
        self._played_seconds = 0.0
        self._is_live = not listing.ended
        self._retry_seconds = min(listing.target_seconds / 2, _LONGEST_RETRY_SECONDS)
        self._stall_seconds = listing.stall_seconds(timeout_seconds)
        self._cached = lru_cache(maxsize=4)(lambda part, key: read_whole(self._read(part, key)))

    def chunks(self, steps: Iterator[Segment | Gap | Splice]) -> Generator[Chunk, None, None]:
        previous: Segment | None = None  # while the run is unbroken
        listed: Segment | None = None  # the one before, since the last splice
        gap: Gap | None = None
        unanswered = 0
        fetched_at: float | None = None
        began_at = time.monotonic()
        for step in steps:
            if not isinstance(step, Segment):
                previous, listed = None, listed if isinstance(step, Gap) else None
                yield step
                continue
            if previous is not None and previous.initialisation != step.initialisation:
                previous = listed = None
                yield Splice()
            if listed is not None and previous is None and step.end > step.start:
                skipped = max(step.start - listed.end, 0) / (step.end - step.start)
                self._played_seconds += skipped * step.seconds  # as the frames' clock will
            start, listed = self._played_seconds, step
            self.log.cues += ((start, one) for one in step.cues)
            self._played_seconds += step.seconds
            events = None if step.media_seconds is None else EventMessages(step.media_seconds)
            try:
                for chunk in self._timed(step, self._segment(step, begins_run=previous is None)):
                    self.log.cues += ((start, one) for one in events.take(chunk)) if events else ()
                    yield chunk
            except UnavailableError as error:
                previous = None
                self.log.errors += 1
                gap = Gap(f"segment {step.number} is missing ({error.brief})")
                unanswered = 0 if error.answered else unanswered + 1
                has_stalled = time.monotonic() - (fetched_at or began_at) > self._stall_seconds
                if unanswered >= _MAX_UNANSWERED or (self._is_live and has_stalled):
                    raise MediaError(f"the stream broke off: {gap.cause}") from None
                yield gap
            else:
                previous, unanswered, fetched_at = step, 0, time.monotonic()
        if fetched_at is None and gap is not None:
            raise MediaError(f"none of its segments can be had: {gap.cause}")
        if unanswered and gap is not None:
            raise MediaError(f"the stream broke off: {gap.cause}")

    def _timed(self, segment: Segment, chunks: Generator[bytes, None, None]) -> Iterator[bytes]:
        """The time that the reader takes over each chunk is not the origin's."""
        with closing(chunks), self.log.fetching(segment.seconds):
            while True:
                with self.log.waiting():
                    chunk = next(chunks, None)
                if chunk is None:
                    break
                yield chunk

    def _segment(self, segment: Segment, *, begins_run: bool) -> Generator[bytes, None, None]:
        if segment.part is None:
            raise UnavailableError("the playlist marks it as a gap", answered=True)
        try:
            beginning, rest = self._begin(segment, segment.part, begins_run)
        except UnavailableError as error:
            if not self._is_live and error.answered and error.status not in _BUSY:
                raise
            self.log.errors += 1
            # A live segment may be listed a moment before it is there.
            time.sleep(self._retry_seconds if error.answered else 0)
            beginning, rest = self._begin(segment, segment.part, begins_run)
        with closing(rest):
            yield from chain(beginning, rest)

    def _begin(
        self, segment: Segment, part: FileRange, begins_run: bool
    ) -> tuple[list[bytes], Generator[bytes, None, None]]:
        beginning = []
        if begins_run and segment.initialisation is not None:
            encryption = segment.initialisation_encryption
            beginning.append(
                self._fetch_cached("initialisation", segment.initialisation, encryption)
            )
        rest = self._read(part, segment.encryption)
        first, start = without_tags(next(rest, b""), rest)
        if begins_run:
            self.log.bare_start_seconds = start
        if not first or is_html(first):
            rest.close()
            raise UnavailableError(it("is an HTML page" if first else "is empty"), answered=True)
        return [*beginning, first], rest

    def _fetch_cached(
        self, what: str, part: FileRange, encryption: Encryption | None = None
    ) -> bytes:
        try:
            return self._cached(part, encryption)
        except UnavailableError as error:
            raise UnavailableError(its(f"{what}: {error.brief}"), answered=error.answered) from None

    def _read(self, part: FileRange, encryption: Encryption | None) -> Generator[bytes, None, None]:
        if encryption is None:
            yield from self._origin.read(part)
            return
        key = encryption.key
        key = key if isinstance(key, bytes) else self._fetch_cached("key", key)
        if len(key) != _KEY_BYTES:
            self._cached.cache_clear()
            raise UnavailableError(its(f"key is not {_KEY_BYTES} bytes long"), answered=True)
        cipher = Cipher(algorithms.AES(key), modes.CBC(encryption.vector)).decryptor()
        padding = PKCS7(8 * _KEY_BYTES).unpadder()
        with closing(self._origin.read(part)) as chunks:
            yield from filter(None, (padding.update(cipher.update(chunk)) for chunk in chunks))
        try:
            end = padding.update(cipher.finalize()) + padding.finalize()
        except ValueError:
            self._cached.cache_clear()
            raise UnavailableError(its("key does not decrypt it"), answered=True) from None
        if end:
            yield end
