"""Prints how well each score agrees with LIVE's viewers, and checks what `mos` must ignore."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import pearsonr, spearmanr

import markwatch
from evaluation import command
from evaluation.accuracy import plots
from evaluation.accuracy.sampling import full_sample
from evaluation.accuracy.trials import KEY
from evaluation.data import encoders, live_database, material, sources
from evaluation.data.scenes import scenes
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.pipeline import estimate
from markwatch_sender.marking.embedding import mark_luma

_CODECS = {"jpeg": "JPEG", "jp2k": "JPEG 2000"}

# The score, whether we fitted it, whether the undamaged rows count, and what its paper reports.
_SCORES: tuple[tuple[str, bool, bool, dict[str, str]], ...] = (
    ("mos", True, True, {}),
    ("mos from a full sample", True, True, {}),
    ("mos with the mark", True, True, {}),
    ("sazzad_mos", False, True, {"jpeg": "r 0.94", "jp2k": "r 0.94"}),
    ("lim_mos", True, True, {"jpeg": "mean error 0.417 on other pictures"}),
    ("lsdbiq", False, False, {}),
)
_PAPER_GUESSES = {"jpeg": "97.9 %", "jp2k": "87.2 %"}
_LEVELS = {"H.264": (18, 26, 34, 42), "HEVC": (18, 26, 34, 42), "MPEG-2": (3, 7, 15, 31)}


def scores(row: live_database.Row) -> dict[str, Any]:
    shown = row.shown(row.source())
    found = markwatch.measure(shown).as_dict()
    found["lsdbiq"] = markwatch.compare(row.source(), shown).lsdbiq
    if row.split == "test":
        with full_sample():
            found["mos from a full sample"] = markwatch.measure(shown).mos
        marked = row.shown(markwatch.embed(row.source(), KEY))
        found["mos with the mark"] = markwatch.measure(marked, KEY).mos
        if row.codec == "jpeg" and not row.is_reference:
            pixels = material.decoded(shown)
            found["as PNG"] = markwatch.measure(pixels).mos
            found["saved again"] = markwatch.measure(material.jpeg(pixels, 95)).mos
    return found


def clip_scores(path: Path) -> dict[str, list[float]]:
    """Mean `mos` of the clip and of its marked copy, and at each level of each codec."""

    def mean(planes: list[np.ndarray], key: str | None = None) -> float:
        scores = [estimate(Picture(p), EstimateSettings(key)).mos for p in planes[::2]]
        return float(np.mean(np.array(scores, float)))

    frames = sources.clip_frames(path)[:12]
    found = {"marking": [mean(frames), mean([mark_luma(frame, KEY) for frame in frames], KEY)]}
    for codec, levels in _LEVELS.items():
        coded = (encoders.through(frames, encoders.ENCODERS[codec], level) for level in levels)
        found[codec] = [mean([picture.luma for picture in pictures]) for pictures in coded]
    return found


def agreement(rows: list[live_database.Row], found: list[dict[str, Any]], plot: Path) -> None:
    table, panels = [], {}
    for name, fitted, with_references, paper in _SCORES:
        for codec, codec_name in _CODECS.items():
            viewers, values = np.array(
                [
                    (row.dmos, fields[name])
                    for row, fields in zip(rows, found, strict=True)
                    if row.codec == codec
                    and (row.split == "test" or not fitted)
                    and (with_references or not row.is_reference)
                ],
                float,
            ).T
            sign = 1 if name == "lsdbiq" else -1  # the others rise as DMOS falls
            rank, linear = (sign * f(viewers, values).statistic for f in (spearmanr, pearsonr))
            panels[f"{name}, {codec_name}"] = viewers, values
            figures = [str(len(values)), f"{rank:.3f}", f"{linear:.3f}"]
            table.append([name, codec_name, *figures, paper.get(codec, "")])
    for codec, codec_name in _CODECS.items():
        right = [
            fields["codec_guess"] == ("jpeg" if codec == "jpeg" else "jpeg2000")
            for row, fields in zip(rows, found, strict=True)
            if row.codec == codec and not row.is_reference
        ]
        share = f"{100 * np.mean(right):.1f} % right"
        table.append(["codec_guess", codec_name, str(len(right)), share, "", _PAPER_GUESSES[codec]])
    command.print_table(["score", "codec", "rows", "rank correlation", "r", "its paper"], table)
    plots.scatter(panels, ("viewers' DMOS", "score"), plot, diagonal=False)


def main() -> None:
    arguments = command.parser(__doc__).parse_args()
    rows = sorted(live_database.rows(arguments.data), key=lambda row: row.reference)
    found = command.on_all_cores(scores, rows)
    agreement(rows, found, arguments.out / "opinion.png")
    for container in ("as PNG", "saved again"):
        change = np.mean([abs(f[container] - f["mos"]) for f in found if container in f])
        print(f"mean change of mos, {container}: {change:.3f}")

    clips = [*scenes(arguments.data, "test").clips, *scenes(arguments.data, "calibrate").clips]
    results = command.on_all_cores(clip_scores, clips)
    command.print_table(
        [
            "clip",
            "unmarked, marked",
            *(f"{codec} at {levels}" for codec, levels in _LEVELS.items()),
        ],
        [
            [path.name, *(", ".join(f"{mos:.2f}" for mos in means) for means in result.values())]
            for path, result in zip(clips, results, strict=True)
        ],
    )


if __name__ == "__main__":
    main()
