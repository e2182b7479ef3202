"""Draws screens, captions and charts, since real screenshots to fit on are few."""

import string

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from markwatch_common.arrays import Samples


def words(rng: Generator, count: int) -> str:
    letters = list(string.ascii_lowercase * 4 + string.ascii_uppercase + string.digits)
    return " ".join("".join(rng.choice(letters, rng.integers(2, 9))) for _ in range(count))


def caption(rng: Generator, plane: Samples) -> Samples:
    """The plane with a band of text over it."""
    image = Image.fromarray(plane)
    top = int(rng.integers(0, max(image.height - 30, 1)))
    _panel(rng, image, (0, top, image.width, top + int(rng.integers(20, 70))))
    return np.array(image)


def screen(rng: Generator, height: int, width: int, photograph: Samples) -> Samples:
    image = Image.new("L", (width, height), _shade(rng))
    draw = ImageDraw.Draw(image)
    for _ in range(rng.integers(1, 9)):
        left, top = int(rng.integers(-40, width - 20)), int(rng.integers(-40, height - 20))
        across, down = int(rng.integers(30, width + 40)), int(rng.integers(16, height))
        box = (left, top, left + across, top + down)
        kind = rng.random()
        if kind < 0.65:
            _panel(rng, image, box)
        elif kind < 0.75:
            image.paste(Image.fromarray(photograph[: down // 2 + 1, : across // 2 + 1]), box[:2])
        elif kind < 0.83:
            ramp = np.linspace(rng.integers(256), rng.integers(256), across)
            image.paste(Image.fromarray(np.tile(ramp.astype(np.uint8), (down, 1))), box[:2])
        elif kind < 0.87:
            dots = np.indices((down // 3 + 1, across // 3 + 1)).sum(axis=0) % 2
            dither = np.where(dots, _shade(rng), _shade(rng)).astype(np.uint8)
            image.paste(Image.fromarray(dither), box[:2])
        else:
            points = np.column_stack([np.linspace(left, box[2], 9), rng.uniform(top, box[3], 9)])
            draw.line(points.ravel().tolist(), _shade(rng), int(rng.integers(1, 4)))
    return np.array(image)


def _shade(rng: Generator) -> int:
    return int(rng.choice([255, 0, 245, 30, int(rng.integers(256)), int(rng.integers(256))]))


def _panel(rng: Generator, image: Image.Image, box: tuple[int, int, int, int]) -> None:
    draw = ImageDraw.Draw(image)
    paper = _shade(rng)
    ink = int(rng.choice([0, int(rng.integers(90))]) if paper > 127 else 255 - rng.integers(90))
    outline = _shade(rng) if rng.random() < 0.5 else None
    draw.rounded_rectangle(box, int(rng.choice([0, 0, 6])), paper, outline)
    size = int(rng.choice([9, 11, 12, 14, 16, 20, 26, 32, 48]))
    font = ImageFont.load_default(size)
    draw.fontmode = "1" if rng.random() < 0.2 else "L"
    for top in range(box[1] + 4, min(box[3], image.height) - size, int(size * rng.uniform(1.2, 3))):
        count = max(1, int((box[2] - box[0]) / size / 3 * rng.uniform(0.2, 1)))
        draw.text((box[0] + 6, top), words(rng, count), ink, font)
