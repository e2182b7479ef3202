import itertools
import threading

import pytest

from markwatch_common.runtime.parallel import ordered_map, unless_stopped


def test_results_keep_their_order_when_the_first_is_last_to_finish(monkeypatch):
    monkeypatch.setattr("markwatch_common.runtime.parallel.usable_cores", lambda: 2)
    second_done = threading.Event()

    def work(number):
        if number == 0:
            assert second_done.wait(30)
        second_done.set()
        return -number

    assert list(ordered_map(work, range(20))) == [-number for number in range(20)]


def test_an_endless_source_is_read_only_a_little_ahead():
    numbers = itertools.count()
    results = ordered_map(abs, numbers)
    assert list(itertools.islice(results, 100)) == list(range(100))
    results.close()
    assert next(numbers) <= 112


def test_the_sources_error_comes_after_the_results_before_it():
    results = ordered_map(abs, (1 // number for number in (1, 0)))
    assert next(results) == 1
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_small_items_stay_in_order_among_others_and_before_an_error():
    numbers = (n + 0 // (100 - n) for n in itertools.count())
    results = ordered_map(
        lambda n: (n, threading.current_thread().name),
        numbers,
        is_small=lambda n: n % 30 < 20,
        batch_size=8,
    )
    found = list(itertools.islice(results, 100))
    assert [(n, "reader" in thread) for n, thread in found] == [
        (n, n % 30 < 20) for n in range(100)
    ]
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_a_call_that_blocks_does_not_hold_up_stopping():
    stop, release = threading.Event(), threading.Event()

    def block():
        stop.set()
        release.wait(60)
        return "late"

    assert unless_stopped(block, stop) is None
    release.set()
