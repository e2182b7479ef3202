"""Measures decoded sound with FFmpeg's filters."""

import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import cast

import av
import numpy as np
from av.audio.frame import AudioFrame
from av.filter import Graph
from av.filter.context import FilterContext

from markwatch_common.arrays import Floats
from markwatch_common.errors import MediaError
from markwatch_common.maths import fingerprint
from markwatch_common.maths.loudness import GATE_LUFS
from markwatch_common.maths.sound_faults import BlockInspector
from markwatch_common.media.decoding.sound.measured import SILENT_DBFS, SoundBlock

MAX_CHANNELS = 16
RATES = range(4000, 384_001)

_OVERSAMPLED_RATE = 192_000  # BS.1770's, for the true peak
_RESAMPLER_RADIUS = 16  # samples, to either side
_MOMENTARY_SECONDS, _SHORT_TERM_SECONDS = 0.399, 2.99
_JITTER_SECONDS = 0.003  # some containers round their timestamps to the millisecond
_LOUDEST_SAMPLE = 1e4
# FFmpeg weighs every rear channel by 1.41, and BS.1770 only those at the sides.
_WEIGHED_AS = {"7.1": ("channelmap", "map=0|1|2|3|4|5|6|7:channel_layout=7.1(wide-side)")}


class SoundMeter:
    """For one sample rate, format and layout. Its blocks are on the clock of the given stamps."""

    def __init__(self, first: AudioFrame) -> None:
        """Raises MediaError or FFmpegError."""
        self.format = format_of(first)
        self._rate, channels = first.sample_rate, first.layout.nb_channels
        if self._rate not in RATES or not 0 < channels <= MAX_CHANNELS:
            raise MediaError(f"it has {channels} channels at {self._rate} Hz")
        self._channels = channels
        self._graph = graph = Graph()
        graph.threads = 1
        self._source = graph.add_abuffer(
            sample_rate=self._rate,
            format=first.format.name,
            layout=first.layout.name,
            time_base=Fraction(1, self._rate),
        )
        # Channels without names get the usual ones, as the ffmpeg command gives them.
        is_named = first.layout.name != f"{channels} channels"
        layout = first.layout.name if is_named else f"{channels}c"
        split = graph.add("asplit", "3")
        named = graph.add("aformat", f"sample_fmts=fltp:channel_layouts={layout}")
        # Each frame costs every filter a call, so they get few and long ones.
        joined = graph.add("asetnsamples", f"n={self._rate // 10}:p=0")
        graph.link_nodes(self._source, joined, graph.add("aresample"), named, split)
        weighed = graph.add(*_WEIGHED_AS.get(layout, ("anull",)))
        split.link_to(weighed, 0)
        self._blocks = self._branch(weighed, 0, "ebur128", "metadata=1")
        self._oversampled = self._branch(split, 1, "aresample", str(_OVERSAMPLED_RATE))
        self._mono = self._branch(split, 2, "aresample", f"{fingerprint.RATE}:ochl=mono")
        graph.configure()
        self._fingerprinter = fingerprint.Fingerprinter()
        self._inspector = BlockInspector()
        self._pushed = self._measured = 0
        self._true_peak = SILENT_DBFS
        self._offsets: deque[tuple[int, float]] = deque()
        """From each of these samples on, the stamp that sample 0 would have had."""

    def add(self, frame: AudioFrame, stamp: float) -> list[SoundBlock]:
        offset = stamp - self._pushed / self._rate
        if not self._offsets or abs(offset - self._offsets[-1][1]) > _JITTER_SECONDS:
            self._offsets.append((self._pushed, offset))
        frame.pts, frame.time_base = self._pushed, Fraction(1, self._rate)
        self._pushed += frame.samples
        self._source.push(frame)
        if self._pushed - self._measured < self._rate // 10:
            return []
        peaks = (_peak_db(_samples(frame)) for frame in _ready(self._oversampled))
        return self._take_blocks(max(peaks, default=SILENT_DBFS))

    def finish(self) -> list[SoundBlock]:
        self._source.push(None)
        # At the end a resampler mirrors the sound, which makes a peak of its own.
        mirrored = self._channels * math.ceil(_RESAMPLER_RADIUS * _OVERSAMPLED_RATE / self._rate)
        return self._take_blocks(_peak_db(_joined(self._oversampled)[:-mirrored]))

    def _branch(self, split: FilterContext, pad: int, name: str, options: str) -> FilterContext:
        first, sink = self._graph.add(name, options), self._graph.add("abuffersink")
        split.link_to(first, pad)
        self._graph.link_nodes(first, self._graph.add("aformat", "sample_fmts=flt"), sink)
        return sink

    def _take_blocks(self, true_peak: float) -> list[SoundBlock]:
        self._true_peak = max(self._true_peak, true_peak)
        if blocks := [self._block(block) for block in _ready(self._blocks)]:
            self._true_peak = SILENT_DBFS
        return blocks

    def _block(self, block: AudioFrame) -> SoundBlock:
        while len(self._offsets) > 1 and self._offsets[1][0] <= self._measured:
            self._offsets.popleft()
        start = self._measured / self._rate
        self._measured += block.samples
        end, is_whole = self._measured / self._rate, block.samples >= self._rate // 10
        peak = _peak_db(samples := _samples(block))
        first_step = self._fingerprinter.steps * fingerprint.STEP_SECONDS
        metadata = block.metadata if is_whole else {}
        return SoundBlock(
            self._offsets[0][1] + start,
            end - start,
            peak,
            max(peak, self._true_peak),
            _lufs(metadata.get("lavfi.r128.M")) if end > _MOMENTARY_SECONDS else None,
            _lufs(metadata.get("lavfi.r128.S")) if end > _SHORT_TERM_SECONDS else None,
            self._fingerprinter.add(_joined(self._mono)),
            first_step + fingerprint.FIRST_STEP_SECONDS - start,
            self._inspector.facts(samples, self._channels),
        )


def format_of(frame: AudioFrame) -> tuple[int, str, str]:
    return frame.sample_rate, frame.format.name, frame.layout.name


def _ready(sink: FilterContext) -> Iterator[AudioFrame]:
    while True:
        try:
            yield cast(AudioFrame, sink.pull())
        except (av.BlockingIOError, av.EOFError):
            return


def _samples(frame: AudioFrame) -> Floats:
    count = frame.samples * frame.layout.nb_channels
    return np.frombuffer(memoryview(frame.planes[0]), np.float32, count)


def _joined(sink: FilterContext) -> Floats:
    return np.concatenate([np.empty(0, np.float32), *map(_samples, _ready(sink))])


def _peak_db(samples: Floats) -> float:
    peak = float(max(samples.max(initial=0), -samples.min(initial=0)))
    if not peak < _LOUDEST_SAMPLE:  # nor is NaN, which would stay in the filters for good
        raise MediaError("its samples are far beyond full scale, or are not numbers")
    return max(20 * math.log10(peak), SILENT_DBFS) if peak else SILENT_DBFS


def _lufs(text: str | None) -> float | None:
    if text is None:
        return None
    # In silence, FFmpeg's running sum can round to less than nothing.
    return float(text) if float(text) > GATE_LUFS else GATE_LUFS
