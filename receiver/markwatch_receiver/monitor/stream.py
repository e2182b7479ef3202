"""All that the receiver remembers about one stream."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from math import inf

from markwatch_common.errors import standalone
from markwatch_common.media.carriage import Carriage, Fetching
from markwatch_common.runtime.clock import Clock
from markwatch_common.terms import Effort
from markwatch_receiver.estimators.estimator import WAIT_SECONDS
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.alarms import registry, slow_delivery
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.black import Black
from markwatch_receiver.monitor.alarms.damaged import Damaged, DamagedRule
from markwatch_receiver.monitor.alarms.frozen import Frozen
from markwatch_receiver.monitor.alarms.mark_lost import MarkLost
from markwatch_receiver.monitor.alarms.no_signal import NoSignal, NoSignalRule
from markwatch_receiver.monitor.alarms.scrambled import Scrambled, ScrambledRule
from markwatch_receiver.monitor.cadence import Cadence
from markwatch_receiver.monitor.carry_over import CarryOver
from markwatch_receiver.monitor.feed import FeedMeter
from markwatch_receiver.monitor.incident import Incident
from markwatch_receiver.monitor.judge import Judge
from markwatch_receiver.monitor.planned import OperatorPeriod, Period, Schedule, in_force
from markwatch_receiver.monitor.reasons import plain
from markwatch_receiver.monitor.sequence import Sequence
from markwatch_receiver.monitor.status import Counts, Status
from markwatch_receiver.monitor.summary import Reading, Summary, summarize
from markwatch_receiver.monitor.window import FRESH_SECONDS, Window

FIRST_FRAME_SECONDS = 15.0
"""The least wait for a stream's first frame: opening a URL and finding a key frame take time."""
LONGEST_SUSPENSION_SECONDS = 60.0
"""After this, a stream that no worker manages to read raises `no_signal` all the same."""
_STANDING_SECONDS = 11.0  # longer than key frames are usually apart
_WAITING_SECONDS = 2.0  # for which a reader's word that it waits for its origin holds
_SCRAMBLED = "the video arrives, but it is scrambled"


class Stream:
    """It has no lock of its own: threads reach it through `Streams`."""

    def __init__(
        self, name: str, rules: Rules, clock: Clock, on_incident: Callable[[Incident], None]
    ) -> None:
        self.name = self.channel = name
        self._rules = rules
        self._clock = clock
        # Picture, sound and carriage fail apart, so each has a judge, and one alarm at a time.
        self._picture = Judge(name, rules, clock, on_incident)
        self._sound = Judge(name, rules, clock, on_incident, registry.SOUND_ALARMS)
        of_carriage = [kind for kind in registry.ALARMS if kind.judges_carriage]
        self._carriage = Judge(name, rules, clock, on_incident, of_carriage)
        self.judges = (self._picture, self._sound, self._carriage)
        self._unjudged: deque[Carriage] = deque(maxlen=64)
        self._counts = Counts()
        self._feed = FeedMeter()
        self._effort = self._wanted_effort = Effort.FULL
        self._estimate: tuple[float, Measurement | None] = (-inf, None)
        self._arrivals = Cadence()
        self._sequence = Sequence()
        self._window = Window()
        self._last_frame_time_ns: int | None = None
        self._period: list[Reading] = []
        self._counts_before_period = Counts()
        self._last_heard: float | None = None
        self._undecodable_since: float | None = None
        self._scrambled_since: float | None = None
        self._outage: str | None = None
        self._undecodable: str | None = None
        self._is_expected = False
        self._suspended_since, self._suspended_until = inf, -inf
        self._own_fault = ("", -inf)
        self.operator_periods: tuple[OperatorPeriod, ...] = ()
        """Those of all streams."""
        self.carry_overs: dict[str, CarryOver] = {}
        """By alarm. Each is for the first incident of its alarm."""
        self._schedule: Schedule = ()
        self._planned: Period | None = None
        self._first_measured_time_ns: int | None = None
        self._gap_is_ours = False
        self._waits_until = self._damage_arrived_at = -inf

    @property
    def alarms(self) -> tuple[Incident, ...]:
        return self._picture.active + self._sound.active + self._carriage.active

    @property
    def names(self) -> tuple[str, str | None, str]:
        """Its own, its input's and its channel's."""
        return self.name, self._feed.input_name, self.channel

    def amend(self, incident: Incident) -> None:
        for judge in self.judges:
            judge.amend(incident)

    def follow(self, rules: Rules) -> None:
        self._rules = rules
        for judge in self.judges:
            judge.follow(self._clock.now(), rules)

    def end_incidents(self) -> None:
        for judge in self.judges:
            judge.end(self._clock.now(), interrupted=True)

    def set_schedule(self, schedule: Schedule) -> None:
        self._schedule = schedule

    def set_channel(self, channel: str) -> None:
        self.channel = channel

    def set_source(self, source: str | None, input_name: str | None = None) -> None:
        self._feed.source, self._feed.input_name = source, input_name

    def set_effort(self, effort: Effort, wanted: Effort) -> None:
        self._effort, self._wanted_effort = effort, wanted

    def add_usage(self, cpu_seconds: float, digests: int, bad_digests: int) -> None:
        self._counts.work_seconds += cpu_seconds
        self._counts.digests_received += digests
        self._counts.digests_rejected += bad_digests

    def expect(self) -> None:
        """Silence counts from here, and not from before the receiver could listen."""
        self._is_expected = True
        if self._last_heard is None:
            self._last_heard = self._clock.now()

    def suspend(self, cause: str) -> None:
        """A gap of our own making is not the chain's: it raises no alarm, and ends none."""
        if self._is_expected:
            now = self._clock.now()
            self._suspended_since = min(self._suspended_since, now)
            latest = self._suspended_since + LONGEST_SUSPENSION_SECONDS
            self._suspended_until = min(now + FIRST_FRAME_SECONDS, latest)
            self._own_fault = cause, now + FIRST_FRAME_SECONDS

    def overlook(self, seconds: float) -> None:
        """The receiver itself stood still for so long, and that time was not watched."""
        self.suspend("the receiver was paused")
        if self._last_heard is not None and not self._picture.has_no_frames:
            self._last_heard = min(self._last_heard + seconds, self._clock.now())

    def is_watched(self) -> bool:
        now = self._clock.now()
        return now >= self._suspended_until or self._arrivals.alive(now)

    def write_off(self, *, crashed: bool) -> None:
        """Its worker will never report on the frames that it still had."""
        counts, self._gap_is_ours = self._counts, True
        unfinished = counts.received - counts.measured - counts.skipped - counts.rejected.total()
        if crashed:
            counts.rejected[Rejection.WORKER_FAILED] += unfinished
        else:
            counts.skipped += unfinished

    def arrive(self, frame: Arrival) -> None:
        now = self._clock.now()
        self._counts.received += 1
        if frame.damage is not None and not frame.is_overrun:
            self._counts.damaged += 1
            self._damage_arrived_at = now
        self._counts.packets_lost += frame.lost_packets
        self._counts.packets_overrun += frame.overrun_packets
        if (carriage := frame.carriage) is not None:
            self._unjudged.append(carriage)
            self._counts.add_carriage(carriage)
        self._arrivals.beat(now)
        self._feed.add(now, frame)
        self._last_heard, self._scrambled_since, self._outage = now, None, None
        self._last_frame_time_ns = frame.arrival_time_ns
        self._suspended_since, self._suspended_until = inf, -inf
        if frame.header is not None:
            missing = self._sequence.lost_before(frame.header.run, frame.header.sequence)
            if self._gap_is_ours:
                self._counts.received += missing
                self._counts.skipped += missing
            else:
                self._counts.lost += missing
            self._gap_is_ours = False

    def arrive_unreadable(self, reason: Rejection, cause: str) -> None:
        self._outage = f"nothing decodes: {cause}"
        self._counts.received += 1
        self._counts.rejected[reason] += 1
        self._sequence.note_unreadable()

    def set_outage(self, outage: Outage | None) -> None:
        """What an input says holds until it says otherwise, or a frame arrives."""
        self._outage, self._waits_until = standalone(outage.cause) if outage else None, -inf
        if outage and outage.fetching:
            self._wait_for_origin(outage.fetching)
        if not (outage and outage.scrambled and self._rules.of(ScrambledRule).enabled):
            self._scrambled_since = None
            return
        self._last_heard = self._clock.now()
        if self._scrambled_since is None:
            self._scrambled_since = self._last_heard

    def _wait_for_origin(self, fetching: Fetching) -> None:
        """A gap that a slow origin makes is `slow_delivery`, and not `no_signal` as well."""
        self._feed.add_fetching(fetching)
        alarm, now = slow_delivery.SlowDelivery, self._clock.now()
        if self._rules.of(alarm.rule).enabled and not self._picture.has_no_frames:
            self._waits_until = now + _WAITING_SECONDS
            if (symptom := slow_delivery.symptom_of(fetching, self._rules)).present:
                self._carriage.see_between_frames(now, alarm, symptom)

    def skip(self) -> None:
        self._counts.skipped += 1

    def reject(self, reason: Rejection, cause: str) -> None:
        self._counts.rejected[reason] += 1
        if reason is Rejection.BAD_PICTURE:
            self._undecodable = f"frames arrive, but nothing decodes: {cause}"
            if self._undecodable_since is None:
                self._undecodable_since = self._clock.now()

    def add(self, reading: Reading, thumbnail: bytes | None = None) -> None:
        now = self._clock.now()
        self._follow_plan(now)
        if self._first_measured_time_ns is None:
            self._first_measured_time_ns = self._clock.time_ns()
        self._picture.see(now, reading, thumbnail)  # first: if it raises, nothing is counted
        if not self._picture.has_no_frames:
            self._sound.see(now, reading, thumbnail)
            carriage = self._unjudged.popleft() if self._unjudged else None
            if carriage or reading.measurement.damaged:
                self._carriage.see(now, reading, thumbnail, carriage)
        self._counts.measured += 1
        self._counts.dropped += reading.measurement.dropped_frames or 0
        self._counts.repeated += bool(reading.measurement.repeated)
        self._window.add(now, reading)
        self._period.append(reading)
        if reading.measurement.estimated:
            self._counts.estimated += 1
            self._estimate = now, reading.measurement
        if reading.measurement.estimated or reading.check is not None:
            self._undecodable_since = self._undecodable = None

    def status(self) -> Status:
        """With the counts since the receiver started, and the summary of the last second."""
        now = self._clock.now()
        readings = self._window.last_second(now) if self._arrivals.alive(now) else []
        return self._status(now, self._counts.copy(), readings)

    def close_period(self) -> Status:
        """With the counts and the summary of the time since the last call."""
        readings, self._period = self._period, []
        before, self._counts_before_period = self._counts_before_period, self._counts.copy()
        return self._status(self._clock.now(), self._counts - before, readings)

    def _status(self, now: float, counts: Counts, readings: list[Reading]) -> Status:
        self._follow_plan(now)
        self._notice_silence(now)
        self._carry_over()
        up = self._arrivals.alive(now)
        return Status(
            stream=self.name,
            channel=self.channel,
            up=up,
            is_watched=self.is_watched(),
            last_frame_time_ns=self._last_frame_time_ns,
            counts=counts,
            summary=self._summary(now, readings),
            worst_psnr_db=self._window.worst_psnr_db(now) if up and not self._is_blank else None,
            alarms=self.alarms,
            pending=self._pending(now),
            rules=self._rules,
            feed=self._feed.read(up=up),
            outage=None
            if (up and now >= self._suspended_until) or not (outage := self._outage_at(now))
            else plain(outage),
            effort=self._effort,
            wanted_effort=self._wanted_effort,
            is_fresh=self._window.is_fresh(now) and now >= self._suspended_until,
            planned=self._planned,
            outlasts_plan=any(judge.outlasts_plan for judge in self.judges),
        )

    def _follow_plan(self, now: float) -> None:
        names = self.names
        own = (period for period in self.operator_periods if period.covers(*names))
        planned = in_force((*self._schedule, *own), self._clock.time_ns() / 1e9)
        if planned != self._planned:
            self._planned = planned
            for judge in self.judges:
                judge.expect(now, self._expects)

    def _expects(self, alarm: str) -> bool:
        return self._planned is not None and self._planned.expects(alarm)

    def _carry_over(self) -> None:
        for incident in self.alarms:
            earlier = self.carry_overs.pop(incident.alarm, None)
            if earlier and earlier.goes_on_as(incident, self._first_measured_time_ns):
                self.amend(earlier.onto(incident))

    def _pending(self, now: float) -> dict[str, int]:
        began = {alarm: since for judge in self.judges for alarm, since in judge.pending.items()}
        may_rise = self._rules.of(NoSignalRule).enabled and not self._picture.has_no_frames
        may_rise &= not self._expects(NoSignal.name)
        is_overdue = now >= self._suspended_until and not self._arrivals.alive(now, FRESH_SECONDS)
        if may_rise and is_overdue and self._last_heard is not None:
            began[NoSignal.name] = self._last_heard
        # A damaged frame may wait for its digest before it is judged.
        is_unjudged = now - self._damage_arrived_at < WAIT_SECONDS and self._picture.fault is None
        if is_unjudged and self._rules.of(DamagedRule).enabled and not self._expects(Damaged.name):
            began.setdefault(Damaged.name, self._damage_arrived_at)
        time_ns = self._clock.time_ns()
        return {alarm: time_ns - round((now - since) * 1e9) for alarm, since in began.items()}

    def _summary(self, now: float, readings: list[Reading]) -> Summary | None:
        """One second often cannot tell what the alarm has concluded from several."""
        made, estimate = self._estimate
        summary = summarize(readings, estimate if now - made < _STANDING_SECONDS else None)
        if summary is not None and self._is_blank:  # such a picture is easy to code well
            return replace(summary, figures={}, psnr_min_db=None, vmaf_method=None, method=None)
        is_lost = self._picture.fault == MarkLost.name
        if summary is not None and summary.mark == "unknown" and is_lost:
            return replace(summary, mark="absent")
        return summary

    @property
    def _is_blank(self) -> bool:
        return self._picture.fault in (Black.name, Frozen.name)

    def _outage_at(self, now: float) -> str | None:
        cause, until = self._own_fault
        return cause if now < until else self._outage

    def _why_no_signal(self, now: float) -> str:
        if self._undecodable is not None and self._arrivals.alive(now):
            return self._undecodable
        if self._last_frame_time_ns is None:
            return self._outage_at(now) or "no frame of this stream has arrived yet"
        return self._outage_at(now) or "frames have stopped arriving"

    def _notice_silence(self, now: float) -> None:
        """Frames that cannot be decoded are no signal either."""
        if now < self._suspended_until:
            return
        rule = self._rules.of(NoSignalRule)
        since = self._last_heard if self._undecodable_since is None else self._undecodable_since
        timeout = self._arrivals.seconds_for(rule.missed_frames)
        if self._last_frame_time_ns is None:
            timeout = FIRST_FRAME_SECONDS
        if self._scrambled_since is not None:
            self._picture.miss_pictures(now, Scrambled, self._scrambled_since, _SCRAMBLED)
        elif (
            since is not None
            and now - since > max(timeout, rule.hold_seconds)
            and now >= self._waits_until
        ):
            self._picture.miss_pictures(now, NoSignal, since, self._why_no_signal(now))
        # After a gap of our own, frames arrive a while before the first of them is measured.
        is_blind = not self._window.is_current(now) and now >= self._own_fault[1]
        if is_blind:
            self._picture.see_nothing(now)
        if is_blind or self._picture.has_no_frames:
            self._sound.see_nothing(now)
        if self._picture.has_no_frames:  # a slow origin's frames come with gaps
            self._carriage.see_nothing(now)
