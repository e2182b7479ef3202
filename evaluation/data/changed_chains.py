"""Chains that crop, brand or deinterlace a programme as they code it, and their true figures.

Debian's ffmpeg makes each chain, and then undoes its known change for libvmaf. An overlay cannot be
undone, so its truth is that of the same chain without it.
"""

import json
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

import numpy as np

from evaluation.data.scenes import Part
from markwatch_common.arrays import Floats, Samples
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.sources import open_source
from markwatch_receiver.full_reference.vmaf import vmaf_scores

FRAMES, SCORE_EVERY = 50, 5

_SCENES: dict[Part, tuple[str, ...]] = {
    "fit": (
        "blocks",
        "coffee",
        "cartoon_duck",
        "dog_walk",
        "juggle",
        "flower",
        "talk_man",
        "motocross",
    ),
    "calibrate": ("desert_road", "dog_skate", "magician", "hummingbird"),
    "test": (
        *("cyclist", "dog_football", "pingpong", "motorway"),
        *("ferris_night", "dough", "talk_woman", "pole_vault"),
    ),
}
_SIZES = ((640, 360), (960, 540), (1280, 720), (1920, 1080))
_CRFS = (18, 24, 30, 36, 42, 48)
_X264, _FIELDS = "-c:v libx264 -preset veryfast -g 25 -threads 1", "-flags +ildct+ilme"
_X265 = "-c:v libx265 -preset veryfast -x265-params log-level=none:pools=none:interlace=tff"
_FLAGS = "-color_primaries bt709 -color_trc bt709 -colorspace bt709"
_LOGO = "drawbox=iw*0.86:ih*0.05:iw*0.11:ih*0.08:white@{}:t=fill"
_TEXT = "drawtext=text='{}':fontsize=h/20:fontcolor=white:{}"
_TICKER = "drawbox=0:ih*0.9:iw:ih*0.07:navy:t=fill," + _TEXT.format(
    "Heavy rain has closed the coast road and two bridges further north " * 3, "x=-n*w/200:y=h*0.91"
)
_SUBTITLE = _TEXT.format(
    "Ferries will sail again at dawn if the wind drops", "borderw=2:x=(w-tw)/2:y=h*0.82"
)


@dataclass(frozen=True)
class Chain:
    name: str
    group: str
    changes: str = ""
    """Those that it must be found to have."""
    made: str = "null"
    """Its filter, which may use the master's {w} and {h}."""
    kept: str = "null"
    """What the master's picture goes through to be compared."""
    undone: str = "null"
    """And the received picture, before it is scaled to that size."""
    overlay: str = "null"
    coding: str = _X264
    is_interlaced: bool = False


_MIDDLE, _OVERSCAN = "crop=iw*3/4:ih", "crop=trunc(iw*0.475)*2:trunc(ih*0.475)*2"
_SMALLER = "scale=iw*3/4:trunc(ih*3/8)*2"
CHAINS = (
    Chain("coded", "no change"),
    Chain("coded, interlaced", "no change", coding=f"{_X264} {_FIELDS}", is_interlaced=True),
    Chain("rescaled", "geometry", "rescaled", _SMALLER),
    Chain(
        "shifted",
        "geometry",
        "shifted",
        "crop=iw:ih-2:0:0,pad=iw:ih+2:0:2",
        "crop=iw:ih-2:0:0",
        "crop=iw:ih-2:0:2",
    ),
    Chain("padded", "geometry", "padded", "pad=iw:ih+8", undone="crop=iw:ih-8:0:0"),
    Chain("cropped", "geometry", "cropped", "crop=iw-16:ih", "crop=iw-16:ih"),
    Chain("4:3 middle", "geometry", "cropped", _MIDDLE, _MIDDLE),
    Chain(
        "letterbox",
        "geometry",
        "padded rescaled",
        f"{_SMALLER},pad=iw:{{h}}:0:trunc({{h}}/16)*2",
        undone="crop=iw:trunc({h}*3/8)*2:0:trunc({h}/16)*2",
    ),
    Chain(
        "overscan",
        "geometry",
        "cropped rescaled",
        f"{_OVERSCAN},scale={{w}}:{{h}},setsar=1",
        _OVERSCAN,
    ),
    Chain("logo", "overlay", "overlay", overlay=_LOGO.format(1)),
    Chain("logo at 40 %", "overlay", overlay=_LOGO.format(0.4)),
    Chain("ticker and logo", "overlay", "overlay", overlay=f"{_TICKER},{_LOGO.format(1)}"),
    Chain("subtitle", "overlay", "overlay", overlay=_SUBTITLE),
    Chain(
        "4:3 middle, rescaled, logo",
        "overlay",
        "cropped overlay rescaled",
        f"{_MIDDLE},{_SMALLER}",
        _MIDDLE,
        overlay=_LOGO.format(1),
    ),
    Chain(
        "interlaced, logo",
        "overlay",
        "overlay",
        overlay=_LOGO.format(1),
        coding=f"{_X264} {_FIELDS}",
        is_interlaced=True,
    ),
    Chain(
        "deinterlaced to 50p",
        "fields",
        "deinterlaced",
        "bwdif=send_field",
        "bwdif=send_field",
        is_interlaced=True,
    ),
    Chain(
        "deinterlaced to 25p",
        "fields",
        "deinterlaced",
        "yadif=send_frame",
        "yadif=send_frame",
        is_interlaced=True,
    ),
    Chain(
        "deinterlaced to 50p, rescaled",
        "fields",
        "deinterlaced rescaled",
        "bwdif=send_field,scale=trunc(iw/3)*2:trunc(ih/3)*2",
        "bwdif=send_field",
        is_interlaced=True,
    ),
    Chain(
        "HEVC of single fields",
        "fields",
        "",
        "separatefields",
        undone="weave=top",
        coding=_X265,
        is_interlaced=True,
    ),
)


@dataclass(frozen=True)
class Trial:
    clip: Path
    folder: Path
    size: tuple[int, int]
    chain: Chain
    crf: int
    first: int = 0
    """The first frame that is scored."""

    @property
    def master(self) -> Path:
        return self.folder / ("fields.mkv" if self.chain.is_interlaced else "frames.mkv")

    @property
    def stream(self) -> Path:
        return self.folder / f"{self.chain.name.replace('%', '').replace(':', '-')} {self.crf}.ts"

    def truth(self) -> dict[str, Floats]:
        """The VMAF of every fifth frame, and the luma's and the chroma's PSNR of each."""
        path = self.stream.with_suffix(".json")
        if not path.exists():
            path.write_text(json.dumps(self._score()))
        return {name: np.array(values) for name, values in json.loads(path.read_text()).items()}

    def _score(self) -> dict[str, list[float]]:
        chain, (width, height) = self.chain, self.size
        if not self.master.exists():
            picture = f"setpts=N/25/TB,scale={width}:{height},setsar=1,format=yuv420p"
            options = f"-r 25 -frames:v {FRAMES} -an -c:v libx264 -preset ultrafast -qp 0 {_FLAGS}"
            if chain.is_interlaced:
                picture = f"{picture.replace('25', '50', 1)},fps=50,interlace=lowpass=off"
                options += f" {_FIELDS}"
            _ffmpeg(self.clip, picture, options, self.master, before="-stream_loop 3")
        made, undone = (one.format(w=width, h=height) for one in (chain.made, chain.undone))
        coding, twin = f"{chain.coding} -crf {self.crf} {_FLAGS}", self.folder / "twin.ts"
        _ffmpeg(self.master, f"{made},{chain.overlay}", coding, self.stream)
        if chain.overlay != "null":
            _ffmpeg(self.master, made, coding, twin)
        sent = list(self._planes(self.master, chain.kept))
        size = "{1}:{0}".format(*sent[0][0].shape)
        coded = self.stream if chain.overlay == "null" else twin
        pairs = list(zip(sent, self._planes(coded, f"{undone},scale={size}"), strict=False))
        scores = vmaf_scores(((one[0], other[0]) for one, other in pairs), every=SCORE_EVERY)
        return {
            "vmaf": [score.vmaf for score in scores],
            "psnr_db": [psnr_db(one[0], other[0]) for one, other in pairs],
            "chroma_psnr_db": [psnr_db(one[1], other[1]) for one, other in pairs],
        }

    def _planes(self, video: Path, filters: str) -> Iterator[tuple[Samples, Samples]]:
        raw, filters = self.folder / "raw.nut", f"trim=start_frame={self.first},{filters}"
        _ffmpeg(video, filters, "-fps_mode passthrough -c:v rawvideo", raw)
        for frame in open_source(str(raw)).frames:
            picture = frame.decode()
            yield picture.luma, np.vstack(picture.chroma or ())
        raw.unlink()


def trials(data: Path, cache: Path, part: Part) -> list[list[Trial]]:
    """By scene. Each has one size, and each of its chains a generous rate and a poor one."""
    found = []
    for number, (name, size) in enumerate(zip(_SCENES[part], cycle(_SIZES), strict=False)):
        (folder := cache / name).mkdir(parents=True, exist_ok=True)
        first = Trial(data / "clips" / f"{name}.mp4", folder, size, CHAINS[0], 0)
        found.append(
            [
                replace(first, chain=chain, crf=crf)
                for n, chain in enumerate(CHAINS, number)
                for crf in (_CRFS if chain.group == "no change" else _CRFS[n % 3 :: 3])
            ]
        )
    return found


def _ffmpeg(source: Path, filters: str, options: str, output: Path, before: str = "") -> None:
    reading = ["ffmpeg", "-v", "error", "-y", *before.split(), "-i", str(source), "-vf", filters]
    subprocess.run([*reading, *options.split(), str(output)], check=True, stdin=subprocess.DEVNULL)
