"""Judges the state of a stream's sound: against the source's, or else by what is beyond doubt."""

from collections import deque
from math import inf

from markwatch_common.marks.sound_fingerprint import unseal_state
from markwatch_common.maths.sound_faults import SoundState, StateMeter
from markwatch_common.media.decoding.sound.measured import SoundBlock
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.sound_reading import SoundFault

_FRONT = 0b11
_READ_SECONDS, _VALID_SECONDS = 0.25, 11.0  # longer than key frames are usually apart
_RECENT_SECONDS = 2.0  # by which the tap may have read its sound before the picture


class FaultFinder:
    def __init__(self, key: str | None) -> None:
        self._key, self._meter = key, StateMeter()
        self._sent: deque[tuple[float, SoundState]] = deque()
        self._was_live = 0
        self._seconds = self._heard_at = -inf

    @property
    def cancels_in_mono(self) -> bool:
        return self._meter.state is not None and self._meter.state.correlation < -0.2

    @property
    def is_compared(self) -> bool:
        return bool(self._sent)

    def fault(
        self, seconds: float, found: Measurement, played: tuple[SoundBlock, ...]
    ) -> SoundFault | None:
        if seconds < self._seconds:
            self._sent.clear()
        self._seconds = seconds
        for block in played:
            self._meter.add(block.facts, block.start_seconds, block.end_seconds)
            self._heard_at = seconds
        self._read_source(seconds, found)
        if found._is_in_break:  # an advert's sound need not be like the source's
            self._sent.clear()
        if (state := self._meter.state) is None or abs(seconds - self._heard_at) > _RECENT_SECONDS:
            return None
        self._was_live = self._was_live | state.live if state.channels > 1 else 0
        if not self._sent:
            return _beyond_doubt(state, self._was_live)
        faults = {_new_fault(state, sent) for _, sent in self._sent}
        return faults.pop() if len(faults) == 1 else None

    def _read_source(self, seconds: float, found: Measurement) -> None:
        point, sent = found._sync_point, self._sent
        is_due = not sent or seconds - sent[-1][0] >= _READ_SECONDS
        if point and self._key and is_due and (state := unseal_state(point.digest, self._key)):
            sent.append((seconds, state))
        while sent and seconds - sent[0][0] > (
            _RECENT_SECONDS if len(sent) > 1 else _VALID_SECONDS
        ):
            sent.popleft()


def _new_fault(state: SoundState, sent: SoundState) -> SoundFault | None:
    if state.channels == sent.channels:
        wanted = sent.live
    else:  # a mix up or down feeds both front channels, unless the source had one dead
        wanted = _FRONT * (sent.live & 0b111 != 0 and not sent.dead & _FRONT)
    if state.live and state.dead & wanted:
        return SoundFault.DEAD_CHANNEL
    if sent.correlation > 0.2 and state.correlation < -max(sent.correlation / 3, 0.15):
        return SoundFault.INVERTED
    if state.clipped_share > max(0.003, 8 * sent.clipped_share):
        return SoundFault.CLIPPING
    return SoundFault.DROPOUTS if state.dropouts >= 2 + 3 * sent.dropouts else None


def _beyond_doubt(state: SoundState, was_live: int) -> SoundFault | None:
    """A stereo advert in a 5.1 programme leaves all but the front pair dead, and pips are mute for
    most of the time."""
    if state.live & _FRONT and state.dead & was_live & _FRONT:
        return SoundFault.DEAD_CHANNEL
    if state.correlation < -0.7:
        return SoundFault.INVERTED
    if state.clipped_share > 0.02:
        return SoundFault.CLIPPING
    return SoundFault.DROPOUTS if state.dropouts >= 4 and state.mute_share < 0.25 else None
