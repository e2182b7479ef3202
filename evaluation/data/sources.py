"""Random source pictures and clips, made from a few scenes by cropping, scaling and grading."""

from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy.ndimage import gaussian_filter

from evaluation.data import graphics, patterns
from evaluation.data.material import rounded
from evaluation.data.scenes import NO_SCENES, Scenes
from markwatch_common.arrays import Floats, Samples
from markwatch_common.maths.colour import to_limited_range
from markwatch_common.media.sources import read_video


@cache
def _image(path: Path) -> Image.Image:
    return Image.open(path).convert("RGB")


@cache
def clip_frames(path: Path) -> list[Samples]:
    return [picture.luma.copy() for picture in islice(read_video(path), 200)]


def _one_of(rng: Generator, paths: tuple[Path, ...]) -> Path:
    return paths[rng.integers(len(paths))]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _cut(rng: Generator, images: list[Image.Image], height: int, width: int) -> list[Image.Image]:
    """The same random window of each image, at its own scale or reduced."""
    first = images[0]
    room = min(first.width / width, first.height / height)
    scale = log_uniform(rng, 1.1, min(room, 3)) if room > 1.2 and rng.random() < 0.4 else 1
    across, down = min(int(width * scale), first.width), min(int(height * scale), first.height)
    left = int(rng.integers(first.width - across + 1))
    top = int(rng.integers(first.height - down + 1))
    if rng.random() < 0.6:  # keeps the block grid of an earlier encoder where it was
        left, top = left // 16 * 16, top // 16 * 16
    windows = [image.crop((left, top, left + across, top + down)) for image in images]
    if scale > 1:
        method = rng.choice([Image.Resampling.LANCZOS, Image.Resampling.BICUBIC])
        windows = [window.resize((width, height), method) for window in windows]
    if rng.random() < 0.5:
        turn = rng.choice([Image.Transpose.FLIP_LEFT_RIGHT, Image.Transpose.FLIP_TOP_BOTTOM])
        windows = [window.transpose(turn) for window in windows]
    return windows


def photograph(rng: Generator, scenes: Scenes, height: int, width: int) -> Samples:
    """A window of a photograph, no larger than asked."""
    large = max(height, width) > 512 or rng.random() < 0.3
    image = _image(_one_of(rng, scenes.large if large else scenes.photographs))
    turned = rng.random() < 0.3 and not max(height, width) > 512
    [window] = _cut(rng, [image], *((width, height) if turned else (height, width)))
    plane = window.getchannel(int(rng.integers(3))) if rng.random() < 0.2 else window.convert("L")
    return np.array(plane.transpose(Image.Transpose.TRANSPOSE) if turned else plane)


def grain(rng: Generator, shape: tuple[int, ...], sigma: float, softness: float) -> Floats:
    noise: Floats = rng.standard_normal(shape, np.float32)
    if softness:
        noise = gaussian_filter(noise, softness, axes=(-2, -1))
    return noise * np.float32(sigma / noise.std())


def graded(rng: Generator, planes: Samples) -> Samples:
    """As another camera or colourist might have left them."""
    values: Floats = planes.astype(np.float32)
    if rng.random() < 0.35:
        values = 255 * (values / 255) ** log_uniform(rng, 0.6, 1.7)
        values = (values - values.mean()) * log_uniform(rng, 0.5, 1.4) + values.mean()
    if rng.random() < 0.04:
        values = values * rng.uniform(0.05, 0.3)
    if rng.random() < 0.15:
        soft = gaussian_filter(values, rng.uniform(0.5, 1.2), axes=(-2, -1))
        values = soft + (values - soft) * rng.uniform(0, 1.8)
    if rng.random() < 0.15:
        softness = rng.choice([0, 0.5, 0.8])
        values = values + grain(rng, values.shape, log_uniform(rng, 0.5, 5), softness)
    if rng.random() < 0.06:
        bar = int(values.shape[-2] * rng.uniform(0.05, 0.2))
        values[..., :bar, :] = values[..., -bar - 1 :, :] = rng.choice([0, 16])
    return rounded(values)


def still(rng: Generator, scenes: Scenes, height: int, width: int) -> Samples:
    if scenes == NO_SCENES:
        return patterns.pattern(rng, height, width)
    kind = rng.random()
    if kind < 0.07:
        [window] = _cut(rng, [_image(_one_of(rng, scenes.screens))], height, width)
        return np.array(window.convert("L"))
    if kind < 0.16:
        return graphics.screen(rng, height, width, photograph(rng, scenes, 256, 256))
    if kind < 0.24 and scenes.clips:
        return graded(rng, filmed_clip(rng, scenes, 1, height, width)).squeeze(0)
    plane = graded(rng, photograph(rng, scenes, height, width))
    if rng.random() < 0.05:
        plane = graphics.caption(rng, plane)
    return to_limited_range(plane) if rng.random() < 0.1 else plane


def filmed_clip(rng: Generator, scenes: Scenes, length: int, height: int, width: int) -> Samples:
    """(frames, height, width) from a real clip. A short clip plays forward and back."""
    frames = clip_frames(_one_of(rng, scenes.clips))
    while len(frames) == 1 and rng.random() < 0.8:
        frames = clip_frames(_one_of(rng, scenes.clips))
    order = [*range(len(frames)), *range(len(frames) - 2, 0, -1)]
    start, stride = rng.integers(len(order)), rng.choice([1, 1, 1, 2])
    chosen = [frames[order[(start + stride * n) % len(order)]] for n in range(length)]
    windows = _cut(rng, [Image.fromarray(frame) for frame in chosen], height, width)
    return np.array([np.array(window) for window in windows])


def panned_clip(rng: Generator, plane: Samples, length: int, height: int, width: int) -> Samples:
    """A camera's move over a still plane, with a part that moves by itself and with grain."""
    image = Image.fromarray(plane)
    height, width = min(height, image.height - 16), min(width, image.width - 16)
    room = np.array([image.width - width, image.height - height]) / 2
    speed = rng.normal(0, 1, 2) * rng.choice([0, 0.2, 1, 3])
    zoom = rng.normal(0, 0.003) * (rng.random() < 0.4)
    actor_speed, actor_size = rng.normal(0, 2.5, 2), rng.uniform(0.1, 0.45) * (rng.random() < 0.7)
    y, x = np.ogrid[-0.5 : 0.5 : height * 1j, -0.5 : 0.5 : width * 1j]

    def view(shift: Floats, scale: float) -> Samples:
        half = np.minimum(np.array([width, height]) * scale, image.size) / 2
        middle = np.clip(room + np.array([width, height]) / 2 + shift, half, image.size - half)
        left, top = np.maximum(middle - half, 0)
        right, bottom = np.minimum(middle + half, image.size)
        box = (float(left), float(top), float(right), float(bottom))
        return np.array(image.resize((width, height), Image.Resampling.LANCZOS, box))

    frames = []
    for time in np.arange(length) - length / 2:
        frame = view(speed * time, 1 + zoom * time)
        if actor_size:
            shift = actor_speed * time
            inside = np.hypot(x + shift[0] / width, y + shift[1] / height) < actor_size
            frame = np.where(inside, view(shift, 1 + 0.01 * np.sin(time / 3))[::-1, ::-1], frame)
        frames.append(frame)
    clip = np.array(frames, np.float32)
    if rng.random() < 0.75:
        clip += grain(rng, clip.shape, log_uniform(rng, 0.4, 4), rng.choice([0, 0.5, 0.7, 1]))
    return rounded(clip)


def clip(rng: Generator, scenes: Scenes, length: int, height: int, width: int) -> Samples:
    if rng.random() < 0.45 and scenes.clips:
        made = graded(rng, filmed_clip(rng, scenes, length, height, width))
    else:
        plane = still(rng, scenes, height + 64, width + 64)
        made = panned_clip(rng, plane, length, height, width)
        if rng.random() < 0.6:
            made = np.array([to_limited_range(frame) for frame in made])
    return made[:, : made.shape[1] // 2 * 2, : made.shape[2] // 2 * 2]
