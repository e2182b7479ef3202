"""What is wrong with a stream's picture at each frame, before any hold time or precedence."""

from collections import deque
from dataclasses import dataclass, replace
from math import inf
from statistics import fmean

from receiver.measurement import MarkState, Measurement
from receiver.monitor.incident import Alarm
from receiver.monitor.rules import FrozenRule, LowQualityRule, MarkLostRule, Rules
from receiver.monitor.signature import Signature
from receiver.monitor.window import MEAN_SECONDS

_FOREIGN_MARK_SECONDS = 30.0


@dataclass(frozen=True)
class Symptom:
    present: bool | None
    """None where the frame cannot tell, which neither raises an alarm nor clears one."""
    conclusive: bool = True
    """False for a frame that counts towards the hold time, but must not raise the alarm."""
    since: float | None = None
    """When it began. By default, with the first frame in a row that showed it."""


_CLEAR = Symptom(False)


class Symptoms:
    """Follows one unbroken run of frames."""

    def __init__(self) -> None:
        self._stillness = _Stillness()
        self._quality = _Quality()
        self._mark = _Mark()

    def of(
        self,
        now: float,
        measurement: Measurement,
        signature: Signature | None,
        rules: Rules,
        active: Alarm | None,
    ) -> dict[Alarm, Symptom]:
        found = dict.fromkeys(Alarm, _CLEAR)
        share = rules.black.share - rules.black.share_margin * (active is Alarm.BLACK)
        if signature is not None and signature.dark_share(rules.black.level) >= share:
            # Even where black is no fault, it says nothing of motion, quality or the mark.
            self._stillness, self._quality, self._mark = _Stillness(), _Quality(), _Mark()
            return found | {Alarm.BLACK: Symptom(True)}

        still_since = self._stillness.since(now, signature, rules.frozen)
        if still_since is not None and now - still_since >= rules.frozen.hold_seconds:
            found[Alarm.FROZEN] = Symptom(True, since=still_since)
        may_freeze = still_since is not None and rules.frozen.enabled

        lost = self._mark.lost(now, measurement.mark, rules.mark_lost)
        psnr_db = measurement.psnr_db
        if measurement.method == "picture" and self._mark.is_foreign(now):
            # That estimate supposes that damage wiped the mark out, and not another key.
            psnr_db = measurement.last_hop_psnr_db
        poor, poor_now = self._quality.poor(
            now,
            (measurement.figure("mos"), psnr_db),
            rules.low_quality,
            raised=active is Alarm.LOW_QUALITY,
        )
        may_be_poor = (poor or poor_now) and rules.low_quality.enabled
        return found | {
            Alarm.LOW_QUALITY: Symptom(poor, conclusive=poor_now and not may_freeze),
            Alarm.MARK_LOST: replace(lost, conclusive=False) if may_freeze or may_be_poor else lost,
        }


class _Stillness:
    def __init__(self) -> None:
        self._first: tuple[float, Signature] | None = None

    def since(self, now: float, signature: Signature | None, rule: FrozenRule) -> float | None:
        """When the run that this frame continues began. None if it begins a new one."""
        if signature is None:
            return None
        if self._first is not None and signature.difference(self._first[1]) <= rule.difference:
            return self._first[0]
        self._first = now, signature
        return None


class _Quality:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, tuple[float | None, ...]]] = deque()

    def poor(
        self, now: float, figures: tuple[float | None, ...], rule: LowQualityRule, *, raised: bool
    ) -> tuple[bool, bool]:
        """Whether MOS or PSNR is too low in the mean of the last second, and in this frame."""
        self._recent.append((now, figures))
        while self._recent[0][0] <= now - MEAN_SECONDS:
            self._recent.popleft()
        limits = (rule.mos + rule.mos_margin * raised, rule.psnr_db + rule.psnr_margin_db * raised)
        in_the_mean = in_this_frame = False
        for index, limit in enumerate(limits):
            known = [value for _, frame in self._recent if (value := frame[index]) is not None]
            in_the_mean |= bool(known) and fmean(known) < limit
            in_this_frame |= (latest := figures[index]) is not None and latest < limit
        return in_the_mean, in_this_frame


class _Mark:
    def __init__(self) -> None:
        self._since_present: deque[tuple[float, bool]] = deque()
        self._absences = 0
        self._first_absent = -inf
        self._foreign_until = -inf

    def lost(self, now: float, state: MarkState, rule: MarkLostRule) -> Symptom:
        """Under another key, frames flip between `absent` and `unknown`. A faded mark is `unknown`
        with a rare `absent`. The share of absences tells the two apart."""
        if state == "present":
            self._since_present.clear()
            self._absences, self._foreign_until = 0, -inf
            return _CLEAR
        if state == "absent" and not self._absences:
            self._first_absent = now
        self._since_present.append((now, state == "absent"))
        self._absences += state == "absent"
        while self._since_present[0][0] < now - max(rule.hold_seconds, MEAN_SECONDS):
            self._absences -= self._since_present.popleft()[1]
        if state == "unknown":
            return Symptom(None)
        often = self._absences >= rule.share * len(self._since_present)
        if often:
            self._foreign_until = now + _FOREIGN_MARK_SECONDS
        return Symptom(True, conclusive=often, since=self._first_absent)

    def is_foreign(self, now: float) -> bool:
        return now < self._foreign_until
