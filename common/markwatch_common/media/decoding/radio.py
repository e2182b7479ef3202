"""Reads a service that has sound alone, as frames with no picture on the clock of that sound."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack

import av

from markwatch_common.errors import MediaError
from markwatch_common.media.carriage import Carriage
from markwatch_common.media.decoding.frame import Frame, Undecoded, VideoFormat
from markwatch_common.media.decoding.recorder import Recorder
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.media.decoding.sound.tracks import SoundTracks
from markwatch_common.media.decoding.surveyor import Surveyor
from markwatch_common.media.decoding.timeline import Timeline
from markwatch_common.media.decoding.video.container import moving_streams
from markwatch_common.media.delivery.containers import describe_failure
from markwatch_common.media.delivery.piece_queue import PieceQueue
from markwatch_common.media.picture import Coding
from markwatch_common.media.transport.part import Part
from markwatch_common.media.transport.tuner import Tuner

_STEP_SECONDS = 0.2


def stamps_of(
    parts: Iterable[Part], sound: SoundTracks, recorder: Recorder | None
) -> Iterator[float | None]:
    """As `Tuner.listen`, for the containers of a playlist."""
    for part in parts:
        if part.is_transport or moving_streams(part.container):
            raise MediaError("the programme is no longer radio")
        yield None
        sound.follow_streams(streams := part.container.streams.audio)
        record = recorder.follow(streams) if recorder else None
        try:
            for packet in part.container.demux(streams):
                if record is not None:
                    record(packet)
                sound.add_packet(packet)
                if packet.pts is not None and packet.stream_index == streams[0].index:
                    yield float(packet.pts * packet.time_base)
        except IndexError:
            pass  # PyAV's way to end a container that gained a stream
        except (av.FFmpegError, OSError) as error:
            raise MediaError(f"the stream broke off: {describe_failure(error)}") from None


def radio_frames(
    name: str,
    stamps: Iterator[float | None],
    tuner: Tuner,
    pieces: PieceQueue,
    sound: SoundTracks,
    surveyor: Surveyor,
) -> Generator[Frame, None, tuple[MeasuredSound, Carriage]]:
    """Ends with what was read after the last frame."""
    timeline, last, number = Timeline(None, may_jump=True), None, 0
    with ExitStack() as stack:
        sound.start(stack)
        for stamp in stamps:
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
