"""One probe's history, as its status page asks for it."""

import time
from dataclasses import dataclass

import sqlalchemy as sa

from markwatch_receiver.outputs.history import incidents
from markwatch_receiver.outputs.history.database import snapshot
from markwatch_receiver.outputs.history.incidents import StoredIncident
from markwatch_receiver.outputs.history.spans import Selection, add_up, plan
from markwatch_receiver.outputs.history.totals import Totals


@dataclass(frozen=True, kw_only=True)
class Point:
    unix_second: int
    """The start of its step."""
    seconds_watched: int
    seconds_up: int
    seconds_errored: int
    seconds_damaged: int
    seconds_digested: int
    """Those whose VMAF rests on digests."""
    seconds_light: int
    """Those whose figures are of key frames alone."""
    figures: dict[str, float]
    """The mean of each known figure, such as `mos`, `psnr_low_db` or `artifacts.blur`."""
    vmaf_min: float | None
    mos_min: float | None
    """Of both, the worst second."""
    psnr_min_db: float | None
    """The worst frame."""


@dataclass(frozen=True, kw_only=True)
class Series:
    start: int
    end: int
    """With `start`, the period: wider than was asked where only roll-ups remain."""
    step_seconds: int
    points: list[Point]
    """In order of time. A step in which the stream was not watched has none."""


class HistoryReader:
    """Its calls wait for the database, and raise HistoryError while that is away."""

    def __init__(self, engine: sa.Engine, probe: str) -> None:
        self._engine = engine
        self._probes = [probe]

    def series(self, stream: str, start: int, end: int, max_points: int = 400) -> Series:
        with snapshot(self._engine) as connection:
            span = plan(connection, start, end, max_points)
            found = add_up(connection, span, Selection([stream], self._probes))
        points = [
            _point(second, steps[second]) for steps in found.values() for second in sorted(steps)
        ]
        return Series(start=span.start, end=span.end, step_seconds=span.step, points=points)

    def incidents(
        self,
        stream: str | None = None,
        start: float | None = None,
        end: float | None = None,
        limit: int = 100,
        alarm: str | None = None,
    ) -> list[StoredIncident]:
        """Of one stream or of all, newest first."""
        chosen = Selection([] if stream is None else [stream], self._probes)
        with snapshot(self._engine) as connection:
            now = time.time()
            return incidents.find(
                connection, chosen, start=start, end=end, now=now, limit=limit, alarm=alarm
            )

    def picture(self, incident_id: str) -> bytes | None:
        """An incident's JPEG, if it has one."""
        with snapshot(self._engine) as connection:
            return incidents.picture(connection, incident_id)


def _point(second: int, totals: Totals) -> Point:
    return Point(
        unix_second=second,
        seconds_watched=totals.counts["seconds_watched"],
        seconds_up=totals.counts["seconds_up"],
        seconds_errored=totals.counts["seconds_errored"],
        seconds_damaged=totals.counts["seconds_damaged"],
        seconds_digested=totals.counts["seconds_digested"],
        seconds_light=totals.counts["seconds_light"],
        figures={name: mean for name in totals.sums if (mean := totals.mean(name)) is not None},
        vmaf_min=totals.vmaf_min,
        mos_min=totals.mos_min,
        psnr_min_db=totals.psnr_min_db,
    )
