"""Compares one stream across the probes that saw it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from markwatch_receiver.outputs.history.spans import Steps
from markwatch_receiver.outputs.history.totals import Totals
from markwatch_receiver.outputs.report.model import Hop

_NOTICEABLE_DB = 0.5
_NOTICEABLE_MOS = 0.1
_NOTICEABLE_VMAF = 3.0
_LIGHT_SHARES_APART = 0.1  # more would pass the flattery of key frames off as a hop's loss


def compare(stream: str, chain: Mapping[str, Steps]) -> list[Hop]:
    """Each probe against the nearest one before it that measured at the same time."""
    probes = list(chain)
    hops = []
    for index, probe in enumerate(probes):
        candidates = (_hop(stream, chain, earlier, probe) for earlier in reversed(probes[:index]))
        if hop := next((one for one in candidates if one.shared_seconds), None):
            hops.append(hop)
    worst = max(hops, key=_loss, default=None)
    return [replace(hop, loses_most=hop is worst and _loss(hop) >= 1) for hop in hops]


def _hop(stream: str, chain: Mapping[str, Steps], from_probe: str, to_probe: str) -> Hop:
    before, after = chain[from_probe], chain[to_probe]
    # The steps that both probes have, with about as much of each at effort light.
    shared = [(before[step], after[step]) for step in before.keys() & after.keys()]
    pairs = [(a, b) for a, b in shared if abs(a.light_share - b.light_share) <= _LIGHT_SHARES_APART]
    changes, seconds = zip(*(_change(pairs, f) for f in ("vmaf", "mos", "psnr_db")), strict=True)
    return Hop(stream, from_probe, to_probe, max(seconds), *changes)


def _loss(hop: Hop) -> float:
    """In units of what is worth pointing out."""
    return max(
        -(hop.vmaf_change or 0) / _NOTICEABLE_VMAF,
        -(hop.mos_change or 0) / _NOTICEABLE_MOS,
        -(hop.psnr_change_db or 0) / _NOTICEABLE_DB,
    )


def _change(pairs: Sequence[tuple[Totals, Totals]], figure: str) -> tuple[float | None, int]:
    total, seconds = 0.0, 0
    for before, after in pairs:
        first, second = before.mean(figure), after.mean(figure)
        if first is not None and second is not None:
            weight = min(before.seconds_with(figure), after.seconds_with(figure))
            total += weight * (second - first)
            seconds += weight
    return (round(total / seconds, 4) if seconds else None), seconds
