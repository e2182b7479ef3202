"""Test cards and computed textures. Operators try a monitor on these before any programme."""

import av
import numpy as np
from av.filter import Graph
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy.ndimage import gaussian_filter

from evaluation.data.material import rounded
from markwatch_common.arrays import Floats, Samples
from markwatch_common.maths.colour import luma_of

_CARDS = ("testsrc", "testsrc2", "smptebars", "smptehdbars", "mandelbrot", "gradients", "zoneplate")


def pattern(rng: Generator, height: int, width: int) -> Samples:
    kind = rng.random()
    if kind < 0.22:
        return _card(rng, height, width)
    values: Floats = np.full((height, width), rng.uniform(70, 180))
    if kind < 0.75:
        values = _shapes(rng, height, width)
    elif kind < 0.87:
        values = values + _waves(rng, height, width)
    if kind >= 0.87 or rng.random() < 0.65:
        values = values + _texture(rng, height, width) * np.exp(rng.uniform(np.log(2), np.log(50)))
    if rng.random() < 0.5:
        values = values + rng.normal(0, np.exp(rng.uniform(np.log(0.5), np.log(8))), values.shape)
    return rounded(values)


def _card(rng: Generator, height: int, width: int) -> Samples:
    name = str(rng.choice(_CARDS))
    extras = {
        "mandelbrot": f":maxiter=200:start_scale={rng.uniform(0.05, 3):.2f}",
        "gradients": f":seed={rng.integers(1000)}",
        "zoneplate": f":kx2={rng.integers(20, 250)}:ky2={rng.integers(20, 250)}",
    }
    graph = Graph()
    source = graph.add(name, f"size={width}x{height}{extras.get(name, '')}")
    source.link_to(graph.add("buffersink"))
    graph.configure()
    for _ in range(rng.integers(1, 30) if name.startswith("test") else 1):
        frame = graph.pull()
    assert isinstance(frame, av.VideoFrame)
    if rng.random() < 0.5:
        return np.array(frame.to_ndarray(format="yuv444p")[0], np.uint8)
    return luma_of(np.asarray(frame.to_ndarray(format="rgb24"), np.uint8))


def _texture(rng: Generator, height: int, width: int) -> Floats:
    """Noise of unit deviation whose spectrum falls as a power of the frequency, or is flat."""
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)) + 0.005
    slope = rng.uniform(0.7, 2) if rng.random() < 0.85 else 0
    spectrum = np.fft.rfft2(rng.normal(size=(height, width))) / frequency**slope
    noise: Floats = np.fft.irfft2(spectrum, (height, width))
    return noise / float(noise.std())


def _waves(rng: Generator, height: int, width: int) -> Floats:
    y, x = np.indices((height, width))
    total = np.zeros((height, width))
    for _ in range(rng.integers(1, 5)):
        across, down = rng.normal(0, np.exp(rng.uniform(-4.5, -1)), 2)
        total += rng.uniform(5, 45) * np.sin(x * across + y * down)
    return total


def _shapes(rng: Generator, height: int, width: int) -> Floats:
    image = Image.new("L", (width, height), int(rng.integers(256)))
    draw, smallest, contrast = ImageDraw.Draw(image), rng.uniform(2, 14), rng.uniform(25, 127)
    count = int(np.exp(rng.uniform(np.log(5), np.log(height * width / 150))))
    for radius in np.sort(smallest / rng.uniform(0.03, 1, count))[::-1]:
        x, y, tall = rng.uniform(0, width), rng.uniform(0, height), radius * rng.uniform(0.3, 1.5)
        shape = draw.ellipse if rng.random() < 0.6 else draw.rectangle
        shape(
            (x - radius, y - tall, x + radius, y + tall), int(128 + rng.uniform(-1, 1) * contrast)
        )
    soft: Floats = gaussian_filter(np.array(image, float), rng.choice([0, 0.4, 0.6, 0.9]))
    return soft
