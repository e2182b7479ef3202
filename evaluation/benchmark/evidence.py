"""What each kind of evidence adds to a frame, against decoding that frame."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import av

from evaluation import command
from evaluation.accuracy.trials import KEY
from evaluation.benchmark.clips import Clips
from evaluation.benchmark.timing import call_seconds
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.digester import Digester
from markwatch_common.media.picture import Picture
from markwatch_common.media.sources import read_video
from markwatch_common.runtime.allocator import reuse_freed_memory
from markwatch_receiver.estimators.beacon.pooling import BeaconPooling
from markwatch_receiver.estimators.digests.pooling import DigestPooling
from markwatch_receiver.estimators.estimator import EstimateSettings, FrameContext, Pooling, Subject
from markwatch_receiver.estimators.vmaf.pooling import PicturePooling
from markwatch_receiver.measurement import Measurement

_LOOPS = 3


def _decode(path: Path) -> None:
    with av.open(path) as container:
        container.streams.video[0].codec_context.thread_count = 1
        for _ in container.decode(video=0):
            pass


def _digests(pictures: Sequence[Picture]) -> list[Digest]:
    digester = Digester(KEY, run=1, marked=False)
    return [
        digester.digest(digester.sketch(picture.luma, picture.chroma), sequence=number, time_ns=0)
        for number, picture in enumerate(pictures)
    ]


def _pool(kind: type[Pooling[Any]], pictures: Sequence[Picture], digests: list[Digest]) -> None:
    settings = EstimateSettings(KEY)
    pooling = kind(settings, live=False)
    for digest in digests:
        pooling.add_digest(digest, 0)
    for number, picture in enumerate(pictures):
        place = FrameContext(0, time_seconds=number / 25)
        extract = pooling.extractor(place)
        found = Measurement(width=picture.width, height=picture.height)
        pooling.pool(found, extract and extract(Subject(picture, settings)), place)


def against_decoding(clips: Clips) -> None:
    reuse_freed_memory()
    rows = []
    for size in ("576p", "720p", "1080p"):
        path = clips.coded(size, "H.264", _LOOPS)
        pictures = list(read_video(path))
        digests = _digests(list(read_video(clips.raw(size, _LOOPS))))
        steps = (
            partial(_pool, PicturePooling, pictures, []),
            partial(_digests, pictures),
            partial(_pool, DigestPooling, pictures, digests),
            partial(_pool, BeaconPooling, pictures, []),
        )
        decoding = call_seconds(partial(_decode, path))
        ratios = [f"{call_seconds(step) / decoding:.2f}" for step in steps]
        rows.append([size, f"{1000 * decoding / len(pictures):.1f}", *ratios])
    command.print_table(
        [
            "H.264",
            "its decode, ms",
            "VMAF from the picture",
            "making a digest",
            "measuring by a digest",
            "listening for a beacon",
        ],
        rows,
    )
