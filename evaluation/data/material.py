"""Reads and codes still pictures for the evaluations, apart from the product's own readers."""

import io
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from markwatch_common.arrays import Floats, Samples


@lru_cache(maxsize=4)
def read_rgb(path: Path) -> Samples:
    with Image.open(path) as image:
        return np.array(image.convert("RGB"))


def coded(samples: Samples, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(samples).save(file, kind, **options)
    return file.getvalue()


def jpeg(samples: Samples, quality: int) -> bytes:
    """As libjpeg codes it, in 4:2:0."""
    return coded(samples, "JPEG", quality=quality)


def jpeg2000(samples: Samples, bits_per_pixel: float) -> bytes:
    raw_bits = 24 if samples.ndim == 3 else 8
    return coded(
        samples,
        "JPEG2000",
        quality_mode="rates",
        quality_layers=[raw_bits / bits_per_pixel],
        irreversible=True,
        mct=int(samples.ndim == 3),
    )


def rounded(values: Floats) -> Samples:
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def noisy(samples: Samples, sigma: float, rng: np.random.Generator) -> Samples:
    return rounded(samples + sigma * rng.standard_normal(samples.shape, np.float32))


def blurred(samples: Samples, sigma: float) -> Samples:
    return rounded(gaussian_filter(samples.astype(np.float32), sigma, axes=(0, 1)))


def decoded(data: bytes) -> Samples:
    """Grey or RGB, as a viewer is shown it."""
    return np.array(Image.open(io.BytesIO(data)))


def decoded_luma(data: bytes) -> Samples:
    """A JPEG's own Y plane, or any other picture's BT.601 luma."""
    image = Image.open(io.BytesIO(data))
    image.draft("L", None)
    return np.array(image.convert("L"))


def true_psnr(reference: Samples, received: Samples) -> float:
    """The truth that estimates are held against. It shares no code with them."""
    mse = np.mean((reference.astype(np.float64) - received) ** 2)
    return 60.0 if mse == 0 else min(60.0, float(10 * np.log10(255**2 / mse)))
