"""The verdicts as one HTML file that loads nothing and runs nothing."""

from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

import jinja2

from markwatch.verifying.verdict import Result, Verdict, span_of, timecode
from markwatch_common.unicode_form import printable
from markwatch_receiver.monitor.reasons import title_of

MOST_PICTURES = 500
"""Of a page, at some 50 kB each."""

_MOST_STEPS = 500
_TICK_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600)
_MOST_TICKS = 6


class _Band(NamedTuple):
    """In per cent of a file's length."""

    left: float
    width: float
    words: str


def as_html(verdicts: Sequence[Verdict], skipped: Sequence[str], rules: str) -> str:
    """`rules` says in words whose alarm rules they were judged by."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters.update(timecode=timecode, title_of=title_of, span_of=span_of)
    worst_first = sorted(verdicts, key=lambda one: list(Result).index(one.result))
    pictured = [(x.id, x.picture) for one in worst_first for x in one.incidents if x.picture]
    return environment.get_template("page.html").render(
        verdicts=worst_first,
        tally=tally(verdicts),
        skipped=skipped,
        rules=rules,
        made=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        pictures={key: b64encode(jpeg).decode() for key, jpeg in pictured[:MOST_PICTURES]},
        lanes=_lanes,
        curves=_curves,
        ticks=_ticks,
    )


def tally(verdicts: Sequence[Verdict]) -> str:
    counts = Counter(one.result for one in verdicts)
    return ", ".join(f"{counts[one]} {one}" for one in reversed(Result) if counts[one])


def _lanes(verdict: Verdict) -> dict[str, list[_Band]]:
    """One for each kind of alarm that rose, and one for the advert breaks."""
    seconds = verdict.summary["seconds"]
    spans = [(one.alarm, *span_of(one)) for one in verdict.incidents] + [
        (
            "advert_break",
            cue["start_seconds"],
            cue["start_seconds"] + (cue["duration_seconds"] or 0),
        )
        for cue in verdict.summary["cues"]
        if cue["start_seconds"] < seconds
    ]
    lanes: dict[str, list[_Band]] = {}
    for name, start, end in spans:
        left, right = (100 * min(max(one / seconds, 0), 1) for one in (start, end))
        words = f"{timecode(start)} to {timecode(end)}"
        lanes.setdefault(name, []).append(_Band(round(left, 2), round(right - left, 2), words))
    return lanes


def _curves(verdict: Verdict) -> tuple[str, str]:
    """SVG paths, in seconds and in VMAF: the mean, and the area from there down to the lowest."""
    seconds = verdict.summary["seconds"]
    step = int(seconds // _MOST_STEPS) + 1
    line, dips, reached = "", "", None
    for left, group in groupby(verdict.timeline, lambda one: one.start_seconds // step * step):
        _, means, lows = zip(*group, strict=True)
        right, top, bottom = min(left + step, seconds), 100 - fmean(means), 100 - min(lows)
        line += f"V{top:.1f}H{right}" if left == reached else f"M{left} {top:.1f}H{right}"
        dips += f"M{left} {top:.1f}H{right}V{bottom:.1f}H{left}z"
        reached = right
    return line, dips


def _ticks(seconds: float) -> list[tuple[float, str]]:
    least = seconds / _MOST_TICKS
    every = next((one for one in _TICK_SECONDS if one >= least), 3600 * (int(least) // 3600 + 1))
    return [
        (round(100 * at / seconds, 2), timecode(at).removesuffix(".0"))
        for at in range(0, int(0.95 * seconds) + 1, every)
    ]
