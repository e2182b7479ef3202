"""Seven seconds of each clip at 720p, given a beacon and sent through real encoders."""

import json
import subprocess
import tempfile
import zlib
from collections import deque
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from evaluation.command import on_all_cores
from evaluation.data.scenes import Part
from markwatch_common.arrays import Floats, Samples
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.maths.scaling import scaled
from markwatch_common.media.sources import open_source, read_video
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_receiver.full_reference.vmaf import vmaf_scores
from markwatch_sender.files.embed import EmbedSettings, embed_source

KEY = "evaluation"
RATE, FRAMES, FIRST_JUDGED = 25, 175, 100
CLIPS: dict[Part, tuple[str, ...]] = {
    "fit": (
        *("blocks", "coffee", "cups", "juggle", "dog_walk", "cartoon_duck"),
        *("motocross", "robot_arm", "skateboard", "snowboard"),
    ),
    "calibrate": ("desert_road", "dog_skate", "magician", "hummingbird"),
    "test": ("cyclist", "dog_football", "pingpong", "dough", "pole_vault", "talk_woman"),
}
CHAINS = {
    "x264 CRF 26": "-c:v libx264 -crf 26",
    "x265 CRF 28": "-c:v libx265 -crf 28 -preset fast -x265-params log-level=none:pools=none",
    "MPEG-2, 6 Mbit/s": "-c:v mpeg2video -b:v 6M -bf 2",
    "half size, x264 CRF 25": "-s 640x360 -c:v libx264 -crf 25",
    "starved, x264 CRF 38": "-c:v libx264 -crf 38 -preset veryfast -g 50",
}

SIZE = (720, 1280)
_SCORE_EVERY = 5
_GROWTH = "-frames:v 50 -c:v libx264 -crf 23"


@dataclass(frozen=True)
class BeaconedChain:
    name: str
    stream: Path
    vmaf: Floats
    """Of each second from FIRST_JUDGED on."""
    psnr_db: Floats
    """Of each frame from there."""


@dataclass(frozen=True)
class BeaconedClip:
    folder: Path
    cost_db: float
    cost_vmaf: float
    growth: float
    chains: list[BeaconedChain]

    @property
    def unmarked(self) -> Path:
        return self.folder / "unmarked.ts"


def ffmpeg(source: Path, options: str, target: Path) -> Path:
    line = ["ffmpeg", "-v", "error", "-y", "-i", source, "-threads", "1", *options.split(), target]
    subprocess.run(list(map(str, line)), check=True)
    return target


def beaconed_clips(data: Path, cache: Path, part: Part) -> list[BeaconedClip]:
    """Delete `beacon` in the cache after a change to the beacon."""
    return on_all_cores(partial(_clip, data, cache), CLIPS[part])


def _chains(clip: str) -> dict[str, str]:
    """A clip for fitting gets chains of its own, so that the network does not learn CHAINS."""
    if clip not in CLIPS["fit"]:
        return CHAINS
    rng = np.random.default_rng(zlib.crc32(clip.encode()))
    x264, x265 = "-c:v libx264 -preset", "-c:v libx265 -x265-params log-level=none -preset"
    kinds = (
        f"{x264} fast -crf {rng.uniform(17, 30):.1f}",
        f"{x264} veryfast -crf {rng.uniform(26, 44):.1f}",
        f"{x265} veryfast -crf {rng.uniform(20, 30):.1f}",
        f"{x265} superfast -crf {rng.uniform(26, 40):.1f}",
        f"-c:v mpeg2video -bf 2 -g 12 -b:v {rng.uniform(2, 10):.1f}M",
        f"-s 640x360 {x264} fast -crf {rng.uniform(18, 34):.1f}",
        f"-s {rng.choice(['960x540', '854x480'])} {x264} veryfast -crf {rng.uniform(18, 34):.1f}",
    )
    chosen = [f"-g {rng.choice([25, 50, 250])} {kind}" for kind in kinds]
    return dict(zip(chosen, chosen, strict=True))


def _clip(data: Path, cache: Path, name: str) -> BeaconedClip:
    folder = cache / "beacon" / name
    if not (folder / "truth.txt").exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            record = _make(data / "clips" / f"{name}.mp4", Path(scratch), folder)
        (folder / "truth.txt").write_text(json.dumps(record))
    costs, truths = json.loads((folder / "truth.txt").read_text())
    chains = [
        BeaconedChain(chain, folder / f"{number}.ts", np.array(vmaf), np.array(psnrs))
        for number, (chain, (vmaf, psnrs)) in enumerate(zip(_chains(name), truths, strict=True))
    ]
    return BeaconedClip(folder, costs[0], costs[1], costs[2], chains)


def _make(clip: Path, scratch: Path, folder: Path) -> object:
    shape = f"setpts=N/{RATE}/TB,crop=h='min(ih,iw*9/16)',scale=1280:720,setsar=1,format=yuv420p"
    source = ffmpeg(clip, f"-frames:v {FRAMES} -r {RATE} -vf {shape}", scratch / "source.y4m")
    marked, settings = scratch / "marked.y4m", EmbedSettings(KEY, DEFAULT_STRENGTH, beacon=True)
    deque(embed_source(open_source(str(source)), str(marked), settings), maxlen=0)
    original, reference = _judged(source), _judged(marked)
    own, with_beacon = _truth(original, original), _truth(original, reference)
    sizes = [ffmpeg(one, _GROWTH, scratch / "size.264").stat().st_size for one in (source, marked)]
    costs = np.mean(with_beacon[1]), np.mean(own[0]) - np.mean(with_beacon[0]), sizes[1] / sizes[0]
    ffmpeg(source, "-c:v libx264 -crf 26 -preset veryfast", folder / "unmarked.ts")
    streams = (
        ffmpeg(marked, how, folder / f"{n}.ts") for n, how in enumerate(_chains(clip.stem).values())
    )
    return costs, [_truth(reference, _judged(stream)) for stream in streams]


def _judged(video: Path) -> list[Samples]:
    return [scaled(one.luma, *SIZE) for one in islice(read_video(video), FIRST_JUDGED, FRAMES)]


def _truth(reference: list[Samples], received: list[Samples]) -> tuple[list[float], list[float]]:
    pairs = list(zip(reference, received, strict=True))
    scores = np.array([score.vmaf for score in vmaf_scores(pairs, every=_SCORE_EVERY)])
    scores[0] = np.nan  # libvmaf sees no motion in the first frame that it is given
    seconds = np.nanmean(scores.reshape(-1, RATE // _SCORE_EVERY), axis=1)
    return seconds.tolist(), [psnr_db(*pair) for pair in pairs]
