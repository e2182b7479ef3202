"""Runs the demo and prints a line for each second."""

import threading
from collections.abc import Iterable, Iterator
from itertools import chain
from statistics import fmean

from rich.console import Console
from rich.control import Control

from markwatch.demo.landscape import landscape
from markwatch.demo.rig import DIRECT, RELAY_QUALITY, RELAYED, DemoRig, Second
from markwatch.demo.scoreboard import Score
from markwatch_common.errors import MediaError
from markwatch_common.media.frame import Frame
from markwatch_common.media.picture import Picture
from markwatch_common.media.sources import source_name
from markwatch_sender.live.pacing import paced
from markwatch_sender.live.playout import Playout, open_playout

_LANDSCAPE_FPS = 15.0
_HEADING_EVERY = 24

_INTRODUCTION = f"""\
Two senders mark and code the same picture while their JPEG quality falls and
recovers. A relay codes one stream again at quality {RELAY_QUALITY}, which hides the damage
behind a fine last hop. The receiver never sees the original.
The wall also has a healthy stream, and five whose faults come and go.
"""
_HEADING = f"""
[bold]{"":14}{DIRECT + ", PSNR in dB":27}{RELAYED + ", PSNR in dB"}
time quality   true  estimate  error       true  estimate  error  last hop[/]"""


def run_demo(
    source: str | None, listen: tuple[str, int], seconds: float | None, stop: threading.Event
) -> None:
    console = Console(highlight=False, soft_wrap=True)
    playout = Playout(landscape(), _LANDSCAPE_FPS) if source is None else _open(source)
    errors: dict[str, list[float]] = {DIRECT: [], RELAYED: []}
    with DemoRig(listen) as rig:
        console.print(_INTRODUCTION)
        url = rig.receiver.url
        console.print(f"Open the wall at {url}/", style="bold", markup=False)
        console.print(f"Metrics are at {url}/metrics. Ctrl-C stops.", markup=False)
        with console.status("Starting the workers. The first run compiles them, which is slow."):
            frames = _with_the_first_ready(playout.frames)
            if not rig.wait_until_ready(stop):
                return
        timed = frames if playout.fps is None else paced(frames, playout.fps, stop)
        try:
            for row, second in enumerate(rig.play(timed, seconds, stop)):
                if row == 0 or (console.is_terminal and row % _HEADING_EVERY == 0):
                    console.print(_HEADING)
                if stop.is_set():
                    console.control(Control.move_to_column(0))  # over the terminal's "^C"
                console.print(_row(second))
                for stream, score in second.scores.items():
                    if score.error_db is not None:
                        errors[stream].append(abs(score.error_db))
        except MediaError as error:
            raise MediaError(f"{source_name(source or 'the landscape')}: {error}") from None
        console.print(f"\nMeasured {rig.frames_measured()} of {rig.frames_sent} frames.")
    if means := [f"{fmean(found):.2f} dB {stream}" for stream, found in errors.items() if found]:
        console.print(f"Mean absolute error: {', '.join(means)}.")


def _open(source: str) -> Playout:
    try:
        return open_playout(source, loop=source != "-")
    except MediaError as error:
        raise MediaError(f"{source_name(source)}: {error}") from None


def _with_the_first_ready(frames: Iterator[Frame | Picture]) -> Iterable[Frame | Picture]:
    """The landscape is painted for its first frame, which can happen while the workers start."""
    return chain([next(frames)], frames)


def _row(second: Second) -> str:
    relayed = second.scores.get(RELAYED)
    last_hop = relayed.summary.figures.get("last_hop_psnr_db") if relayed else None
    verdict = "  [yellow]upstream[/]" if relayed and relayed.summary.upstream_damage else ""
    return (
        f"{second.number + 1:4d}{second.quality:8d}{_cells(second.scores.get(DIRECT))}    "
        f"{_cells(relayed)}{_number(last_hop, 10)}{verdict}"
    )


def _cells(score: Score | None) -> str:
    truth = score.true_psnr_db if score else None
    estimate = score.summary.figures.get("psnr_db") if score else None
    error = score.error_db if score else None
    return f"{_number(truth, 7)}[bold]{_number(estimate, 10)}[/]{_number(error, 7, sign='+')}"


def _number(value: float | None, width: int, sign: str = "") -> str:
    return f"{'-':>{width}}" if value is None else f"{value:{sign}z{width}.1f}"
