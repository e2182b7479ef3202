"""The chains that an original is sent through, drawn from its own seed."""

import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import av
import numpy as np
from scipy.ndimage import gaussian_filter

from evaluation.data.encoders import ENCODERS, RATE, muxed
from evaluation.data.material import rounded
from evaluation.data.originals import FRAMES, Original
from markwatch_common.arrays import Samples

Coded: TypeAlias = Literal["single", "generations", "hidden", "rendition"]
"""In `hidden`, a generous encoder follows a harsher one."""
Kind: TypeAlias = Literal[Coded, "jpeg", "loss", "bars", "processed"]
"""`processed` is blurred, sharpened, noisy or regraded before it is coded."""
CODED: tuple[Kind, ...] = get_args(Coded)

_DATAGRAM_BYTES = 7 * 188
_LEVELS = {"H.264": (15, 50), "HEVC": (16, 50), "MPEG-2": (2, 31), "JPEG": (2, 60)}
_BY_QUANTIZER = ("MPEG-2", "JPEG")
_TUNES = ("zerolatency", "psnr", "film", "fastdecode")
_PRESETS = {
    "H.264": ("superfast", "veryfast", "veryfast", "faster", "medium"),
    "HEVC": ("ultrafast", "superfast", "veryfast"),
    "MPEG-2": ("",),
    "JPEG": ("",),
}


@dataclass(frozen=True)
class Encoding:
    codec: str
    level: float
    """The CRF, or MPEG-2's quantizer."""
    preset: str
    key_interval: int
    b_frames: int
    height: int
    width: int
    tune: str = ""
    interlaced: bool = False


@dataclass(frozen=True)
class Transmission:
    kind: Kind
    hops: tuple[Encoding, ...]
    seed: int


def transmissions(original: Original) -> list[Transmission]:
    """Eight or nine that span starved to generous, up to two that do other harm, and two more."""
    rng = original.random(2)
    plans: list[tuple[Kind, tuple[str, ...]]] = [
        ("single", ("H.264",)),
        ("single", ("H.264",)),
        ("single", ("H.264",)),
        ("single", ("HEVC",)),
        ("single", ("MPEG-2",)),
        ("generations", (str(rng.choice(["H.264", "MPEG-2"])), "H.264")),
        ("rendition", ("H.264",)),
        ("rendition", (str(rng.choice(["H.264", "HEVC"])),)),
    ]
    if original.height <= 480:
        plans.append(("single", ("HEVC",)))
    harshness = list((rng.permutation(len(plans)) + rng.random(len(plans))) / len(plans))
    if original.height <= 720:
        harms: list[Kind] = ["loss", "bars" if rng.random() < 0.4 else "processed"]
        plans += [(harm, ("H.264",)) for harm in harms]
        harshness += list(rng.uniform(0.1, 0.5, 2))
    made = []
    for (kind, codecs), harsh in zip(plans, harshness, strict=True):
        scale = float(rng.choice([3 / 4, 2 / 3, 1 / 2, 1 / 2, 1 / 3])) if kind == "rendition" else 1
        size = round(original.height * scale / 2) * 2, round(original.width * scale / 2) * 2
        shares = [*rng.uniform(0.3, 1, len(codecs) - 1), 0.85 if kind == "rendition" else 1]
        hops = [_hop(rng, c, harsh * share, size) for c, share in zip(codecs, shares, strict=True)]
        made.append(Transmission(kind, tuple(hops), int(rng.integers(2**31))))
    made += _hidden_and_jpeg(original)
    return [_varied(original, one) for one in made] if original.kind == "crop" else made


def _hidden_and_jpeg(original: Original) -> list[Transmission]:
    rng, size = original.random(3), (original.height, original.width)
    first, last = (str(codec) for codec in rng.choice(["H.264", "H.264", "HEVC", "MPEG-2"], 2))
    hidden = _hop(rng, first, rng.uniform(0.3, 1), size), _hop(rng, last, rng.uniform(0, 0.3), size)
    jpeg = _hop(rng, "JPEG", rng.random(), size)
    return [Transmission("hidden", hidden, 0), Transmission("jpeg", (jpeg,), 0)]


def _varied(original: Original, transmission: Transmission) -> Transmission:
    """With the rarer settings of encoders, down to almost no loss."""
    rng, hops = original.random(4, transmission.seed), []
    for hop in transmission.hops:
        if hop.codec == "H.264" and rng.random() < 0.3:
            hop = replace(hop, tune=str(rng.choice(_TUNES)))
        if hop.codec == "H.264" and rng.random() < 0.15:
            hop = replace(hop, preset="ultrafast")
        if hop.codec == "H.264" and hop.level < 21 and rng.random() < 0.4:
            hop = replace(hop, level=float(rng.integers(1, 15)))
        by_fields = original.is_interlaced and hop.codec in ("H.264", "MPEG-2")
        hops.append(replace(hop, interlaced=by_fields and hop.height % 4 == 0))
    return replace(transmission, hops=tuple(hops))


def _hop(rng: np.random.Generator, codec: str, harshness: float, size: tuple[int, int]) -> Encoding:
    low, high = _LEVELS[codec]
    level = low + (high - low) * harshness
    if codec in _BY_QUANTIZER:
        level = low * (high / low) ** harshness
    preset = str(rng.choice(_PRESETS[codec]))
    key_interval, b_frames = int(rng.choice([12, 50, 50])), int(rng.choice([0, 2, 3, 3]))
    return Encoding(codec, round(float(level), 1), preset, key_interval, b_frames, *size)


def transmit(frames: Samples, transmission: Transmission) -> bytes:
    """What arrives when these 4:2:0 frames are sent."""
    rng = np.random.default_rng(transmission.seed)
    if transmission.kind in ("bars", "processed"):
        frames = np.array(frames)
        luma = frames[:, : frames.shape[1] * 2 // 3]
        luma[:] = _barred(rng, luma) if transmission.kind == "bars" else _processed(rng, luma)
    pictures: Iterable[av.VideoFrame] = (av.VideoFrame.from_ndarray(f, "yuv420p") for f in frames)
    for hop in transmission.hops:
        stream = _encoded(pictures, hop)
        pictures = decoded(stream)
    return _with_loss(rng, stream) if transmission.kind == "loss" else stream


def decoded(stream: bytes) -> Iterator[av.VideoFrame]:
    """A frame for each that was sent. The one before stands in for one that was lost."""
    with av.open(io.BytesIO(stream), "r") as container:
        video = container.streams.video[0]
        video.codec_context.thread_count = 1
        video.codec_context.options = {"export_side_data": "venc_params"}
        frames: dict[float, av.VideoFrame] = {}
        for packet in container.demux(video):
            with suppress(av.InvalidDataError):
                frames |= {f.time: f for f in video.decode(packet) if f.pts is not None}
    numbered = {round((time - min(frames)) * RATE): frame for time, frame in frames.items()}
    shown = numbered[0]
    for number in range(FRAMES):
        yield (shown := numbered.get(number, shown))


def _encoded(frames: Iterable[av.VideoFrame], hop: Encoding) -> bytes:
    options = {"g": str(hop.key_interval), "bf": str(hop.b_frames)}
    options |= {"tune": hop.tune} if hop.tune else {}
    options |= {"flags": "+ildct+ilme"} if hop.interlaced else {}
    if hop.codec == "JPEG":
        options = {"strict": "unofficial"}  # which leaves the luma in limited range
    if hop.codec in _BY_QUANTIZER:
        options |= {"qmin": str(round(hop.level)), "qmax": str(round(hop.level))}
    else:
        options |= {"crf": str(hop.level), "preset": hop.preset}
    container = "matroska" if hop.codec == "JPEG" else "mpegts"
    encoder = ENCODERS.get(hop.codec, "mjpeg")
    return muxed(frames, container, encoder, options, (hop.width, hop.height))


def _with_loss(rng: np.random.Generator, stream: bytes) -> bytes:
    """The first datagrams are spared, since they hold the tables and the parameter sets."""
    starts = range(0, len(stream), _DATAGRAM_BYTES)
    lost = 3 + rng.integers((len(starts) - 3) * 2 // 3 + 1, size=rng.integers(1, 5))
    return b"".join(stream[s : s + _DATAGRAM_BYTES] for n, s in enumerate(starts) if n not in lost)


def _barred(rng: np.random.Generator, luma: Samples) -> Samples:
    bars = np.array(luma)
    across = bars if rng.random() < 0.5 else bars.swapaxes(1, 2)
    thickness = int(across.shape[1] * rng.uniform(0.02, 0.16))
    across[:, :thickness] = across[:, -thickness:] = 16
    return bars


def _processed(rng: np.random.Generator, luma: Samples) -> Samples:
    values = luma.astype(np.float32)
    match rng.integers(4):
        case 0:
            return rounded(gaussian_filter(values, rng.uniform(0.5, 2), axes=(1, 2)))
        case 1:
            detail = values - gaussian_filter(values, 1, axes=(1, 2))
            return rounded(values + rng.uniform(0.2, 1) * detail)
        case 2:
            return rounded(values + rng.uniform(2, 8) * rng.standard_normal(luma.shape, np.float32))
    return rounded((values - 128) * rng.uniform(0.8, 1.15) + 128 + rng.uniform(-10, 10))
