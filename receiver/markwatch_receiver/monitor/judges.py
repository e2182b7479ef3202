"""Picture and sound fail independently, so each has a judge, and one alarm at a time."""

from collections.abc import Callable

from markwatch_common.runtime.clock import Clock
from markwatch_receiver.monitor.alarms import registry
from markwatch_receiver.monitor.alarms.alarm import Alarm, Rules
from markwatch_receiver.monitor.incident import Acknowledgement, Incident
from markwatch_receiver.monitor.judge import Judge
from markwatch_receiver.monitor.summary import Reading


class Judges:
    """An alarm that says why no frame comes hides those of both."""

    def __init__(
        self, stream: str, rules: Rules, clock: Clock, tell: Callable[[Incident], None]
    ) -> None:
        self._picture = Judge(stream, rules, clock, tell)
        self._sound = Judge(stream, rules, clock, tell, registry.SOUND_ALARMS)
        self._both = (self._picture, self._sound)
        self._hiding = {alarm.name for alarm in registry.ALARMS if not alarm.needs_frames}

    @property
    def rules(self) -> Rules:
        return self._picture.rules

    @property
    def active(self) -> tuple[Incident, ...]:
        return self._picture.active + self._sound.active

    def follow(self, now: float, rules: Rules) -> None:
        for judge in self._both:
            judge.follow(now, rules)

    def acknowledge(self, incident_id: str, acknowledgement: Acknowledgement) -> Incident | None:
        """None unless that incident is open here."""
        found = (judge.acknowledge(incident_id, acknowledgement) for judge in self._both)
        return next(filter(None, found), None)

    def see(self, now: float, reading: Reading, thumbnail: bytes | None) -> None:
        self._picture.see(now, reading, thumbnail)
        if not self._is_hidden():
            self._sound.see(now, reading, thumbnail)

    def miss_pictures(self, now: float, alarm: type[Alarm], since: float, cause: str) -> None:
        self._picture.miss_pictures(now, alarm, since, cause)
        if self._is_hidden():
            self._sound.see_nothing(now)

    def see_nothing(self, now: float) -> None:
        for judge in self._both:
            judge.see_nothing(now)

    def end(self, now: float) -> None:
        for judge in self._both:
            judge.end(now)

    def _is_hidden(self) -> bool:
        return any(incident.alarm in self._hiding for incident in self._picture.active)
