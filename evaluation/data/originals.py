"""The one-second originals behind the VMAF truth, and the part that each scene belongs to.

The clips are compressed already, so most originals are scaled down from them by a third or more.
No uncompressed 1080p footage is to be had. A 1080p original is one of these: a camera's own
H.264, a deinterlaced broadcast, four clips side by side, or a move over a large photograph.

A network needs more kinds of content than these. So the part `fit` also has many small crops of its
clips, photographs and drawn screens, which are cheap to code and to score.
"""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Literal

import av
import numpy as np
from av.filter import Graph
from PIL import Image

from evaluation.data.scenes import Part, scenes
from evaluation.data.sources import clip, panned_clip
from markwatch_common.arrays import Samples
from markwatch_common.maths.colour import to_limited_range
from markwatch_common.maths.scaling import scaled

FRAMES = 25
CROPS = 600
WIDTHS = {224: 384, 360: 640, 480: 848, 540: 960, 720: 1280, 1080: 1920}

# Each take is a height and a first frame. The first five clips share a camera. A number after #
# picks one of a file's video streams.
_TAKES: dict[Part, dict[str, tuple[tuple[int, int], ...]]] = {
    "fit": {
        "clips/blocks.mp4": ((360, 20), (480, 150)),
        "clips/coffee.mp4": ((360, 20), (480, 150)),
        "clips/cups.mp4": ((360, 20), (720, 150)),
        "clips/juggle.mp4": ((360, 20), (480, 150)),
        "clips/dog_walk.mp4": ((360, 20), (480, 150)),
        "clips/cartoon_duck.mp4": ((360, 10), (480, 100)),
        "clips/dolphins.mp4": ((360, 0), (360, 30)),
        "clips/drift.mp4": ((360, 0), (360, 26)),
        "clips/windsurf.mp4": ((360, 0), (360, 28)),
        "clips/flower.mp4": ((360, 10), (360, 100)),
        "clips/motocross.mp4": ((360, 20), (480, 120)),
        "clips/robot_arm.mp4": ((360, 20), (480, 150)),
        "clips/skateboard.mp4": ((360, 20), (720, 100)),
        "clips/snowboard.mp4": ((360, 20), (480, 200)),
        "clips/talk_man.mp4": ((360, 10),),
        "video/Seeking_30_480_1050.mp4": ((360, 10), (360, 100)),
        "video/VID_1920x1080_cabac_temporal_direct.264": ((360, 0), (720, 10), (1080, 20)),
        "video/bigbuckbunny.mp4": ((360, 10), (480, 80)),
        "video/Adobe_PDF_sample_a_1024x768_50Frms.264": ((360, 10),),
        "broadcast/tv_mpts_hd.ts#0": ((360, 0), (540, 4), (1080, 2)),
        "broadcast/tv_sd_presenter.ts": ((360, 10),),
    },
    "calibrate": {
        "clips/desert_road.mp4": ((360, 20), (480, 200)),
        "clips/dog_skate.mp4": ((360, 20), (480, 150)),
        "clips/magician.mp4": ((360, 20), (480, 150)),
        "clips/hummingbird.mp4": ((360, 20), (720, 100)),
        "clips/rollercoaster.mp4": ((360, 10),),
        "clips/talk_map.mp4": ((360, 10),),
        "broadcast/tv_sd_webcam.ts": ((360, 10),),
        "broadcast/tv_mpts_hd.ts#1": ((360, 2), (1080, 2)),
    },
    "test": {
        "clips/cyclist.mp4": ((360, 20), (480, 150)),
        "clips/dog_football.mp4": ((360, 20), (480, 120)),
        "clips/pingpong.mp4": ((360, 20), (720, 120)),
        "clips/ferris_night.mp4": ((480, 10),),
        "clips/dough.mp4": ((360, 20),),
        "clips/motorway.mp4": ((360, 90), (540, 20)),
        "clips/pole_vault.mp4": ((360, 120),),
        "clips/talk_woman.mp4": ((360, 10),),
        "clips/swan.mp4": ((360, 10),),
        "broadcast/tv_street_news.ts": ((720, 0), (1080, 4)),
    },
}
_MOSAICS: dict[Part, tuple[tuple[str, ...], ...]] = {
    "fit": (
        ("blocks", "skateboard", "dog_walk", "motocross"),
        ("coffee", "snowboard", "cartoon_duck", "robot_arm"),
    ),
    "calibrate": (),
    "test": (("cyclist", "dog_football", "dough", "motorway"),),
}
_PHOTOGRAPH_HEIGHTS: dict[Part, tuple[int, ...]] = {
    "fit": (360, 720, 360, 540, 360, 1080, 360, 360, 720, 360, 540, 360, 360, 360, 360),
    "calibrate": (720, 360, 540),
    "test": (1080, 720, 360),
}


@dataclass(frozen=True)
class Original:
    part: Part
    scene: str
    kind: Literal["clip", "mosaic", "photograph", "crop"]
    files: tuple[str, ...]
    """Within the data folder."""
    height: int
    start: int = 0

    @property
    def width(self) -> int:
        return WIDTHS[self.height]

    @property
    def name(self) -> str:
        return f"{self.scene}-{self.height}p-{self.start}"

    @property
    def is_interlaced(self) -> bool:
        return self.kind == "crop" and self.start % 8 == 0

    def random(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([zlib.crc32(self.name.encode()), *purpose])


def originals(data: Path) -> list[Original]:
    """All of them, shuffled so that any first few hold every part, with small ones early."""
    found = []
    for part, takes in _TAKES.items():
        for file, cuts in takes.items():
            scene = Path(file).stem + file.partition("#")[2]
            found += [Original(part, scene, "clip", (file,), *cut) for cut in cuts]
        for names in _MOSAICS[part]:
            files = tuple(f"clips/{name}.mp4" for name in names)
            found.append(Original(part, f"mosaic_{names[0]}", "mosaic", files, 1080, 60))
        for path, height in zip(scenes(data, part).large, _PHOTOGRAPH_HEIGHTS[part], strict=False):
            files = (str(path.relative_to(data)),)
            found.append(Original(part, f"photo_{path.stem}", "photograph", files, height))
    found.sort(key=lambda original: original.random().random() * original.height)
    return found + [Original("fit", "crop", "crop", (), 224, number) for number in range(CROPS)]


def build(original: Original, data: Path) -> Samples:
    """The frames in limited-range 4:2:0, as (FRAMES, height × 3/2, width)."""
    height, width = original.height, original.width
    if original.kind == "clip":
        return _cut(data, original.files[0], original.start, height, width)
    if original.kind == "mosaic":
        tiles = [_cut(data, f, original.start, height // 2, width // 2) for f in original.files]
        planes = [
            np.block([[a, b], [c, d]]).reshape(FRAMES, -1, width)
            for a, b, c, d in zip(*map(_planes, tiles), strict=True)
        ]
        return np.concatenate(planes, axis=1)
    if original.kind == "crop":
        return _with_grey_chroma(_crop(original, data))
    image = Image.open(data / original.files[0]).convert("L")
    if image.height > image.width:
        image = image.transpose(Image.Transpose.ROTATE_90)
    scale = max((width + 120) / image.width, (height + 80) / image.height)
    image = image.resize((round(image.width * scale), round(image.height * scale)))
    luma = panned_clip(original.random(1), to_limited_range(np.array(image)), FRAMES, height, width)
    return _with_grey_chroma(luma)


def _crop(original: Original, data: Path) -> Samples:
    rng, height, width = original.random(1), original.height, original.width
    filmed = tuple(data / file for file in _TAKES["fit"] if "#" not in file)
    material = replace(scenes(data, "fit"), clips=filmed)
    zoom = rng.choice([0.7, 1, 1.5, 2], p=[0.08, 0.37, 0.35, 0.2])
    length = FRAMES * (1 + original.is_interlaced)
    window = clip(rng, material, length, int(height * zoom), int(width * zoom))
    luma = np.array([scaled(frame, height, width) for frame in window])
    if original.is_interlaced:
        luma[::2, 1::2] = luma[1::2, 1::2]
    return luma[:: length // FRAMES]


def _with_grey_chroma(luma: Samples) -> Samples:
    _, height, width = luma.shape
    return np.concatenate([luma, np.full((FRAMES, height // 2, width), 128, np.uint8)], axis=1)


def _planes(frames: Samples) -> list[Samples]:
    height, width = frames.shape[1] * 2 // 3, frames.shape[2]
    chroma = frames[:, height:].reshape(FRAMES, 2, height // 2, width // 2)
    return [frames[:, :height], chroma[:, 0], chroma[:, 1]]


def _cut(data: Path, file: str, start: int, height: int, width: int) -> Samples:
    name, _, stream = file.partition("#")
    frames = _prepared(_decoded(data / name, int(stream or 0)), height, width)
    cut = [frame.to_ndarray() for frame in islice(frames, start, start + FRAMES)]
    # A capture that is too short plays forward and back.
    return np.array([*cut, *cut[-2::-1]][:FRAMES], np.uint8)


def _decoded(path: Path, number: int) -> Iterator[av.VideoFrame]:
    """The whole frames: a capture starts and ends in the middle of a picture."""
    with av.open(path) as container:
        stream = container.streams.video[number]
        stream.codec_context.thread_count = 1
        started = False
        for packet in container.demux(stream):
            with suppress(av.InvalidDataError):
                for frame in stream.decode(packet):
                    if started and frame.is_corrupt:
                        return
                    if started := started or frame.key_frame:
                        yield frame


def _prepared(frames: Iterator[av.VideoFrame], height: int, width: int) -> Iterator[av.VideoFrame]:
    """Deinterlaced, cropped to 16:9 and scaled."""
    graph = Graph()
    graph.threads = 1
    for number, frame in enumerate(frames):
        if not number:
            inlet = graph.add_buffer(
                width=frame.width,
                height=frame.height,
                format=frame.format,
                time_base=frame.time_base,
            )
            graph.link_nodes(
                inlet,
                graph.add("bwdif", "mode=send_frame:deint=interlaced"),
                graph.add("crop", "h='min(ih,iw*9/16)'"),
                graph.add("scale", f"{width}:{height}:flags=lanczos:out_range=tv"),
                graph.add("format", "yuv420p"),
                graph.add("buffersink"),
            ).configure()
        frame.pts = number
        graph.vpush(frame)
        with suppress(av.BlockingIOError):
            yield graph.vpull()
