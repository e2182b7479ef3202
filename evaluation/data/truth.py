"""Makes the truth that VMAF estimates are fitted to and held against, and reads it back.

    python -m evaluation.data.truth DATA --cache FOLDER

It goes on where it was stopped, and `chains` reads whatever is finished:

    for chain in chains(cache, "fit"):
        pictures = chain.pictures()          # 25, at the stream's own size
        for frame, vmaf in zip(chain.scored, chain.vmaf): ...

The cache has a folder for each original. It holds `reference.npy`, and for each chain the stream
that arrived (`3.ts`) and its truth (`3.json`).
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np

from evaluation.command import on_all_cores
from evaluation.data.material import true_psnr
from evaluation.data.originals import Original, build, originals
from evaluation.data.scenes import Part
from evaluation.data.transmissions import (
    Encoding,
    Kind,
    Transmission,
    decoded,
    transmissions,
    transmit,
)
from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.maths.scaling import scaled
from markwatch_common.media.decoding.video.coding import coding_of
from markwatch_common.media.picture import Picture
from markwatch_common.media.planes import picture_of
from markwatch_receiver.full_reference.vmaf import vmaf_scores

# Neighbouring frames teach little more than one does. Five is in step with no encoder's B-frames.
_SCORE_EVERY: dict[Part, int] = {"fit": 5, "calibrate": 1, "test": 1}
_DECODERS = {"H.264": "h264", "HEVC": "hevc", "MPEG-2": "mpeg2video", "JPEG": "mjpeg"}


@dataclass(frozen=True)
class ScoredChain:
    """One second of an original through one chain. A rendition was scaled back to be scored."""

    original: Original
    kind: Kind
    hops: tuple[Encoding, ...]
    stream: Path
    psnr_db: Floats
    """Of every frame."""
    scored: Integers
    """The frames that libvmaf scored. The arrays below have a row for each."""
    vmaf: Floats
    vif: Floats
    adm2: Floats
    motion2: Floats

    def reference(self) -> Samples:
        """The original's luma, as (frames, height, width)."""
        frames: Samples = np.load(self.stream.with_name("reference.npy"), mmap_mode="r")
        return frames[:, : self.original.height]

    def pictures(self) -> list[Picture]:
        """What arrived, at its own size."""
        codec = _DECODERS[self.hops[-1].codec]
        return [picture_of(f, coding_of(f, codec)) for f in decoded(self.stream.read_bytes())]


def chains(cache: Path, *parts: Part) -> Iterator[ScoredChain]:
    """The finished chains of those parts. Those of one original follow each other."""
    for path in sorted(cache.glob("*/*.json")):
        record = json.loads(path.read_text())
        facts = record.pop("original")
        if facts["part"] in parts:
            yield ScoredChain(
                Original(**facts | {"files": tuple(facts["files"])}),
                record.pop("kind"),
                tuple(Encoding(**hop) for hop in record.pop("hops")),
                path.with_suffix(".ts"),
                **{name: np.array(values) for name, values in record.items()},
            )


def add_cache_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cache", type=Path, required=True, help="a folder for the truth; it takes about 6 GB"
    )


def make(data: Path, cache: Path, *parts: Part) -> None:
    """Add to the cache what it lacks of those parts."""
    wanted = [original for original in originals(data) if original.part in parts]
    on_all_cores(partial(_make_one, data, cache), wanted)


def _make_one(data: Path, cache: Path, original: Original) -> None:
    folder = cache / original.name
    plans = {folder / f"{n}.json": plan for n, plan in enumerate(transmissions(original))}
    if missing := {path: plan for path, plan in plans.items() if not path.exists()}:
        frames = build(original, data)
        folder.mkdir(parents=True, exist_ok=True)
        np.save(folder / "unfinished.npy", frames)
        (folder / "unfinished.npy").replace(folder / "reference.npy")
        for path, plan in missing.items():
            _score(original, frames, plan, path)


def _score(original: Original, frames: Samples, plan: Transmission, path: Path) -> None:
    stream = transmit(frames, plan)
    path.with_suffix(".ts").write_bytes(stream)
    received = [scaled(luma, original.height, original.width) for luma in _luma(stream)]
    pairs = list(zip(frames[:, : original.height], received, strict=True))
    scores = list(vmaf_scores(pairs, every=_SCORE_EVERY[original.part]))
    record = {
        "original": asdict(original),
        "kind": plan.kind,
        "hops": [asdict(hop) for hop in plan.hops],
        "psnr_db": [true_psnr(*pair) for pair in pairs],
        "scored": [score.frame for score in scores],
    }
    record |= {n: [getattr(s, n) for s in scores] for n in ("vmaf", "vif", "adm2", "motion2")}
    path.with_suffix(".unfinished").write_text(json.dumps(record))
    path.with_suffix(".unfinished").replace(path)


def _luma(stream: bytes) -> Samples:
    return np.array([picture_of(frame).luma for frame in decoded(stream)])


def main() -> None:
    parser = argparse.ArgumentParser(description="Makes the VMAF truth.")
    parser.add_argument("data", type=Path, help="the data folder")
    add_cache_argument(parser)
    arguments = parser.parse_args()
    make(arguments.data, arguments.cache, "fit", "calibrate", "test")


if __name__ == "__main__":
    main()
