import threading

from markwatch_common.runtime import turns
from markwatch_common.runtime.turns import Turn


def test_a_second_reader_waits_until_the_first_gives_up_its_turn(monkeypatch):
    monkeypatch.setattr(turns, "_lock", threading.Lock())
    monkeypatch.setattr(turns, "_LONGEST_WAIT_SECONDS", 60)
    first, second = Turn(), threading.Thread(target=Turn().take)
    first.take()
    second.start()
    second.join(0.2)
    assert second.is_alive()
    first.give_up()
    second.join(30)
    assert not second.is_alive()


def test_a_reader_that_hangs_holds_up_no_other_and_keeps_its_own_turn(monkeypatch):
    monkeypatch.setattr(turns, "_lock", lock := threading.Lock())
    hung, other = Turn(), Turn()
    hung.take()
    other.take()
    other.give_up()
    assert lock.locked()
    hung.give_up()
    assert not lock.locked()
