"""Random transmission chains to fit on. They go well beyond the chains that are reported."""

from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image
from PIL.JpegPresets import presets

from evaluation.data import encoders, material
from evaluation.data.sources import grain, log_uniform
from markwatch_common.arrays import Samples
from markwatch_common.maths.colour import to_full_range, to_limited_range
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg


def any_jpeg(rng: Generator, plane: Samples, lowest: int = 2, highest: int = 100) -> Picture:
    """Through libjpeg, FFmpeg, an editor's tables or a made-up table."""
    quality = int(rng.integers(lowest, highest + 1))
    if lowest < 75 <= highest and rng.random() < 0.2:
        quality = int(rng.integers(75, highest + 1))
    coarseness = (50 / quality if quality < 50 else 2 - quality / 50) + 0.02
    kind = rng.random()
    if kind < 0.14 and not any(side % 2 for side in plane.shape):
        level = np.clip(coarseness * 9, 2, 31)
        return encoders.through([plane], "mjpeg", level)[0]
    if kind < 0.2:
        editor: Any = presets[rng.choice(list(presets))]
        preset = np.array(editor["quantization"][0], np.float64)
        table = preset * 45 * coarseness / preset.mean()
    elif kind < 0.3:
        radii = np.hypot(*np.divmod(np.arange(64), 8))
        shape = np.exp(radii * rng.uniform(0, 0.28) + rng.normal(0, 0.08, 64))
        table = shape * rng.uniform(20, 55) * coarseness / shape.mean()
    else:
        return decode_jpeg(material.jpeg(plane, quality), as_video=True)
    steps = np.clip(np.rint(table), 1, 255).astype(int).tolist()
    return decode_jpeg(material.coded(plane, "JPEG", qtables=[steps]), as_video=True)


def jpeg2000(rng: Generator, plane: Samples) -> Samples:
    rate = log_uniform(rng, 0.08, 5)
    if rng.random() < 0.3:
        layers = [8 / rate]
        return material.decoded(material.coded(plane, "JPEG2000", quality_layers=layers))
    return material.decoded(material.jpeg2000(plane, rate))


def _rescaled_and_back(rng: Generator, plane: Samples) -> Samples:
    image, factor = Image.fromarray(plane), log_uniform(rng, 0.35, 1.5)
    method = rng.choice([Image.Resampling.BICUBIC, Image.Resampling.LANCZOS])
    scaled = image.resize((int(image.width * factor), int(image.height * factor)), method)
    return np.array(scaled.resize(image.size, method))


def damage(rng: Generator, plane: Samples) -> Samples:
    """One hop whose bitstream the receiver does not see."""
    kind = rng.random()
    if kind < 0.36:
        return any_jpeg(rng, plane, 2, 92).luma
    if kind < 0.6:
        return jpeg2000(rng, plane)
    if kind < 0.72:
        return material.noisy(plane, log_uniform(rng, 0.5, 25), rng)
    if kind < 0.74:
        return material.rounded(plane + grain(rng, plane.shape, log_uniform(rng, 1, 10), 0.7))
    if kind < 0.92:
        sigma = rng.uniform(0.35, 1.4) if rng.random() < 0.85 else rng.uniform(1.4, 3)
        return material.blurred(plane, sigma)
    if kind < 0.95:
        return _rescaled_and_back(rng, plane)
    if kind < 0.97:
        soft = material.blurred(plane, 1).astype(np.float32)
        return material.rounded(soft + (plane - soft) * (1 + rng.uniform(0.1, 1)))
    return material.decoded_luma(material.coded(plane, "WEBP", quality=int(rng.integers(10, 96))))


def still_chain(rng: Generator, plane: Samples) -> tuple[Samples, Picture]:
    """What went into the last hop, and what came out of it."""
    kind = rng.random()
    if kind < 0.02:
        return plane, Picture(plane)
    if kind < 0.22:
        return plane, any_jpeg(rng, plane)
    if kind < 0.25:  # a change of range that the receiver undid
        there, back = (to_full_range, to_limited_range)[:: 1 if plane.min() > 8 else -1]
        return plane, Picture(back(any_jpeg(rng, there(plane), 30).luma))
    damaged = damage(rng, plane)
    if rng.random() < 0.1:
        damaged = damage(rng, damaged)
    if kind < 0.55:
        return damaged, any_jpeg(rng, damaged, 85 if rng.random() < 0.65 else 10)
    return damaged, Picture(damaged)


def _any_video(rng: Generator, frames: Samples | list[Samples], finer: float = 0) -> list[Picture]:
    kind = rng.random()
    options = {"g": str(rng.choice([8, 12, 25, 250, 250]))}
    crf = (rng.uniform(15, 31) if rng.random() < 0.75 else rng.uniform(6, 45)) - finer
    quantizer = max((rng.uniform(2, 11) if rng.random() < 0.8 else rng.uniform(11, 31)) - finer, 1)
    if kind < 0.38:
        presets = ["ultrafast", "superfast", "veryfast", "veryfast", "fast", "medium", "medium"]
        options["preset"] = str(rng.choice([*presets, "medium", "slow"]))
        if rng.random() < 0.15:
            options["tune"] = str(rng.choice(["zerolatency", "film", "psnr"]))
        if rng.random() < 0.08:
            options["qp"] = str(max(round(crf) + 3, 1))
        return encoders.through(frames, "libx264", max(crf, 1), **options)
    if kind < 0.7:
        options["preset"] = str(rng.choice(["ultrafast", "veryfast", "fast", "medium", "medium"]))
        return encoders.through(frames, "libx265", max(crf, 1), **options)
    options["bf"] = str(rng.choice([0, 2, 2]))
    if kind < 0.95:
        return encoders.through(frames, "mpeg2video", quantizer, **options)
    if kind < 0.97:
        return encoders.through(frames, "mpeg4", quantizer, **options)
    return encoders.through(frames, "libvpx-vp9", max(crf, 3) * 1.35, deadline="realtime", b="0")


def video_chain(rng: Generator, frames: Samples) -> list[Picture]:
    kind = rng.random()
    if kind < 0.04:
        sigma = log_uniform(rng, 1, 10)
        return _any_video(rng, material.noisy(frames, sigma, rng), finer=5)
    if kind < 0.08:
        sigma = rng.uniform(0.4, 1.5)
        return _any_video(rng, [material.blurred(frame, sigma) for frame in frames], finer=5)
    if kind < 0.11:
        quality = int(rng.integers(5, 80))
        coded = [material.decoded(material.jpeg(frame, quality)) for frame in frames]
        return _any_video(rng, coded, finer=8)
    pictures = _any_video(rng, frames)
    if kind < 0.21:
        return _any_video(rng, [picture.luma for picture in pictures], finer=rng.uniform(0, 14))
    return pictures


def precoded(rng: Generator, frames: Samples) -> Samples:
    """A source that was itself coded once, as most programme material is."""
    pictures = encoders.through(frames, "libx264", rng.uniform(14, 28), preset="veryfast")
    return np.array([picture.luma for picture in pictures])
