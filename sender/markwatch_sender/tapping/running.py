"""Joins a tap to its source, its file and its subscribers."""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial

from markwatch_common.errors import MediaError
from markwatch_common.marks.digest import Digest
from markwatch_common.media.location import Location, is_url, local_path
from markwatch_common.runtime.parallel import unless_stopped
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_sender.files.outputs import is_stream, open_output
from markwatch_sender.live.playout import STILLS_FPS, Playout, open_playout
from markwatch_sender.publishing.publisher import Publisher, digest_message
from markwatch_sender.tapping.settings import TapSettings
from markwatch_sender.tapping.sources import LISTENING, open_when_there, published_frames
from markwatch_sender.tapping.tap import Tap, warm_up

_JOIN_SECONDS = 3.0
_HEAD_START_SECONDS = 5.0  # well within what a subscriber queues, and a receiver remembers


def run_tap(
    tap: Tap, settings: TapSettings, publisher: Publisher | None, stop: threading.Event
) -> None:
    """Until the source ends or `stop` is set. Raises MediaError without the source's name."""
    if playout := unless_stopped(partial(_open, settings, publisher is not None, stop), stop):
        digest_playout(tap, playout, settings, publisher, stop)


def digest_playout(
    tap: Tap,
    playout: Playout,
    settings: TapSettings,
    publisher: Publisher | None,
    stop: threading.Event,
) -> None:
    """As `run_tap`, for a source that is open."""
    live = playout.fps is None
    with ExitStack() as stack:
        file = None
        if settings.digest is not None:
            growing = (
                live or settings.loop or is_stream(Location.parse(settings.source or "").address)
            )
            file = stack.enter_context(open_output(settings.digest, growing=growing))
        if publisher is not None and not (live or settings.loop):
            publisher.await_subscriber(_JOIN_SECONDS, stop)
        digests: Iterable[Digest] = stack.enter_context(
            closing(tap.digests(playout.frames, live=live, stop=stop))
        )
        if not live and (publisher is not None or settings.loop):
            digests = _in_time(digests, stop)
        for digest in digests:
            if publisher is not None and settings.stream is not None:
                publisher.publish(digest_message(settings.stream, digest, DEFAULT_STRENGTH))
            if file is not None:
                file.write(digest.to_bytes())
                file.flush()
        if not (tap.status.frames_digested or stop.is_set()):
            raise MediaError("none of its frames can be read")


def _open(settings: TapSettings, publishes: bool, stop: threading.Event) -> Playout:
    warm_up()
    if (location := settings.source) is None:
        assert settings.connect is not None
        assert settings.stream is not None
        frames = published_frames(settings.connect, settings.stream, settings.connect_curve, stop)
        return Playout(frames, None)
    # Someone waits for the digests of a download, and should hear of a wrong address at once.
    is_download = not publishes and location.startswith(("http://", "https://"))
    if is_url(location) and not (local_path(location) or is_download):
        return open_when_there(location, loop=settings.loop)
    return open_playout(location, loop=settings.loop, options=LISTENING)


def _in_time(digests: Iterable[Digest], stop: threading.Event) -> Iterator[Digest]:
    """A recording's digests, at the pace of its frames and with a head start on them.

    A receiver remembers only the latest digests, and watches its picture in real time.
    """
    start = time.monotonic()
    seconds, last = 0.0, 0
    for digest in digests:
        seconds += (digest.sequence - last) * (digest.frame_seconds or 1 / STILLS_FPS)
        last = digest.sequence
        if stop.wait(max(start + seconds - _HEAD_START_SECONDS - time.monotonic(), 0)):
            return
        yield digest
