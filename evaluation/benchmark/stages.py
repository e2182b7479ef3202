"""Our own time for one 1080p frame, step by step, in this process."""

import io
import time
from collections.abc import Callable
from dataclasses import replace

from PIL import Image

from common.jpeg import decode_jpeg, encode_jpeg
from common.picture import Picture
from common.terms import DEFAULT_QUALITY, Method
from evaluation.trials import KEY
from receiver.estimators.pipeline import Settings, estimate
from sender.embedding import mark_luma

_ROUNDS, _CALLS = 5, 4


def milliseconds(step: Callable[[], object]) -> float:
    """Processor time for one call, in the least disturbed of a few rounds."""
    step()
    rounds = []
    for _ in range(_ROUNDS):
        started = time.process_time()
        for _ in range(_CALLS):
            step()
        rounds.append(time.process_time() - started)
    return 1000 * min(rounds) / _CALLS


def stage_rows(source: Picture) -> list[list[str]]:
    marked = replace(source, luma=mark_luma(source.luma, KEY))
    jpeg = encode_jpeg(marked, DEFAULT_QUALITY)
    picture = decode_jpeg(jpeg, as_video=True)
    steps: dict[str, Callable[[], object]] = {
        "peer: libjpeg-turbo decodes it to RGB": lambda: Image.open(io.BytesIO(jpeg)).load(),
        "sender: mark": lambda: mark_luma(source.luma, KEY),
        "sender: encode": lambda: encode_jpeg(marked, DEFAULT_QUALITY),
        "receiver: decode": lambda: decode_jpeg(jpeg, as_video=True),
        "receiver: estimate": lambda: estimate(picture, Settings(KEY)),
        "receiver: estimate by `laplace`": lambda: estimate(
            picture, Settings(KEY, method=Method.LAPLACE)
        ),
    }
    times = {name: milliseconds(step) for name, step in steps.items()}
    peer = next(iter(times.values()))
    return [[name, f"{spent:.1f}", f"{spent / peer:.2f}"] for name, spent in times.items()]
