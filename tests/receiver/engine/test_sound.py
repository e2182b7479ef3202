"""A live stream's sound, through the engine on a held clock."""

from dataclasses import replace

import numpy as np
import pytest

from markwatch_common.marks.digester import make_digest
from markwatch_common.maths.fingerprint import STEP_SECONDS
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.sound.measured import MeasuredSound, SoundBlock
from markwatch_common.media.sources import open_source
from markwatch_common.runtime.clock import HeldClock
from markwatch_receiver.engine.analyser import Analyser
from markwatch_receiver.engine.work import Examined, work
from markwatch_receiver.estimators.sound import correlation
from markwatch_receiver.estimators.sound.picture_clock import PictureClock
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.measurement import Measurement, SyncPoint
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.silence import SilenceRule
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.settings.receiver import StreamSettings
from markwatch_sender.tapping.tap import Tap
from tests.pictures import grey
from tests.sounds import babble, programme

PLAIN = Examined(Measurement(width=8, height=8), {})


class Air:
    def __init__(self, *rules, key=None):
        self.clock = HeldClock()
        settings = StreamSettings(key=key, marked=False, alarms=Rules(rules))
        self.analyser, self.monitor = Analyser(settings, self.clock, live=True), Streams(self.clock)
        self.monitor.admit("a", settings.rules)

    def show(self, arrival, examine=lambda job: PLAIN, *, skipped=False):
        job = self.analyser.job_for(arrival)
        self.monitor.update(arrival.stream, Stream.arrive, arrival)
        if not skipped:
            self.monitor.update("a", Stream.add, self.analyser.conclude(job, examine(job)))

    def play(self, seconds, peak_dbfs, **heard):
        """A frame every 0.5 s, with no sound at all for a peak of None."""
        for _ in range(2 * seconds):
            now = self.clock.seconds = self.clock.seconds + 0.5
            sound = () if peak_dbfs is None else (SoundBlock(now - 0.5, 0.5, *[peak_dbfs] * 4),)
            self.show(Arrival("a", b"", time_seconds=now, sound=MeasuredSound(sound, **heard)))
        return self.alarms()

    def alarms(self):
        return [incident.alarm for incident in self.monitor.statuses()[0].alarms]


def test_no_signal_hides_silence_and_an_outage_is_not_held_against_the_sound():
    air = Air()
    assert air.play(9, -61) == []
    assert air.play(2, -61) == ["silence"]
    air.clock.seconds += 30
    assert air.alarms() == ["no_signal"]
    assert air.play(3, None) == []
    assert air.play(3, -59) == []
    assert air.play(6, None) == ["silence"]
    first, outage, second = air.monitor.take_incidents()
    assert first.end_time_ns <= outage.start_time_ns < outage.end_time_ns < second.start_time_ns
    assert second.reason == "the sound has stopped"


def test_a_stream_without_sound_is_at_fault_only_if_it_must_have_some():
    assert Air().play(20, None) == []
    assert Air(SilenceRule(required=True)).play(6, None) == ["silence"]
    air = Air()
    assert air.play(6, None, trouble="there is no sound track 2", lacks_track=True) == ["silence"]
    assert air.monitor.take_incidents()[0].reason == "there is no sound track 2"


def test_a_picture_that_trails_for_a_moment_moves_no_clock_and_a_lasting_slip_does():
    clock, digest = PictureClock(), make_digest(grey(1), "k", sequence=0, time_ns=0)

    def shift_after(frames, behind):
        for number in frames:
            sync_point = SyncPoint(replace(digest, sequence=number - behind), True, True)
            clock.add_frame(number / 25, 100 + (number - behind) / 25, sync_point)
        return clock.shift_seconds

    assert shift_after(range(10), 0) == pytest.approx(100)
    assert shift_after(range(10, 60), 1) == pytest.approx(100)
    assert shift_after(range(60, 105), 1) == pytest.approx(99.96)
    assert shift_after(range(105, 115), -50) == pytest.approx(102)


def test_lip_sync_outlasts_skipped_frames_and_sources_that_start_again(tmp_path):
    def frames(name, sound):
        path = programme(tmp_path / name, 5, sound)
        return 2 * list(open_source(str(path), ReadOptions(measures_sound=True)).frames)

    digests = Tap("k").digests(frames("a.ts", babble()), live=False)
    air, offsets = Air(key="k"), []
    for number, (digest, frame) in enumerate(
        zip(digests, frames("b.ts", f"{babble()},adelay=200"), strict=True)
    ):
        air.clock.seconds = number / 5
        air.analyser.add_digest(digest)
        arrival = Arrival.of("a", frame)
        air.show(arrival, work, skipped=number % 3 == 1)
        if sound := air.monitor.statuses()[0].sound:
            offsets.append(sound.latest.lip_sync.seconds)
    assert offsets[0] is None
    assert offsets[-25:] == pytest.approx([0.2] * 25, abs=0.004)
    assert air.alarms() == ["lip_sync"]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("likeness", "seconds"), [(0.75, None), (0, 2)])
def test_a_loop_that_nearly_fits_in_sync_is_not_called_a_whole_turn_late(seed, likeness, seconds):
    """A picture that loops may match the digest of another turn, whose sound is much the same."""
    rng, turn = np.random.default_rng(seed), round(2 / STEP_SECONDS)
    loop, own = np.tile(rng.integers(256, size=turn), 8), rng.integers(256, size=8 * turn)
    rises = np.where(rng.random(8 * turn) < likeness**0.5, loop, own)
    steps = np.stack([rises, 255 - rises], axis=1).astype(np.uint8).tobytes()
    found = correlation.compare([(turn * STEP_SECONDS, steps)], [(0, steps)], 6, 4, 0)
    assert found.seconds == (seconds and pytest.approx(seconds, abs=0.02))
    assert not found.is_other_sound
