"""Says how much quality each hop of a channel's chain loses, from the tap on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from markwatch_receiver.outputs.history.totals import Totals
from markwatch_receiver.outputs.report.chains import Chain, Point, mean_change, shared_steps
from markwatch_receiver.outputs.report.model import Hop
from markwatch_receiver.tracing import TAP

_NOTICEABLE_DB = 0.5
_NOTICEABLE_MOS = 0.1
_NOTICEABLE_VMAF = 3.0
_REFERENCE_VMAF = 100.0
_SHARES_APART = 0.1  # more would pass a difference in how two probes measure off as a hop's loss


def compare(chain: Chain) -> list[Hop]:
    """The hop into each stream at each probe, in the chain's order."""
    hops = [hop for point in chain if point.steps and (hop := _hop_into(point, chain))]
    passed_on = {(hop.from_stream, hop.from_probe) for hop in hops}
    ends = {hop.stream for hop in hops if (hop.stream, hop.to_probe) not in passed_on}
    worst = {stream: _worst(way_to(stream, hops)) for stream in sorted(ends)}
    blamed = ([stream for stream in worst if worst[stream] is hop] for hop in hops)
    return [
        replace(hop, loses_most=bool(streams), loses_most_for=streams)
        for hop, streams in zip(hops, blamed, strict=True)
    ]


def way_to(stream: str, hops: Sequence[Hop]) -> list[Hop]:
    """A stream's own hops, and those of the streams that it was made from."""
    way: list[Hop] = []
    for hop in reversed(hops):
        feeds = any((x.from_stream, x.from_probe) == (hop.stream, hop.to_probe) for x in way)
        if feeds or hop.stream == stream:
            way.insert(0, hop)
    return way


def _hop_into(point: Point, chain: Chain) -> Hop | None:
    """From the nearest place that it can be compared with, or else the nearest of all."""
    hops = [_between(x, point, chain.channel) for some in chain.feeders(point) for x in some]
    if chain.has_digests:
        hops.append(_from_tap(point, chain.channel))
    return next((hop for hop in hops if hop.shared_seconds), hops[0] if hops else None)


def _between(before: Point, after: Point, channel: str) -> Hop:
    shared = shared_steps(before, after)
    pairs = [(a, b) for a, b in shared if abs(a.light_share - b.light_share) <= _SHARES_APART]
    alike = [(a, b) for a, b in pairs if abs(_digest_share(a) - _digest_share(b)) <= _SHARES_APART]
    figures = ("vmaf", "mos", "psnr_db")
    by_basis = ([mean_change(some, figure) for figure in figures] for some in (alike, pairs))
    best = (one if one[1] else other for one, other in zip(*by_basis, strict=True))
    changes, seconds = zip(*best, strict=True)
    return Hop(
        after.stream,
        before.probe,
        after.probe,
        max(seconds),
        *changes,
        channel=channel,
        from_stream=before.stream,
    )


def _from_tap(point: Point, channel: str) -> Hop:
    """Only VMAF has a value for the reference itself, whose PSNR is infinite."""
    steps = [totals for totals in point.steps.values() if totals.seconds_with("vmaf")]
    steps = [totals for totals in steps if totals.light_share <= _SHARES_APART] or steps
    steps = [totals for totals in steps if _digest_share(totals) >= 1 - _SHARES_APART] or steps
    seconds = sum(totals.seconds_with("vmaf") for totals in steps)
    total = sum(totals.sums["vmaf"][0] for totals in steps)
    change = round(total / seconds - _REFERENCE_VMAF, 4) if seconds else None
    return Hop(point.stream, TAP, point.probe, seconds, change, None, None, channel=channel)


def _digest_share(totals: Totals) -> float:
    return totals.counts["seconds_digested"] / max(totals.seconds_with("vmaf"), 1)


def _worst(way: Iterable[Hop]) -> Hop | None:
    """VMAF alone decides where every hop has it, since the first hop costs most decibels."""
    compared = [hop for hop in way if hop.shared_seconds]
    loss = _vmaf_loss if all(hop.vmaf_change is not None for hop in compared) else _any_loss
    return max((hop for hop in compared if loss(hop) >= 1), key=loss, default=None)


def _vmaf_loss(hop: Hop) -> float:
    """In units of what is worth pointing out."""
    return -(hop.vmaf_change or 0) / _NOTICEABLE_VMAF


def _any_loss(hop: Hop) -> float:
    return max(
        _vmaf_loss(hop),
        -(hop.mos_change or 0) / _NOTICEABLE_MOS,
        -(hop.psnr_change_db or 0) / _NOTICEABLE_DB,
    )
