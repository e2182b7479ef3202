"""Method `digest`: finds each frame's own digest by content, and measures against it."""

import math
from dataclasses import dataclass, replace

from markwatch_common.arrays import Floats
from markwatch_common.marks.digest import SUMS, Digest, Sketch
from markwatch_common.maths.psnr import CAP_MSE, psnr_of_mse
from markwatch_receiver.estimators.digests.digest_store import DigestStore
from markwatch_receiver.estimators.features.ranges import CONVERSIONS, Conversion
from markwatch_receiver.estimators.models.dmos import dmos
from markwatch_receiver.measurement import UPSTREAM_DB, UPSTREAM_NOTE, Measurement

LIVE_CAPACITY = 2048
"""Digests kept for a live stream: 80 seconds' worth at 25 frames a second, in 10 MB."""

_SIZES_KEPT = 2
_CANDIDATES = 8

# In a quiet scene a neighbour's digest can be a little nearer than a frame's own. So the choice
# is the cheapest path through the recent frames (Viterbi's), with these costs in dB for leaving
# the sender's order.
_DROP_COST = 2.0
_REPEAT_COST = 4.0

# A mean of SUMS squares has a relative deviation of √(2 / SUMS).
_INTERVAL_ARM = 1.8 * math.sqrt(2 / SUMS)


@dataclass(frozen=True)
class _Match:
    digest: Digest
    mse: float
    conversion: Conversion | None


class DigestMatcher:
    """One stream's or one file's digests. Call `join` in the order of the frames."""

    def __init__(self, capacity: int | None = LIVE_CAPACITY) -> None:
        """`capacity` is None for a file, whose digests are all there from the start."""
        self._capacity = capacity
        self._stores: dict[tuple[int, int], DigestStore] = {}
        self._paths: dict[tuple[int, int], float] = {}
        self._last: Digest | None = None
        self._last_codes = b""

    def add(self, digest: Digest) -> None:
        size = digest.width, digest.height
        if size not in self._stores:
            if self._capacity is not None and len(self._stores) == _SIZES_KEPT:
                del self._stores[next(iter(self._stores))]
            self._stores[size] = DigestStore(self._capacity)
        self._stores[size].add(digest)

    def restart(self) -> None:
        """The next frame does not follow the last."""
        self._paths, self._last = {}, None

    def join(self, measurement: Measurement, sketch: Sketch, *, skipped: int = 0) -> Measurement:
        """The measurement with the digest's figures, or with the reason why there are none.

        `skipped` is how many frames the receiver itself passed over since the last call.
        """
        store = self._stores.get((sketch.width, sketch.height))
        match = None if store is None else self._match(store, sketch, skipped)
        if store is None or match is None or not self._is_own(store, match, sketch, measurement):
            self.restart()
            return measurement.explained(self._why_none(store))

        last, self._last = self._last, match.digest
        gap = None
        if last is not None and last.run == match.digest.run:
            gap = match.digest.sequence - last.sequence
        return replace(
            _measured(measurement, match, sketch),
            dropped_frames=max(gap - 1 - skipped, 0) if gap else 0,
            repeated=gap == 0,
            sent_time_ns=match.digest.time_ns,
        )

    def _why_none(self, store: DigestStore | None) -> str:
        if store is not None:
            return "no digest matches this frame: check the key, and whose digests they are"
        if self._stores:
            return "no digest is of this picture's size: it was rescaled or cropped"
        return "no digest has arrived yet"

    def _match(self, store: DigestStore, sketch: Sketch, skipped: int) -> _Match:
        expected = [
            slot
            for run, sequence in self._paths
            for ahead in (1 + skipped, 0)
            if (slot := store.slot_of(run, sequence + ahead)) is not None
        ]
        conversion, errors = None, _errors(store, sketch, None, expected)
        for other in CONVERSIONS:
            other_errors = _errors(store, sketch, other, expected)
            if min(other_errors.values()) < min(errors.values()) / 2:
                conversion, errors = other, other_errors

        codes = sketch.codes()
        repeat_cost = 0.01 if codes == self._last_codes else _REPEAT_COST
        self._last_codes = codes
        costs = {
            slot: self._cost_to_reach(store[slot], skipped, repeat_cost) - psnr_of_mse(mse)
            for slot, mse in errors.items()
        }
        best = sorted(costs, key=costs.__getitem__)[:_CANDIDATES]
        self._paths = {
            (store[slot].run, store[slot].sequence): costs[slot] - costs[best[0]] for slot in best
        }
        return _Match(store[best[0]], errors[best[0]], conversion)

    def _cost_to_reach(self, digest: Digest, skipped: int, repeat_cost: float) -> float:
        cheapest = _REPEAT_COST
        for (run, sequence), cost in self._paths.items():
            ahead = digest.sequence - sequence
            if run == digest.run and ahead >= 0:
                step = 0 if ahead == 1 + skipped else _DROP_COST if ahead else repeat_cost
                cheapest = min(cheapest, cost + step)
        return cheapest

    def _is_own(
        self, store: DigestStore, match: _Match, sketch: Sketch, other: Measurement
    ) -> bool:
        """Whether the nearest digest is this frame's. Some digest is always the nearest."""
        digest = match.digest
        gain, offset = _gain_and_offset(match.conversion)
        mean, deviation = (sketch.mean - offset) / gain, sketch.deviation / gain
        variances = deviation**2 + digest.deviation**2
        # 1 for the same picture and 0 for unrelated ones. The constant spares flat pictures.
        likeness = 1 - (match.mse - (mean - digest.mean) ** 2) / (variances + 4)
        floor = other.psnr_low_db if other.method in ("mark", "picture", "jpeg") else None
        if floor is not None and psnr_of_mse(match.mse) > floor - 3:
            return likeness > 0.5 or other.mark == "present"
        # The picture looks better than this digest makes it. Next to a gap, the likelier cause is
        # that its own digest is the missing one.
        beside_gap = self._capacity is not None and (
            store.slot_of(digest.run, digest.sequence + 1) is None
            or (digest.sequence > 0 and store.slot_of(digest.run, digest.sequence - 1) is None)
        )
        in_order = self._last is not None and digest.sequence == self._last.sequence + 1
        if beside_gap and not in_order and (floor is not None or likeness < 0.99):
            return False
        return likeness > 0.9 and abs(mean - digest.mean) < 16


def _gain_and_offset(conversion: Conversion | None) -> tuple[float, float]:
    return (conversion.gain, conversion.offset) if conversion else (1.0, 0.0)


def _rounding_mse(sketch: Sketch) -> float:
    """What rounding a digest's sums to its step adds to every distance."""
    return (sketch.step**2 - 1) / 12 * SUMS / (sketch.width * sketch.height)


def _errors(
    store: DigestStore, sketch: Sketch, conversion: Conversion | None, expected: list[int]
) -> dict[int, float]:
    """The MSE against each likely slot, with a change of range undone."""
    gain, offset = _gain_and_offset(conversion)
    # Halves round up, so for an even step a code stands for half a grey level less.
    sums = (sketch.sums - offset * sketch.signs) / gain + (sketch.step + 1) % 2 / 2
    codes: Floats = sums / sketch.step
    slots = list(dict.fromkeys([*expected, *store.likely(codes, _CANDIDATES)]))
    scale = sketch.step**2 * SUMS / (sketch.width * sketch.height)
    errors = store.mean_squares(codes, slots) * scale - _rounding_mse(sketch)
    return {slot: max(float(mse), CAP_MSE / 4) for slot, mse in zip(slots, errors, strict=True)}


def _measured(measurement: Measurement, match: _Match, sketch: Sketch) -> Measurement:
    psnr_db = psnr_of_mse(match.mse)
    arm = _INTERVAL_ARM * (match.mse + _rounding_mse(sketch))
    # A digest has the error's size but not its place in the picture, which the estimate supplies.
    distance = None
    if measurement.watson_distance is not None and measurement.psnr_db is not None:
        distance = measurement.watson_distance * 10 ** ((measurement.psnr_db - psnr_db) / 20)
    last_hop = measurement.last_hop_psnr_db
    gain_db = match.conversion.gain_db if match.conversion else 0
    upstream = None if last_hop is None else last_hop + gain_db - psnr_db > UPSTREAM_DB
    notes = [
        UPSTREAM_NOTE if upstream else None,
        match.conversion.note if match.conversion else None,
    ]
    return replace(
        measurement,
        method="digest",
        psnr_db=psnr_db,
        psnr_low_db=psnr_of_mse(match.mse + arm),
        psnr_high_db=psnr_of_mse(match.mse - arm),
        watson_distance=distance,
        dmos=None if distance is None else dmos(distance, "watson"),
        upstream_damage=upstream,
        range_change=match.conversion.name if match.conversion else None,
        reason="; ".join(filter(None, notes)) or None,
    )
