"""The sender: marks frames, codes them as JPEG, and publishes them on time."""

import logging
import threading
import time
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace

from markwatch_common.errors import MediaError
from markwatch_common.marks.digester import AnySketch, Digester, sketch_for
from markwatch_common.maths.colour import chroma_of, chroma_to_full_range, to_full_range
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import check_quality, encode_jpeg
from markwatch_common.net.wire import MAX_PAYLOAD_BYTES, Header, Message, check_stream_name, new_run
from markwatch_common.runtime.parallel import ordered_map
from markwatch_common.terms import DEFAULT_QUALITY, DEFAULT_STRENGTH, DIGEST_VERSION, check_strength
from markwatch_sender.live.pacing import check_fps, paced
from markwatch_sender.marking.embedding import mark_luma
from markwatch_sender.publishing.publisher import Publisher, digest_message

_MAX_FAULTS_REMEMBERED = 10_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SenderSettings:
    stream: str
    key: str = field(repr=False)
    strength: float = DEFAULT_STRENGTH
    digest: bool = False
    quality: int = DEFAULT_QUALITY
    digest_version: int = DIGEST_VERSION

    def __post_init__(self) -> None:
        check_stream_name(self.stream)
        check_strength(self.strength)
        check_quality(self.quality)


@dataclass(frozen=True)
class CodedFrame:
    jpeg: bytes
    mark_cost_db: float
    settings: SenderSettings
    """Those that it was marked with, which a reload may since have replaced."""
    sketch: AnySketch | None


@dataclass(frozen=True)
class SenderStatus:
    frames_sent: int = 0
    bytes_sent: int = 0
    frames_failed: int = 0
    last: CodedFrame | None = None
    last_time_ns: int = 0


class Sender:
    """One run of one stream. Any thread may read `status`, and replace `settings`."""

    def __init__(self, publisher: Publisher, settings: SenderSettings) -> None:
        self.settings = settings
        self.status = SenderStatus()
        self._publisher = publisher
        self._run = new_run()
        self._digester = Digester(settings.key, run=self._run, marked=True)
        self._last_coded: tuple[Picture, CodedFrame] | None = None

    def send(self, picture: Picture) -> None:
        """Mark, code and publish one picture, now."""
        self._publish(self._code(picture))

    def run(
        self, frames: Iterable[Frame | Picture], fps: float | None, stop: threading.Event
    ) -> None:
        """Send the frames until they end or `stop` is set. With no `fps`, as fast as they come.

        A frame that is unreadable is logged, counted and left out.
        """
        with closing(self._coded_frames(frames, stop)) as ready:
            for coded in ready if fps is None else paced(ready, check_fps(fps), stop):
                self._publish(coded)

    def _coded_frames(
        self, frames: Iterable[Frame | Picture], stop: threading.Event
    ) -> Generator[CodedFrame, None, None]:
        def code(numbered: tuple[int, Frame | Picture]) -> CodedFrame | str:
            number, frame = numbered
            try:
                return self._code(frame.decode() if isinstance(frame, Frame) else frame)
            except MediaError as error:
                name = frame.source if isinstance(frame, Frame) else f"frame {number}"
                return f"{name}: {error}"

        logged: set[str] = set()
        with closing(ordered_map(code, enumerate(frames), stop=stop)) as results:
            for result in results:
                if isinstance(result, CodedFrame):
                    yield result
                    continue
                self.status = replace(self.status, frames_failed=self.status.frames_failed + 1)
                if result not in logged:  # a loop meets the same faults again and again
                    if len(logged) >= _MAX_FAULTS_REMEMBERED:
                        logged.clear()
                    logged.add(result)
                    _log.warning("%s", result)

    def _code(self, picture: Picture) -> CodedFrame:
        settings, last = self.settings, self._last_coded
        if last and last[0] is picture and last[1].settings == settings:
            return last[1]
        source = _in_full_range(picture)
        reference = mark_luma(source.luma, settings.key, settings.strength)
        jpeg = encode_jpeg(replace(source, luma=reference), settings.quality)
        if len(jpeg) > MAX_PAYLOAD_BYTES:
            raise MediaError(f"its JPEG is over a message's limit of {MAX_PAYLOAD_BYTES} bytes")
        sketch = None
        if settings.digest:
            chroma = source.chroma if source.rgb is None else chroma_of(source.rgb)
            sketch = sketch_for(settings.digest_version, settings.key, reference, chroma)
        coded = CodedFrame(jpeg, psnr_db(source.luma, reference), settings, sketch)
        self._last_coded = (picture, coded)
        return coded

    def _publish(self, coded: CodedFrame) -> None:
        settings, status = coded.settings, self.status
        sequence, now = status.frames_sent, time.time_ns()
        header = Header(sequence=sequence, run=self._run, time_ns=now, strength=settings.strength)
        if coded.sketch is not None:
            if self._digester.key != settings.key:
                self._digester = Digester(settings.key, run=self._run, marked=True)
            digest = self._digester.digest(coded.sketch, sequence=sequence, time_ns=now)
            self._publisher.publish(digest_message(settings.stream, digest, settings.strength))
        self._publisher.publish(Message(settings.stream, header, coded.jpeg))
        bytes_sent = status.bytes_sent + len(coded.jpeg)
        self.status = SenderStatus(sequence + 1, bytes_sent, status.frames_failed, coded, now)


def _in_full_range(picture: Picture) -> Picture:
    if not picture.limited_range:
        return picture
    if picture.chroma is None:
        return Picture(to_full_range(picture.luma))
    blue, red = map(chroma_to_full_range, picture.chroma)
    return Picture(to_full_range(picture.luma), chroma=(blue, red))
