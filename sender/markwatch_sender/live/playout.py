"""The frames that a daemon plays from a source: at what rate, and how often."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import repeat

from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.location import STANDARD_STREAM, Location
from markwatch_common.media.picture import Picture
from markwatch_common.media.sources import Source, open_source
from markwatch_sender.live.pacing import thinned
from markwatch_sender.live.reconnecting import reconnecting, resuming

STILLS_FPS = 25.0


@dataclass(frozen=True)
class Playout:
    frames: Iterator[Frame | Picture]
    fps: float | None
    """None for a live source, whose frames come when they are due. Others come at once."""


def open_playout(
    location: str,
    *,
    fps: float | None = None,
    loop: bool = False,
    options: ReadOptions | None = None,
    stop: threading.Event | None = None,
) -> Playout:
    """What to give to `Sender.run`. Raises MediaError without the source's name."""
    reopen, stop = partial(open_source, location, options), stop or threading.Event()
    source = reopen()
    if source.kind == "picture":
        picture = next(source.frames).decode()
        return Playout(repeat(picture) if loop else iter([picture]), fps or STILLS_FPS)
    if loop and Location.parse(location).address == STANDARD_STREAM:
        raise SettingsError("--loop cannot replay a video from standard input")
    video = source.video
    if video is not None and (video.live or video.endless):
        frames = reconnecting(source, reopen, stop)
        return Playout(thinned(frames, fps) if fps else frames, None)
    if video is not None and video.is_remote_playlist:
        frames = resuming(source, reopen, stop, loop=loop)
    else:
        frames = _looped(source, reopen) if loop else source.frames
    return Playout(frames, fps or (float(video.rate) if video and video.rate else STILLS_FPS))


def _looped(source: Source, reopen: Callable[[], Source]) -> Iterator[Frame]:
    """Video is opened again for each round, so that memory stays flat."""
    frames = source.frames
    if source.kind == "folder":
        files = list(frames)
        # Or the loop would spin for ever with nothing to send.
        if not any(map(_decodes, files)):
            raise MediaError("none of its pictures can be read")
        while True:
            yield from files
    while True:
        yield from frames
        frames = reopen().frames


def _decodes(frame: Frame) -> bool:
    try:
        frame.decode()
    except MediaError:
        return False
    return True
