"""Runs the demo and prints a line for each second."""

import threading
from contextlib import closing
from itertools import chain, islice
from math import ceil
from statistics import fmean

from rich.console import Console
from rich.control import Control

from markwatch.demo.chain import scene_at
from markwatch.demo.landscape import landscape
from markwatch.demo.programme import as_programme
from markwatch.demo.rig import DemoRig
from markwatch.demo.scoreboard import Score
from markwatch_common.errors import MediaError
from markwatch_common.media.sources import source_name
from markwatch_common.runtime.parallel import unless_stopped
from markwatch_sender.live.pacing import paced, thinned
from markwatch_sender.live.playout import Playout, open_playout

_MOST_FPS = 15
_HEADING_EVERY = 30
_UNITS = {"vmaf": "VMAF", "psnr_db": "dB"}

_INTRODUCTION = """\
A tap listens to a programme on its way into an H.264 encoder, and two probes
follow it: "encoder" and "edge". The encoder is starved of bits and recovers,
and then each hop loses packets in turn. The sound comes late for a while, and
later falls silent. The probes get the stream and the tap's digests, and never
the original. The lines below are the first probe's, beside libvmaf's truth.
The wall also has a healthy channel, and five whose faults come and go.
"""
_HEADING = f"""
[bold]{"":21}{"VMAF":34}PSNR in dB
time  CRF  kbit/s    true  estimate  error  interval    true  estimate[/]"""


def run_demo(
    source: str | None,
    listen: tuple[str, int],
    seconds: float | None,
    stop: threading.Event,
    wall_listen: tuple[str, int] | None = None,
) -> None:
    """By default the wall takes the port after the first probe's."""
    wall_listen = wall_listen or (listen[0], listen[1] and (listen[1] + 1) % 65_536)

    def open_source() -> Playout:
        if source is None:
            return Playout(landscape(), _MOST_FPS)
        return open_playout(source, loop=source != "-")

    try:
        playout = unless_stopped(open_source, stop)
        if playout is not None:
            _show(playout, listen, wall_listen, seconds, stop)
    except MediaError as error:
        raise MediaError(f"{source_name(source or 'the landscape')}: {error}") from None


def _show(
    playout: Playout,
    listen: tuple[str, int],
    wall_listen: tuple[str, int],
    seconds: float | None,
    stop: threading.Event,
) -> None:
    console = Console(highlight=False, soft_wrap=True)
    every = ceil((playout.fps or 1) / _MOST_FPS)
    rate = max(round((playout.fps or _MOST_FPS) / every), 1)
    chosen = (
        islice(playout.frames, 0, None, every) if playout.fps else thinned(playout.frames, rate)
    )
    errors: dict[str, list[float]] = {figure: [] for figure in _UNITS}
    told = None
    with closing(DemoRig(listen, wall_listen, rate)) as rig:
        console.print(_INTRODUCTION)
        url = rig.receivers[0].url
        console.print(f"Open the wall at {rig.wall.url}/", style="bold", markup=False)
        console.print(f"The first probe's own page is at {url}/", markup=False)
        console.print(f"Metrics are at {url}/metrics. Ctrl-C stops.", markup=False)
        with console.status("Starting the workers. The first run compiles them, which is slow."):
            # The landscape is painted for its first frame, while the workers start.
            programme = as_programme(chosen)
            frames = chain([next(programme)], programme)
            if not rig.wait_until_ready(stop):
                return
        timed = paced(frames, rate, stop) if playout.fps else frames
        lasting = islice(timed, None if seconds is None else ceil(min(seconds, 1e12) * rate))
        for row, score in enumerate(rig.play(lasting, stop)):
            if row == 0 or (console.is_terminal and row % _HEADING_EVERY == 0):
                console.print(_HEADING)
            if stop.is_set():
                console.control(Control.move_to_column(0))  # over the terminal's "^C"
            console.print(_row(score))
            if (trouble := rig.sound_trouble()) and not told:
                console.print(f"      alarm: {trouble}", style="yellow", markup=False)
            told = trouble
            for figure, found in errors.items():
                if (error := score.error(figure)) is not None:
                    found.append(abs(error))
        console.print(f"\nMeasured {rig.frames_measured()} of {rig.frames_sent} frames.")
    if means := [f"{fmean(found):.2f} {_UNITS[name]}" for name, found in errors.items() if found]:
        console.print(f"Mean absolute error: {', '.join(means)}.")


def _row(score: Score) -> str:
    figures, summary = score.summary.figures, score.summary
    low, high = figures.get("vmaf_low"), figures.get("vmaf_high")
    interval = "-" if low is None or high is None else f"{low:.0f} to {high:.0f}"
    notes = ["damaged"] * summary.damaged + ["no digest"] * (summary.vmaf_method == "picture")
    return (
        f"{score.second + 1:4d}{scene_at(score.second).crf:5d}{score.bits / 1000:8.0f}"
        f"{_number(score.true_vmaf, 8)}[bold]{_number(figures.get('vmaf'), 10)}[/]"
        f"{_number(score.error('vmaf'), 7, sign='+')}{interval:>10}"
        f"{_number(score.true_psnr_db, 8)}{_number(figures.get('psnr_db'), 10)}"
        + "".join(f"  [yellow]{note}[/]" for note in notes)
    )


def _number(value: float | None, width: int, sign: str = "") -> str:
    return f"{'-':>{width}}" if value is None else f"{value:{sign}z{width}.1f}"
