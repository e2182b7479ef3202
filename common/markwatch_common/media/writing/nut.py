"""Writes NUT: pictures without loss, their times, and sound as it was coded."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import BinaryIO, cast

import av
import numpy as np
from av.audio.resampler import AudioResampler
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.filter import Graph
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange
from av.video.stream import VideoStream

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.sound.packets import Sound, Soundtracks
from markwatch_common.media.decoding.video.display import Colours, filter_graph
from markwatch_common.media.planes import Planes
from markwatch_common.media.writing.layout import Layout

_TICKS_PER_SECOND = 90_000
# Where a track falls silent, pictures wait for it no longer than this many microseconds.
_MUXING = {"max_interleave_delta": "1000000", "flush_packets": "1"}
_LOSSLESS_H264 = {"qp": "0", "preset": "ultrafast", "tune": "zerolatency", "g": "1"}
_SITINGS = {"jpeg": "center", "mpeg2": "left", "paldv": "topleft"}

_log = logging.getLogger(__name__)


class NutWriter:
    """Make it at the video's first frame, while the sound's streams can still be copied."""

    def __init__(self, layout: Layout, sound: Soundtracks | None) -> None:
        self._layout = layout
        self._start_seconds = sound.start_seconds if sound else 0.0
        self._written = _WriteBuffer()
        self._tick = 1 / (layout.rate * math.ceil(_TICKS_PER_SECOND / layout.rate))
        self._last_pts = -1
        self._field_setter: Graph | None = None
        with _translated_errors():
            self._container = av.open(self._written, "w", "nut", container_options=_MUXING)
            self._video = self._add_video()
            streams = sound.streams if sound else ()
            self._tracks = [_Track(self._container, stream) for stream in streams]

    def write(self, file: BinaryIO, planes: Planes, seconds: float, sound: Sequence[Sound]) -> None:
        with _translated_errors():
            self._mux_sound(sound)
            self._container.mux(self._video.encode(self._frame(planes, seconds)))
        self._written.empty_into(file)

    def finish(self, file: BinaryIO, sound: Sequence[Sound]) -> None:
        with _translated_errors():
            self._mux_sound(sound)
            self._container.mux(self._video.encode(None))
            self._container.close()
        self._written.empty_into(file)

    def _mux_sound(self, sound: Sequence[Sound]) -> None:
        for one in sound:
            self._tracks[one.track].mux(one.data, one.time_seconds - self._start_seconds)

    def _add_video(self) -> VideoStream:
        """NUT has no place for colours, range or field order, but an H.264 stream inside it has."""
        layout, codec, options = self._layout, "rawvideo", {}
        if (missing := _metadata_beyond_raw(layout)) and _fits_h264(layout):
            codec, options = "libx264", dict(_LOSSLESS_H264)
            options["chroma_sample_location"] = _SITINGS[layout.siting]
            options |= {} if layout.top_field_first is None else {"flags": "+ildct"}
        elif missing:
            _log.warning(
                "NUT cannot describe this video in %s; give ffmpeg -vf setparams=%s",
                _pixel_format(layout),
                ":".join(missing),
            )
        added = self._container.add_stream(codec, layout.rate, options, time_base=self._tick)
        stream = cast(VideoStream, added)
        context = stream.codec_context
        context.width, context.height = layout.width, layout.height
        context.pix_fmt = _pixel_format(layout)
        context.color_range = ColorRange.MPEG if layout.limited_range else ColorRange.JPEG
        context.colorspace = layout.colours.matrix
        context.color_primaries = layout.colours.primaries
        context.color_trc = layout.colours.transfer
        if layout.sample_aspect:
            context.sample_aspect_ratio = layout.sample_aspect
        return stream

    def _frame(self, planes: Planes, seconds: float) -> VideoFrame:
        layout = self._layout
        frame = VideoFrame(layout.width, layout.height, _pixel_format(layout))
        for stored, plane in zip(frame.planes, (planes.luma, *planes.chroma), strict=True):
            rows = np.frombuffer(memoryview(stored), plane.dtype).reshape(stored.height, -1)
            rows[:, : stored.width] = plane
        self._last_pts = max(
            round((seconds - self._start_seconds) / self._tick), self._last_pts + 1
        )
        frame.pts, frame.time_base = self._last_pts, self._tick
        if layout.top_field_first is not None:  # only a filter can set a frame's field order
            order = "tff" if layout.top_field_first else "bff"
            self._field_setter = self._field_setter or filter_graph(frame, "setfield", order)
            self._field_setter.push(frame)
            frame = cast(VideoFrame, self._field_setter.pull())
        return frame


class _Track:
    """Sound in a codec that NUT has no name for, such as SMPTE 302M, is decoded to PCM."""

    def __init__(self, container: OutputContainer, source: AudioStream) -> None:
        self._container, self._last_pts = container, -1
        self._decoder = context = source.codec_context
        self._tick = Fraction(1, context.sample_rate)
        self._to_pcm: AudioResampler | None = None
        try:
            self._stream = container.add_stream_from_template(source)
        except ValueError:
            _log.info("NUT cannot hold %s, so that sound is decoded to PCM", context.name)
            rate, channels = context.sample_rate, context.layout
            self._stream = container.add_stream("pcm_s32le", rate, layout=channels)
            self._to_pcm = AudioResampler("s32", channels, rate)
        self._stream.disposition = source.disposition
        self._stream.metadata.update(
            {name: text for name, text in source.metadata.items() if name in ("language", "title")}
        )

    def mux(self, data: bytes, seconds: float) -> None:
        if self._to_pcm is not None:
            try:
                frames = self._decoder.decode(av.Packet(data))
                pcm = (out for frame in frames for out in self._to_pcm.resample(frame))
                data = b"".join(out.to_ndarray().tobytes() for out in pcm)
            except (av.FFmpegError, ValueError):
                return  # a damaged packet leaves a gap, as it would in any decoder
        if data:
            packet = av.Packet(data)
            self._last_pts = max(round(seconds / self._tick), self._last_pts + 1)
            packet.pts = packet.dts = self._last_pts
            packet.stream, packet.time_base, packet.is_keyframe = self._stream, self._tick, True
            self._container.mux(packet)


class _WriteBuffer:
    """FFmpeg writes here and not to the file, since its callbacks garble errors and signals."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._pieces.append(data)
        return len(data)

    def empty_into(self, file: BinaryIO) -> None:
        pieces, self._pieces = self._pieces, []
        file.writelines(pieces)
        file.flush()


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise MediaError(f"cannot write it as NUT: {error.strerror}") from None


def _pixel_format(layout: Layout) -> str:
    name = f"yuv{layout.sampling}p" if layout.sampling else "gray"
    return name if layout.depth == 8 else f"{name}{layout.depth}le"


def _metadata_beyond_raw(layout: Layout) -> list[str]:
    """What a reader of raw video would not assume, as options of FFmpeg's `setparams`."""
    colours, unknown, missing = layout.colours, Colours(), []
    if layout.top_field_first is not None:
        missing.append(f"field_mode={'tff' if layout.top_field_first else 'bff'}")
    if layout.limited_range != bool(layout.sampling):
        missing.append(f"range={'limited' if layout.limited_range else 'full'}")
    if colours != unknown:
        missing.append(f"colorspace={colours.matrix}")
        missing.append(f"color_primaries={colours.primaries}:color_trc={colours.transfer}")
    return missing


def _fits_h264(layout: Layout) -> bool:
    if "libx264" not in av.codecs_available or layout.sampling not in ("420", "422", "444"):
        return False
    formats = {one.name for one in av.Codec("libx264", "w").video_formats or ()}
    across = 1 if layout.sampling == "444" else 2
    down = (2 if layout.sampling == "420" else 1) * (1 if layout.top_field_first is None else 2)
    return _pixel_format(layout) in formats and not (layout.width % across or layout.height % down)
