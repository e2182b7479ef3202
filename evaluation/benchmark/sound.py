"""What sound adds to a 1080p stream.

It is far less than two runs of `measure` differ by, so it is timed alone, beside a tiny picture.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from evaluation import command
from evaluation.benchmark.clips import Clips
from evaluation.benchmark.files import measure_ms
from evaluation.benchmark.processes import FFMPEG, Command, run
from evaluation.benchmark.timing import call_seconds
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.sources import open_source
from markwatch_receiver.engine.recording import Player, measure_sources
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.sound.lip_sync import SentSound
from markwatch_receiver.estimators.sound.pooling import SoundPooling
from markwatch_sender.tapping.tap import Tap

_KEY = "benchmark"
_SECONDS, _RATE = 10, 25
_SOUNDS: dict[str, Command] = {
    "MP2, stereo": ["-c:a", "mp2", "-ac", "2", "-b:a", "192k"],
    "AAC, stereo": ["-c:a", "aac", "-aac_coder", "fast", "-ac", "2", "-b:a", "128k"],
    "AC-3, 5.1": ["-c:a", "ac3", "-af", "pan=5.1|FL=c0|FR=c0|FC=c0|LFE=c0|BL=c0|BR=c0"],
}


def cost_of_sound(clips: Clips) -> None:
    picture_ms = _RATE * measure_ms(clips, "1080p", ["H.264"])[0]
    rows = []
    for name, coding in _SOUNDS.items():
        path = clips.folder / "sound.ts"
        picture, noise = f"testsrc2=s=64x48:r={_RATE}", "anoisesrc=c=pink:seed=1"
        inputs = ["-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", noise]
        run([*FFMPEG, *inputs, "-t", str(_SECONDS), *coding, path])
        reading = _ms(partial(_frames, path, True)) - _ms(partial(_frames, path, False))
        judging = _judging_ms(path)
        share = (reading + judging) / picture_ms
        rows.append([name, f"{reading:.1f}", f"{judging:.1f}", f"{100 * share:.1f} %"])
    print(f"`measure` takes {picture_ms:.0f} ms for a second of 1080p H.264")
    command.print_table(["a second of", "decode and measure, ms", "lip sync, ms", "adds"], rows)


def _frames(path: Path, listens: bool) -> list[Frame]:
    return list(open_source(str(path), ReadOptions(measures_sound=listens)).frames)


def _judging_ms(path: Path) -> float:
    frames = _frames(path, True)
    digests = list(Tap(_KEY).digests(frames, live=False))
    lines = list(measure_sources([str(path)], Player(EstimateSettings(_KEY), digests)))

    def judge() -> None:
        pooling = SoundPooling(sent := SentSound(_KEY, live=False))
        for digest, frame, line in zip(digests, frames, lines, strict=True):
            assert frame.sound is not None
            assert line.measurement is not None
            sent.add_digest(digest)
            pooling.add(frame.sound, frame.time_seconds)
            pooling.read(line.measurement, frame.time_seconds)
        assert pooling.finish(None).lip_sync.seconds is not None

    return _ms(judge)


def _ms(step: Callable[[], object]) -> float:
    """For each second of the clip."""
    return 1000 * call_seconds(step) / _SECONDS
