"""Reads a service that has sound alone, as frames with no picture on the clock of that sound."""

from collections.abc import Generator
from contextlib import ExitStack

from markwatch_common.media.carriage import Carriage
from markwatch_common.media.decoding.frame import Frame, Undecoded, VideoFormat
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.media.decoding.sound.tracks import SoundTracks
from markwatch_common.media.decoding.surveyor import Surveyor
from markwatch_common.media.decoding.timeline import Timeline
from markwatch_common.media.delivery.piece_queue import PieceQueue
from markwatch_common.media.picture import Coding
from markwatch_common.media.transport.tuner import Tuner

_STEP_SECONDS = 0.2


def radio_frames(
    name: str, tuner: Tuner, pieces: PieceQueue, sound: SoundTracks, surveyor: Surveyor
) -> Generator[Frame, None, tuple[MeasuredSound, Carriage]]:
    """Ends with what was read after the last frame."""
    timeline, last, number = Timeline(None, may_jump=True), None, 0
    with ExitStack() as stack:
        sound.start(stack)
        for stamp in tuner.listen():
            if stamp is None:
                timeline.splice()
            elif last is None or not 0 <= stamp - last < _STEP_SECONDS:
                timeline.advance(last := stamp)
                seconds, origin = timeline.seconds, timeline.origin
                yield Frame(
                    source=name,
                    number=number,
                    content=Undecoded(),
                    coding=Coding(""),
                    time_seconds=seconds,
                    format=VideoFormat("", service=tuner.service, is_radio=True),
                    sound=sound.advance(seconds, origin),
                    carriage=surveyor.advance(seconds, origin, tuner.number),
                )
                number += 1
                pieces.timeout.saw_picture()
        return sound.finish(has_failed=pieces.failure is not None), surveyor.finish(tuner.number)
