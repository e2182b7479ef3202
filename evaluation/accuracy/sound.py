"""Loudness beside ffmpeg's ebur128, and lip sync through real recodings."""

import re
import subprocess
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean

from evaluation.command import on_all_cores, parser, print_table
from markwatch_common.marks.digest import Digest
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.sources import open_source
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.engine.results import SourceSummary
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_sender.tapping.tap import Tap

_KEY = "evaluation"
_SOURCES = ("broadcast/*.ts", "clips/talk_*", "video/bigbuckbunny.mp4", "video/sintel-captions.ts")
_OFFSETS = (-2.0, 0.0, 1.937)
_CRFS = (26, 40)
_CHAINS = {
    "MP2 at 128 kbit/s, in TS": ("anull", "mp2", "128k", "ts"),
    "AAC at 32 kbit/s and 22.05 kHz, mono, 20 dB down; CRF 40": (
        "aformat=channel_layouts=mono,aresample=22050,volume=-20dB",
        "aac",
        "32k",
        "ts",
    ),
    "AC-3 in 5.1 at 44.1 kHz, compressed, in Matroska": (
        "acompressor=makeup=2,aresample=44100,aformat=channel_layouts=5.1",
        "ac3",
        "256k",
        "mkv",
    ),
}
_SMALL = (
    "-vf",
    "scale=128:72",
    "-fps_mode",
    "passthrough",
    "-enc_time_base:v",
    "1/90000",
    "-c:v",
    "libx264",
    "-bf",
    "0",
    "-crf",
)


@dataclass(frozen=True)
class _Result:
    loudness_errors: list[tuple[float, float]]
    """Of the integrated loudness, and of the true peak."""
    sync_errors: dict[str, list[float | None]]
    false_alarms: int
    with_other_sound: Counter[str]


def main() -> None:
    given = parser(__doc__).parse_args()
    (folder := given.out / "sound").mkdir(parents=True, exist_ok=True)
    sources = [path for pattern in _SOURCES for path in sorted(given.data.glob(pattern))]
    originals = on_all_cores(partial(_original, folder), sources)
    results = on_all_cores(partial(_trials, originals), originals)
    loudness, peak = zip(*(pair for one in results for pair in one.loudness_errors), strict=True)
    print(f"against ebur128, the worst of {len(loudness)} files:")
    print(f"{max(loudness):.2f} LU integrated, and {max(peak):.2f} dB of true peak")
    rows = []
    for chain in _CHAINS:
        errors = [error for result in results for error in result.sync_errors[chain]]
        found = [1000 * abs(error) for error in errors if error is not None]
        counts = f"{len(found)} of {len(errors)}"
        rows.append([chain, counts, f"{fmean(found):.1f}", f"{max(found):.1f}"])
    print_table(["the sound becomes", "with a figure", "mean error, ms", "worst, ms"], rows)
    for path, result in zip(originals, results, strict=True):
        if missed := sum(errors.count(None) for errors in result.sync_errors.values()):
            print(f"{path.stem}: {missed} without a figure")
    print(f"wrong_content for the right sound: {sum(one.false_alarms for one in results)}")
    others = sum((one.with_other_sound for one in results), Counter[str]())
    print(f"with another programme's sound: {dict(others)}")


def _original(folder: Path, source: Path) -> Path:
    """With a small picture, since only its timing matters here."""
    path = folder / f"{source.stem}.nut"
    maps = ("-start_at_zero", "-i", source, "-map", "0:v:0", "-map", "0:a:0")
    _ffmpeg(*maps, *_SMALL, 10, "-c:a", "pcm_f32le", path)
    return path


def _trials(originals: list[Path], original: Path) -> _Result:
    frames = open_source(str(original), ReadOptions(measures_sound=True)).frames
    digests = list(Tap(_KEY).digests(frames, live=False))
    picture, starved = (original.with_suffix(f".{crf}.nut") for crf in _CRFS)
    for crf, path in zip(_CRFS, (picture, starved), strict=True):
        _ffmpeg("-i", original, "-an", *_SMALL, crf, path)
    loudness, sync, false_alarms = [], defaultdict(list), 0
    for (chain, (filters, codec, bitrate, suffix)), offset in product(_CHAINS.items(), _OFFSETS):
        path = original.with_suffix(f".received.{suffix}")
        coding = ("-af", filters, "-c:a", codec, "-b:a", bitrate)
        _join(
            starved if codec == "aac" else picture,
            ("-itsoffset", offset, "-i", original),
            coding,
            path,
        )
        summary = _summary(path, digests)
        found = summary.sound.lip_sync.seconds
        sync[chain].append(None if found is None else found - offset)
        false_alarms += _is_wrong(summary)
        if not offset:
            loudness.append(_loudness_errors(path, codec, summary))
    others = Counter[str]()
    place = originals.index(original)
    for other in (originals[place - 1], originals[place - 3]):
        path = original.with_suffix(".other.ts")
        _join(picture, ("-i", other), ("-c:a", "mp2"), path)
        summary = _summary(path, digests)
        guess = "no figure" if summary.sound.lip_sync.seconds is None else "a figure"
        is_long = min(summary.seconds or 0, _seconds(other)) > 4
        outcome = "wrong_content" if _is_wrong(summary) else guess
        others[f"{'over' if is_long else 'under'} 4 s, {outcome}"] += 1
    return _Result(loudness, dict(sync), false_alarms, others)


def _join(picture: Path, sound: tuple[object, ...], coding: tuple[str, ...], path: Path) -> None:
    maps = ("-map", "0:v", "-map", "1:a", "-c:v", "copy")
    _ffmpeg("-i", picture, *sound, *maps, *coding, "-output_ts_offset", 5, path)


def _summary(path: Path, digests: list[Digest]) -> SourceSummary:
    *_, summary = Player(EstimateSettings(_KEY), digests).play([str(path)])
    assert isinstance(summary, SourceSummary)
    return summary


def _is_wrong(summary: SourceSummary) -> bool:
    return any(incident.alarm == "wrong_content" for incident in summary.incidents)


def _loudness_errors(path: Path, codec: str, summary: SourceSummary) -> tuple[float, float]:
    def last(figure: str, filters: str) -> float:
        decoder = ("-c:a", "mp2float") * (codec == "mp2")  # its default one clips
        text = _ffmpeg(*decoder, "-i", path, "-vn", "-af", filters, "-f", "null", "-", level="info")
        return float(re.findall(rf"{figure}: +(\S+)", text)[-1])

    # Without padding, ebur128 leaves out the peak of a last block that is not whole.
    lufs, peak = last("I", "ebur128"), last("Peak", "apad=pad_dur=0.1,ebur128=peak=true")
    ours = summary.sound.loudness
    assert ours.integrated_lufs is not None
    assert ours.true_peak_dbtp is not None
    return abs(ours.integrated_lufs - lufs), abs(ours.true_peak_dbtp - peak)


def _seconds(path: Path) -> float:
    entry = ["-show_entries", "format=duration", "-of", "csv=p=0"]
    return float(subprocess.check_output(["ffprobe", "-v", "quiet", *entry, path]))


def _ffmpeg(*arguments: object, level: str = "error") -> str:
    """Timestamps pass unchanged, so that the only offset is the one that is asked for."""
    command = ["ffmpeg", "-v", level, "-y", "-copyts", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stderr


if __name__ == "__main__":
    main()
