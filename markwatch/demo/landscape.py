"""A generated landscape that passes as if seen from a train.

It has what makes a photograph hard to code: texture whose power falls with frequency, sharp
edges, smooth sky and grain. Its layers are painted once, and a frame only slides them.
"""

from collections.abc import Iterator
from functools import cache
from itertools import count

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from markwatch_common.arrays import Floats
from markwatch_common.media.picture import Picture

WIDTH, HEIGHT = 640, 360

_PERIOD = 2 * WIDTH  # every layer repeats after this many pixels
_ROWS = np.arange(HEIGHT)[:, None]
_HAZE = (196, 208, 224)
_LENS = ImageFilter.GaussianBlur(0.5)
_FINE = 2  # plants are drawn this much larger, and reduced for smooth edges

_Colour = tuple[float, float, float]


def landscape(start: int = 0) -> Iterator[Picture]:
    """Frames without end from this number on, the same on every run."""
    layers, grain = _scenery()
    rng = np.random.default_rng(start)
    canvas = Image.new("YCbCr", (WIDTH, HEIGHT))
    for number in count(start):
        for layer, speed in layers:
            layer.paste(canvas, int(number * speed))
        luma, blue, red = canvas.split()
        top, left = rng.integers(HEIGHT), rng.integers(WIDTH)
        grainy = np.asarray(luma) + grain[top : top + HEIGHT, left : left + WIDTH]
        yield Picture(
            np.clip(grainy, 0, 255).astype(np.uint8),
            chroma=(np.array(blue.reduce(2)), np.array(red.reduce(2))),
        )


class _Layer:
    def __init__(self, painting: Image.Image) -> None:
        strip = Image.fromarray(np.tile(np.asarray(painting), (1, 2, 1))[:, : _PERIOD + WIDTH])
        strip = strip.convert("RGBa").filter(_LENS).convert("RGBA")
        self._colour = strip.convert("RGB").convert("YCbCr")
        self._cover = strip.getchannel("A")

    def paste(self, canvas: Image.Image, shift: int) -> None:
        canvas.paste(self._colour, (-(shift % _PERIOD), 0), self._cover)


@cache
def _scenery() -> tuple[list[tuple[_Layer, float]], np.ndarray]:
    """Each layer with its speed in pixels a frame, and a field of grain."""
    rng = np.random.default_rng(5)
    painters = ((_sky, 0.5), (_mountains, 1), (_forest, 2), (_meadow, 4))
    layers = [(_Layer(paint(rng)), speed) for paint, speed in painters]
    return layers, np.rint(rng.normal(0, 1.5, (2 * HEIGHT, 2 * WIDTH))).astype(np.int16)


def _sky(rng: np.random.Generator) -> Image.Image:
    clear = _blend((62, 118, 200), (226, 222, 214), _ROWS / 230 + np.zeros(_PERIOD))
    billows = _noise(rng, 1.6, stretch=3)
    light = 0.7 + 0.4 * (billows - np.roll(billows, (5, 3), (0, 1)))
    clouds = _blend((186, 194, 212), (250, 248, 244), light)
    return _painting(_blend(clear, clouds, 0.9 * billows), np.ones_like(billows))


def _mountains(rng: np.random.Generator) -> Image.Image:
    skyline = 128 + 26 * _ridge(rng, 1.55)
    relief = _noise(rng, 1.9, stretch=0.8)
    light = 0.5 + 1.4 * (relief - np.roll(relief, (1, 2), (0, 1)))
    rock = _blend((58, 66, 88), (158, 148, 142), light)
    snow = _blend((160, 178, 212), (246, 246, 246), light)
    face = _blend(rock, snow, (140 - _ROWS + 16 * _noise(rng, 1.0)) / 10)
    return _painting(_blend(face, _HAZE, 0.1 + (_ROWS - 130) / 220), _ROWS - skyline)


def _forest(rng: np.random.Generator) -> Image.Image:
    skyline = 232 + 12 * _ridge(rng, 2.0)
    grass = _blend((70, 104, 62), (138, 156, 88), 0.5 + 0.22 * _noise(rng, 1.15, stretch=4))
    plants = _Plants()
    woods = _ridge(rng, 1.0)
    for depth in np.sort(rng.uniform(0, 1, 1500) ** 1.5):
        x = int(rng.integers(_PERIOD))
        if woods[x] + rng.normal(0, 0.4) > 1.2 * depth - 0.3:
            plants.fir(rng, x, skyline[x] + 3 + 48 * depth, rng.uniform(12, 20) * (1 + depth))
    return plants.over(_painting(grass, _ROWS - skyline))


def _meadow(rng: np.random.Generator) -> Image.Image:
    skyline = 304 + 7 * _ridge(rng, 2.2)
    light = 0.5 + 0.16 * _noise(rng, 1.3, stretch=3) + 0.11 * _noise(rng, 0.5, stretch=0.3)
    plants = _Plants()
    for _ in range(500):
        x, depth = int(rng.integers(_PERIOD)), rng.uniform()
        petals = ((226, 58, 42), (244, 240, 226), (240, 204, 66))[rng.integers(3)]
        plants.flower(x, skyline[x] + 3 + 66 * depth, 0.6 + 1.5 * depth, petals)
    for x in rng.integers(_PERIOD, size=5):
        plants.fir(rng, int(x), skyline[x] + rng.uniform(8, 24), rng.uniform(80, 150))
    return plants.over(_painting(_blend((64, 98, 36), (186, 184, 88), light), _ROWS - skyline))


class _Plants:
    def __init__(self) -> None:
        self._image = Image.new("RGBA", (_FINE * _PERIOD, _FINE * HEIGHT))
        self._draw = ImageDraw.Draw(self._image)

    def fir(self, rng: np.random.Generator, x: float, foot: float, height: float) -> None:
        self._stroke((x, foot), (x, foot - height), (52, 44, 36), height / 45)
        for level in np.sort(rng.uniform(0.14, 1, int(height * (2 + height / 22)))):
            reach = rng.uniform(-0.28, 0.28) * (1.04 - level) * height
            y, shade = foot - level * height, rng.uniform(0.6, 1.3) - 1.4 * reach / height
            green = (int(38 * shade), int(74 * shade), int(50 * shade))
            self._stroke((x + 0.2 * reach, y), (x + reach, y + 0.45 * abs(reach)), green, 1)

    def flower(self, x: float, y: float, radius: float, colour: tuple[int, int, int]) -> None:
        box = (x - radius, y - 0.7 * radius, x + radius, y + 0.7 * radius)
        self._draw.ellipse([_FINE * edge for edge in box], fill=colour)

    def over(self, ground: Image.Image) -> Image.Image:
        return Image.alpha_composite(ground, self._image.reduce(_FINE))

    def _stroke(
        self,
        start: tuple[float, float],
        end: tuple[float, float],
        colour: tuple[int, int, int],
        width: float,
    ) -> None:
        for lap in (-_PERIOD, 0, _PERIOD):  # what crosses the seam shows on both sides
            points = [(_FINE * (x + lap), _FINE * y) for x, y in (start, end)]
            self._draw.line(points, colour, max(round(_FINE * width), 1))


def _noise(rng: np.random.Generator, slope: float, stretch: float = 1.0) -> Floats:
    """A periodic field of unit variance whose amplitude falls as 1 / f ** slope."""
    frequency = np.hypot(np.fft.fftfreq(HEIGHT)[:, None], stretch * np.fft.rfftfreq(_PERIOD))
    spectrum = np.fft.rfft2(rng.normal(size=(HEIGHT, _PERIOD))) / (frequency + 0.004) ** slope
    field = np.fft.irfft2(spectrum, (HEIGHT, _PERIOD))
    return np.asarray((field - field.mean()) / field.std())


def _ridge(rng: np.random.Generator, slope: float) -> Floats:
    frequency = np.maximum(np.fft.rfftfreq(_PERIOD), 4 / _PERIOD)
    line = np.fft.irfft(np.fft.rfft(rng.normal(size=_PERIOD)) / frequency**slope)
    return np.asarray((line - line.mean()) / line.std())


def _blend(first: _Colour | Floats, second: _Colour | Floats, share: Floats) -> Floats:
    weight = np.clip(share, 0, 1)[..., None]
    return np.asarray((1 - weight) * np.asarray(first) + weight * np.asarray(second))


def _painting(colour: Floats, cover: Floats) -> Image.Image:
    alpha = 255 * np.clip(cover, 0, 1)
    return Image.fromarray(np.rint(np.dstack([colour, alpha])).astype(np.uint8))
