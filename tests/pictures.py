"""Pictures that tests make for themselves."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from evaluation.data.material import blurred, rounded
from markwatch_common.maths.colour import luma_of


def photo(seed, height=192, width=256):
    """Overlapping shapes of every size under texture and grain: a photograph's statistics."""
    rng = np.random.default_rng(seed)
    canvas = Image.new("RGB", (width, height), (110, 120, 130))
    draw = ImageDraw.Draw(canvas)
    for radius in np.sort(3 / rng.uniform(0.02, 1, max(height * width // 250, 4)))[::-1]:
        x, y = rng.uniform(0, width), rng.uniform(0, height)
        colour = rng.uniform(55, 200) + rng.uniform(-25, 25, 3)
        box = (x - radius, y - radius * rng.uniform(0.4, 1), x + radius, y + radius)
        draw.ellipse(box, fill=tuple(int(value) for value in colour))
    shapes = np.asarray(canvas.filter(ImageFilter.GaussianBlur(0.6)), float)
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)) + 0.01
    spectrum = np.fft.rfft2(rng.normal(size=(height, width))) / frequency**1.1
    texture = np.fft.irfft2(spectrum, (height, width))
    texture *= 12 / max(texture.std(), 1e-9)
    grain = rng.normal(0, 1, shapes.shape)
    return np.clip(np.rint(shapes + texture[..., None] + grain), 0, 255).astype(np.uint8)


def grey(seed, height=192, width=256):
    return luma_of(photo(seed, height, width))


def uneven_scene(seed, height=192, width=256):
    """Busy on one side and quiet on the other, which gives a photograph's heavy tails."""
    contrast = np.geomspace(0.05, 1.3, width)
    return rounded(128 + (blurred(grey(seed, height, width), 0.5) - 128.0) * contrast)


def as_jpeg(array, quality, **options):
    coded = io.BytesIO()
    Image.fromarray(array).save(coded, "JPEG", quality=quality, **options)
    return coded.getvalue()
