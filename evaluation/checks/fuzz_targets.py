"""What the fuzzer feeds: for each parser, valid inputs and the property that must hold.

A property may raise one of markwatch's own errors. Anything else that it raises is a finding.
"""

import io
import json
import random
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.stream import VideoStream
from PIL import Image

from evaluation.checks.fuzz_deliveries import delivery_targets
from markwatch.configuration.receiver import read_receiver
from markwatch.configuration.sender import read_sender
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.digest_encryption import unseal
from markwatch_common.marks.digester import make_digest
from markwatch_common.media.decoding.camera import pictures_in
from markwatch_common.media.pictures.jpeg_structure import (
    JPEG_SIGNATURE,
    begins_motion_jpeg,
    check_jpeg,
)
from markwatch_common.net import wire
from markwatch_common.terms import Method
from markwatch_receiver.engine.recording import Player, measure_sources
from markwatch_receiver.estimators.estimator import EstimateSettings

_CHECKSUM = struct.Struct(">I")
_TOKENS = (
    *(b"\x00", b"\xff", b"\x00\x00", b"\xff\xff", b"\x7f\xff\xff\xff", b"\x01", b"\x02", b"\x11"),
    *(b"\xff\xd8\xff", b"\xff\xd9", b"\xff\xda", b"\xff\xd0", b"\r\n", b"\n--edge\n", b"\xff\xfe"),
    *(b"-1", b"0", b"1e999", b"nan", b"inf", b"9" * 30, b"true", b"[]", b"{}", b'""', b"\\u0000"),
    *(b"[" * 2000, b"[", b".", b":", "é".encode()),
)
_RECEIVER = b"""key = "k"
strength = 1.0
connect = ["tcp://127.0.0.1:5464"]
listen = "127.0.0.1:9464"
workers = 2
shard = "1/2"
[history]
db = "markwatch.db"
hours_days = 300
[alarms.low_quality]
mos = 3.0
[streams.news]
alarms.frozen.enabled = false
method = "auto"
[streams.door]
input = "http://127.0.0.1:8080/video"
"""
_SENDER = b"""key = "k"
source = "a.mp4"
stream = "news"
bind = "tcp://127.0.0.1:5464"
strength = 1.0
quality = 80
fps = 25.0
loop = true
"""


@dataclass(frozen=True)
class Target:
    seeds: list[bytes]
    check: Callable[[bytes], None]

    def mutant(self, rng: random.Random) -> bytes:
        data = bytearray(rng.choice(self.seeds))
        for _ in range(rng.choice((1, 1, 2, 4))):
            # Half of the changes fall among the headers.
            at = rng.randint(0, min(len(data), rng.choice((700, len(data)))))
            token = rng.choice((rng.choice(_TOKENS), rng.randbytes(1)))
            match rng.randrange(10):
                case 0:
                    del data[at:]
                case 1:
                    del data[at : at + rng.randint(1, 30)]
                case 2:
                    data[at:at] = data[rng.randint(0, len(data)) :][: rng.randint(1, 200)]
                case 3:
                    data[at:at] = token
                case 4 if (value := data.find(b" = ", at)) >= 0:
                    data[value + 3 : data.find(b"\n", value)] = token
                case _:
                    data[at : at + len(token)] = token
        return bytes(data)


@cache
def targets() -> dict[str, Target]:
    rgb = np.random.default_rng(0).integers(60, 200, (6, 8, 3), np.uint8)
    image = Image.fromarray(rgb).resize((64, 48), Image.Resampling.BICUBIC)
    kinds: list[dict[str, Any]] = [{}, {"progressive": True}, {"restart_marker_blocks": 2}]
    jpegs = [_saved(image, "JPEG", **kind) for kind in kinds]
    jpegs += [_saved(image.convert(mode), "JPEG") for mode in ("L", "CMYK")]
    stills = [_saved(image, name) for name in ("PNG", "TIFF", "JPEG2000", "BMP", "GIF", "WEBP")]
    clips = [("matroska", "ffv1"), ("avi", "mjpeg"), ("mpegts", "mpeg2video"), ("mp4", "mpeg4")]
    videos = [_clip(image, *clip) for clip in [*clips, ("yuv4mpegpipe", "rawvideo")]]
    header = wire.Header(sequence=1, run=2, time_ns=3, strength=1.0)
    digest = make_digest(np.array(image.convert("L")), "k", sequence=1, time_ns=2)
    parts = b"".join(b"--edge\r\nContent-Type: image/jpeg\r\n\r\n%b\r\n" % j for j in jpegs[:3])
    return {
        "wire": Target([wire.pack(wire.Message("news", header, b""))[1]], _wire),
        "jpeg-structure": Target(jpegs, _jpeg_structure),
        "multipart": Target([parts, b"".join(jpegs)], _multipart),
        "digest": Target([digest.to_bytes()[:-4]], _digest),
        "receiver-configuration": Target([_RECEIVER], _receiver),
        "sender-configuration": Target([_SENDER], _sender),
        "jpeg": Target(jpegs, _measure),
        "still": Target(stills, _measure),
        "video": Target(videos, _measure),
        **{name: Target(*target) for name, target in delivery_targets().items()},
    }


def _wire(data: bytes) -> None:
    message = wire.unpack([b"news", data, b""])
    assert wire.unpack(wire.pack(message)) == message


def _jpeg_structure(data: bytes) -> None:
    begins_motion_jpeg(data)
    checked = check_jpeg(data)
    again = check_jpeg(checked.data)
    assert (again.header, again.luma_steps) == (checked.header, checked.luma_steps)


def _multipart(data: bytes) -> None:
    """How the network divides the bytes makes no difference."""
    size = 1 + len(data) % 61
    whole, pieces = (
        [part for part in pictures_in(chunks) if isinstance(part, bytes)]
        for chunks in ([data], [data[at : at + size] for at in range(0, len(data), size)])
    )
    assert whole == pieces
    assert all(part.startswith(JPEG_SIGNATURE[:2]) and part in data for part in whole)


def _digest(data: bytes) -> None:
    """With a right checksum, so that the fields behind it are reached."""
    record = data + _CHECKSUM.pack(zlib.crc32(data))
    digest = Digest.from_bytes(record)
    assert Digest.from_bytes(digest.to_bytes()) == digest
    if digest.version > 1:
        unseal(digest, "k")


def _receiver(data: bytes) -> None:
    with _file_of(data) as path:
        read_receiver(path)


def _sender(data: bytes) -> None:
    with _file_of(data) as path:
        read_sender(path)


def _measure(data: bytes) -> None:
    """Every file gets a line, and every line an error or finite figures."""
    method = Method.LAPLACE if len(data) % 2 else Method.AUTO
    with _file_of(data) as path:
        lines = list(measure_sources([str(path)], Player(EstimateSettings("k", method=method))))
    assert lines
    for line in lines:
        assert line.error or line.measurement
        json.dumps(line.as_dict(), allow_nan=False)


@contextmanager
def _file_of(data: bytes) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        path.write_bytes(data)
        yield path


def _saved(image: Image.Image, name: str, **options: Any) -> bytes:
    coded = io.BytesIO()
    image.save(coded, name, **options)
    return coded.getvalue()


def _clip(image: Image.Image, container: str, codec: str) -> bytes:
    coded = io.BytesIO()
    with av.open(coded, "w", format=container, options={"fflags": "bitexact"}) as output:
        stream = output.add_stream(codec, 25)
        assert isinstance(stream, VideoStream)
        stream.width, stream.height = image.size
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        for _ in range(3):
            output.mux(stream.encode(av.VideoFrame.from_ndarray(np.array(image), format="rgb24")))
        output.mux(stream.encode())
    return coded.getvalue()
