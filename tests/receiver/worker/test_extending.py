"""An estimator and an alarm each need only their class and a place in their list."""

from dataclasses import dataclass, replace

import pytest

from markwatch_common.media.sources import read_video
from markwatch_receiver import estimators
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.estimators.estimator import EstimateSettings, Estimator, Pooling
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.monitor import alarms
from markwatch_receiver.monitor.alarms.alarm import Alarm, Rule, Symptom
from markwatch_receiver.settings.receiver import ReceiverSettings
from tests.videos import write_video
from tests.workers import Joined


def width_of(subject):
    return subject.picture.width


class Widths(Pooling):
    total = 0

    def extractor(self, place):
        return width_of

    def pool(self, found, note, place):
        self.total += note
        return replace(found, dropped_frames=self.total)


@dataclass(frozen=True, kw_only=True)
class TooMuchRule(Rule):
    hold_seconds: float = 1
    most: int = 256


class TooMuch(Alarm):
    name = "too_much"
    rule = TooMuchRule

    def see(self, frame, rules, *, raised):
        return Symptom(frame.measurement.dropped_frames > rules.of(TooMuchRule).most)


@pytest.fixture
def clip(tmp_path, monkeypatch):
    listed = (*estimators.registry.ESTIMATORS, Estimator(pooling=Widths))
    monkeypatch.setattr(estimators.registry, "ESTIMATORS", listed)
    monkeypatch.setattr(alarms.registry, "ALARMS", (*alarms.registry.ALARMS, TooMuch))
    return write_video(tmp_path / "a.y4m", frames=6, rate=2)


def test_a_file_and_a_live_stream_give_the_same_figures_and_incident(clip):
    *lines, summary = Player(EstimateSettings()).play([str(clip)])
    assert [line.measurement.dropped_frames for line in lines] == [128 * n for n in range(1, 7)]

    joined = Joined(ReceiverSettings(inputs={"a": str(clip)}))
    for picture in read_video(clip):
        joined.take(Arrival("a", picture))
        joined.clock.seconds += 0.5
    live = [one.reading.measurement for one in joined.measured]
    assert live == [line.measurement for line in lines]
    for incidents in (summary.incidents, joined.monitor.take_incidents(last=True)):
        spans = [(one.alarm, one.start_time_ns / 1e9, one.end_time_ns / 1e9) for one in incidents]
        assert spans == [("too_much", 1, 3)]
