"""Plays a stream's sound in step with its frames, and says at each frame how it is."""

from collections import Counter, deque
from dataclasses import dataclass, field, replace
from math import inf
from statistics import median_low

from markwatch_common.maths.loudness import Loudness, mean_lufs
from markwatch_common.media.carriage import TrackName
from markwatch_common.media.decoding.sound.measured import NO_TRACK, MeasuredSound, SoundBlock
from markwatch_receiver.estimators.sound.correlation import TOO_LITTLE, UNCLEAR
from markwatch_receiver.estimators.sound.faults import FaultFinder
from markwatch_receiver.estimators.sound.lip_sync import LipSyncMeter, SentSound
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.sound_reading import LIP_SYNC, LOUDNESS, LipSync, SoundFault, SoundReading

_STALE_SECONDS = 3.0  # a transport stream's sound is read a second or so after its picture
_LONGEST_STEP_SECONDS = 1.0
_OVERLOOKED_SECONDS = 6.0
_SHORT_TERM_BLOCKS = 27
_MOST_AHEAD = 36_000
_UNCOMPARED = Measurement(width=0, height=0)  # a tap's digests are of the chosen track alone


@dataclass(frozen=True)
class SoundSummary:
    """Of a whole recording."""

    loudness: Loudness = field(default_factory=Loudness)
    lip_sync: LipSync = field(default_factory=lambda: LipSync(reason="there is no sound"))
    has_sound: bool = False
    reason: str | None = NO_TRACK
    """Why there is no loudness."""
    track: TrackName | None = None
    seconds_present: float = 0.0
    others: tuple["SoundSummary", ...] = ()

    @property
    def figures(self) -> dict[str, float | None]:
        return {
            LOUDNESS: self.loudness.integrated_lufs,
            "true_peak_dbtp": self.loudness.true_peak_dbtp,
            LIP_SYNC: self.lip_sync.seconds,
        }


class SoundPooling:
    """Only one thread at a time calls it."""

    def __init__(self, sent: SentSound) -> None:
        self.lip_sync = LipSyncMeter(sent)
        self._faults = FaultFinder(sent.key)
        self._ahead: deque[SoundBlock] = deque(maxlen=_MOST_AHEAD)
        self._recent: deque[float] = deque(maxlen=_SHORT_TERM_BLOCKS)
        self._short_term: float | None = None
        self._latest: MeasuredSound | None = None
        self._had_sound = False
        self._now = self._read_until = self._absent_seconds = 0.0
        self._end_seconds = self._overlooked_until = -inf
        self._loudness = Loudness()
        self._reasons: Counter[LipSync] = Counter()
        self._seconds_present = 0.0
        self._others: dict[TrackName | None, SoundPooling] = {}

    def add(self, sound: MeasuredSound, seconds: float) -> None:
        """What came with each frame, also with one that is not measured."""
        if seconds < self._read_until:  # the source was opened again
            self._ahead.clear()
            self.lip_sync.restart()
            self._end_seconds = -inf
        self._latest, self._read_until = sound, seconds
        self._ahead += sound.blocks
        self._had_sound |= bool(sound.blocks)
        known, self._others = self._others, {}
        for other in sound.others:
            pooling = known.get(other.track) or SoundPooling(SentSound(None, live=True))
            pooling.add(other, seconds)
            self._others[other.track] = pooling

    def overlook(self) -> None:
        """We were too slow to read some packets, so a gap in the sound is not the chain's."""
        self._overlooked_until = self._read_until + _OVERLOOKED_SECONDS
        for other in self._others.values():
            other.overlook()

    def read(self, found: Measurement, seconds: float) -> SoundReading | None:
        """None for a stream that is not listened to."""
        if (sound := self._latest) is None:
            return None
        # Where the pictures were away too, the sound is not to blame.
        step = min(max(seconds - self._now, 0), _LONGEST_STEP_SECONDS)
        self._now, played = seconds, []
        while self._ahead and self._ahead[0].start_seconds <= seconds:
            played.append(self._play(self._ahead.popleft()))
        longest = _LONGEST_STEP_SECONDS if played else self._absent_seconds + step
        self._absent_seconds = min(max(seconds - self._end_seconds, 0), longest)
        absent_seconds = max(self._absent_seconds - sound.burst_seconds, 0)
        if absent_seconds > _STALE_SECONDS:
            self._short_term = None
            self._recent.clear()
        lip_sync = self.lip_sync.add_frame(seconds, found, tuple(played))
        fault = self._faults.fault(seconds, found, tuple(played))
        if fault is SoundFault.DROPOUTS and 0 < self._overlooked_until - seconds < 60:
            fault = None
        if lip_sync.is_other_sound and (fault or self._faults.cancels_in_mono):
            lip_sync = UNCLEAR  # the fingerprint is of the mono mix, which the fault has spoilt
        if not self.lip_sync.sent.live and lip_sync.reason:
            self._reasons[lip_sync] += 1
        return SoundReading(
            time_seconds=seconds,
            blocks=tuple(played),
            loudness_lufs=self._short_term,
            lip_sync=lip_sync,
            absent_seconds=absent_seconds,
            is_expected=self._had_sound or sound.lacks_track or sound.is_far_off,
            fault=fault,
            is_compared=self._faults.is_compared,
            reason=self._why_none() if self._short_term is None else None,
            track=sound.track,
            seconds_present=self._seconds_present,
            others=tuple(
                filter(None, (x.read(_UNCOMPARED, seconds) for x in self._others.values()))
            ),
        )

    def finish(self, last: MeasuredSound | None) -> SoundSummary:
        """`last` is what was read after a recording's last frame."""
        lasts = {one.track: one for one in last.others} if last else {}
        return replace(
            self._summary(last),
            track=self._latest.track if self._latest else None,
            seconds_present=self._seconds_present,
            others=tuple(one.finish(lasts.get(track)) for track, one in self._others.items()),
        )

    def _summary(self, last: MeasuredSound | None) -> SoundSummary:
        rest = tuple(map(self._play, (*self._ahead, *(last.blocks if last else ()))))
        if not (self._had_sound or rest):
            return SoundSummary(reason=self._why_none()) if self._latest else SoundSummary()
        verdict = self.lip_sync.finish(rest)
        if figures := self.lip_sync.figures:
            verdict = LipSync(median_low(figures))
        else:
            self._reasons[verdict] += 1
            verdict = max(self._reasons, key=lambda one: (one != TOO_LITTLE, self._reasons[one]))
        summary = SoundSummary(self._loudness, verdict, has_sound=True, reason=None)
        if self._loudness.integrated_lufs is None:
            return replace(summary, reason="the sound is silent, or shorter than 0.4 s")
        return summary

    def _play(self, block: SoundBlock) -> SoundBlock:
        self._end_seconds = block.end_seconds
        self._seconds_present += block.length_seconds
        self._loudness.add(block.momentary_lufs, block.true_peak_dbtp)
        if block.momentary_lufs is not None:
            self._recent.append(block.momentary_lufs)
            self._short_term = block.short_term_lufs
            if self._short_term is None:  # in a source's first 3 s
                self._short_term = mean_lufs((lufs, 1) for lufs in self._recent)
        return block

    def _why_none(self) -> str:
        usual = "the sound has stopped" if self._had_sound else "no sound has come yet"
        return (self._latest and self._latest.trouble) or usual
