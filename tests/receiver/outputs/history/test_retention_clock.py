import pytest

from markwatch_receiver.outputs.history.retention_clock import RetentionClock
from tests.histories import MIDNIGHT, migrated

DAY = 86_400


class Clocks:
    def __init__(self, engine, wall):
        self.wall, self.monotonic = wall, 5.0
        self.time = RetentionClock(engine, lambda: self.wall, lambda: self.monotonic)

    def after(self, seconds, jump=0):
        self.wall += seconds + jump
        self.monotonic += seconds
        return self.time.now() - MIDNIGHT


def test_a_jump_is_believed_only_once_it_has_lasted_a_week(database_url):
    with migrated(database_url) as engine:
        clocks = Clocks(engine, MIDNIGHT)
        assert clocks.after(60) == 60
        assert clocks.after(60, jump=900 * DAY) == 120
        assert clocks.after(60, jump=-1000 * DAY) == 180 - 100 * DAY
        assert clocks.after(60, jump=100 * DAY) == 240
        assert clocks.after(60, jump=900 * DAY) == 300
        assert clocks.after(6 * DAY) == 300 + 6 * DAY
        assert clocks.after(2 * DAY) == 300 + 908 * DAY


@pytest.mark.parametrize("error", [900 * DAY, -900 * DAY])
def test_starts_with_a_wrong_clock_do_not_move_sqlites_time(tmp_path, error):
    with migrated(tmp_path / "history.db") as engine:
        Clocks(engine, MIDNIGHT).after(0)
        for _ in range(2):
            assert Clocks(engine, MIDNIGHT + error).after(0) == min(error, 0)
        assert Clocks(engine, MIDNIGHT + 600).after(0) == 600
