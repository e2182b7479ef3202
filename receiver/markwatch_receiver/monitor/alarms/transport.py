"""A check of ETSI TR 101 290 fails."""

from collections import deque
from dataclasses import dataclass
from math import inf

from markwatch_common.media.carriage import PRIORITIES, Check, Fault
from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    NO_EVIDENCE,
    Alarm,
    Rule,
    Rules,
    Seconds,
    Seen,
    Symptom,
)
from markwatch_receiver.monitor.alarms.damaged import DamagedRule

_OF_A_LOSS = (Check.SYNC_LOSS, Check.SYNC_BYTE, Check.CONTINUITY, Check.TRANSPORT)
_SHOWS_SECONDS, _SAME_LOSS_SECONDS = 1.5, 3.0
"""Within the first, a loss shows in the picture. Faults as near as the second are its doing."""
_WORDS = {
    Check.SYNC_LOSS: "the packets' sync was lost",
    Check.SYNC_BYTE: "a packet has a wrong sync byte",
    Check.PAT: "the PAT is late or wrong",
    Check.CONTINUITY: "packets are lost or out of order",
    Check.PMT: "the PMT is late or wrong",
    Check.PID: "a listed PID is absent",
}


@dataclass(frozen=True, kw_only=True)
class TransportRule(Rule):
    hold_seconds: Seconds = 0.0
    clear_seconds: Seconds = 5.0
    checks: tuple[Check, ...] = PRIORITIES[0]


class Transport(Alarm):
    name = "transport"
    rule = TransportRule
    judges_carriage = True

    def __init__(self) -> None:
        self._waiting: deque[tuple[float, Fault]] = deque(maxlen=256)
        self._damaged_at = -inf

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        """One loss is one alarm, so a fault waits to see whether `damaged` names it."""
        if frame.measurement.damaged and rules.of(DamagedRule).enabled:
            self._damaged_at = frame.now
        if frame.carriage is None:
            return NO_EVIDENCE
        wanted = rules.of(TransportRule).checks
        self._waiting += ((frame.now, one) for one in frame.carriage.faults if one.check in wanted)
        if frame.now - self._damaged_at < _SAME_LOSS_SECONDS:
            self._waiting.clear()
        due, since = [], self._waiting[0][0] if self._waiting else None
        while self._waiting and (
            self._waiting[0][1].check not in _OF_A_LOSS
            or frame.now - self._waiting[0][0] >= _SHOWS_SECONDS
        ):
            due.append(self._waiting.popleft()[1])
        if not due:
            return CLEAR
        return Symptom(True, since=since, cause="; ".join(map(_told, list(dict.fromkeys(due))[:4])))


def _told(fault: Fault) -> str:
    place = "" if fault.pid is None else f" on PID {fault.pid}"
    words = _WORDS.get(fault.check)
    return f"the check {fault.check} fails{place}" + f": {words}" * bool(words)
