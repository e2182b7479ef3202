"""Prints what each strength of the mark costs, and the accuracy that it buys, on `test` scenes."""

from pathlib import Path

import numpy as np

from evaluation import command
from evaluation.accuracy import trials
from evaluation.accuracy.psnr import mean_error, share
from evaluation.data import encoders, material, sources
from evaluation.data.scenes import scenes
from markwatch_common.maths.colour import luma_of
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.pipeline import estimate
from markwatch_receiver.measurement import Measurement
from markwatch_sender.marking.embedding import mark_luma

STRENGTHS = (0.125, 0.25, 0.5)


def still_costs(job: tuple[Path, float]) -> tuple[float, float]:
    """The mark's cost in dB, and the growth of a JPEG at quality 85."""
    path, strength = job
    source = luma_of(material.read_rgb(path))
    marked = mark_luma(source, trials.KEY, strength)
    growth = len(material.jpeg(marked, 85)) / len(material.jpeg(source, 85))
    return material.true_psnr(source, marked), growth


def video_costs(job: tuple[Path, float]) -> list[float]:
    """The growth of the luma's H.264 at CRF 18 and 23."""
    path, strength = job
    source = sources.clip_frames(path)[:30]
    marked = [mark_luma(frame, trials.KEY, strength) for frame in source]
    return [
        len(encoders.encode(marked, "libx264", crf)) / len(encoders.encode(source, "libx264", crf))
        for crf in (18, 23)
    ]


def estimates(job: trials.Experiment) -> list[tuple[float, Measurement]]:
    settings = EstimateSettings(trials.KEY, job.strength)
    return [
        (material.true_psnr(reference, received), estimate(picture, settings))
        for run in job.runs()
        if run.row not in trials.ONE_JPEG
        for reference, picture, received in run.frames()
    ]


def main() -> None:
    tested = scenes(command.parser(__doc__).parse_args().data, "test")
    table = []
    for strength in STRENGTHS:
        stills = command.on_all_cores(still_costs, [(p, strength) for p in tested.photographs])
        clips = command.on_all_cores(video_costs, [(path, strength) for path in tested.clips])
        row = [str(strength), f"{np.mean(stills, axis=0)[0]:.1f}"]
        row += [f"{g:.2f}×" for g in (np.mean(stills, axis=0)[1], *np.max(clips, axis=0))]
        for kind in (trials.photograph, trials.real_clip):
            jobs = [job for job in trials.jobs(tested, strength) if job.kind is kind]
            pairs = [pair for some in command.on_all_cores(estimates, jobs) for pair in some]
            row += [f"{mean_error(pairs):.2f}", share([m.mark == "present" for _, m in pairs])]
        table.append(row)
    costs = ["strength", "mark cost, dB", "JPEG 85", "x264 CRF 18", "x264 CRF 23"]
    gains = ["stills: error, dB", "present", "clips: error, dB", "present"]
    command.print_table(costs + gains, table)


if __name__ == "__main__":
    main()
