import os
import queue
import signal

import numpy as np
import pytest

from markwatch_receiver.engine.backlog import Backlog
from markwatch_receiver.engine.workers import Workers
from tests.live import DEADLINE_SECONDS, is_running, wait_until
from tests.receiver.jobs import no_warm_up, obey


@pytest.fixture
def pool():
    results = queue.Queue()
    backlog = Backlog(workers=1, deliver=lambda _, result: results.put(result), skip=results.put)
    pool = Workers(backlog, size=1, work=obey, warm_up=no_warm_up, failure=str, hang_seconds=3)

    def run(job):
        backlog.put("a", job, 1)
        return results.get(timeout=DEADLINE_SECONDS)

    pool.run = run
    pool.start()
    yield pool
    pool.stop()


def test_a_large_job_crosses_whole_and_stopping_ends_the_worker(pool):
    job = np.random.default_rng(0).bytes(3_000_000)
    pid, echoed = pool.run(job)
    assert echoed == job
    assert is_running(pid)
    pool.stop()
    assert not is_running(pid)
    assert pool.restarts == 0


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("die", "its worker ended unexpectedly"), ("hang", "its worker gave no answer for 3 s")],
)
def test_a_failed_worker_costs_one_job_and_is_replaced(pool, fault, cause):
    before, _ = pool.run("first")
    assert pool.run(fault) == cause
    after, job = pool.run("next")
    assert job == "next"
    assert after != before
    assert not is_running(before)
    assert (pool.restarts, pool.ready) == (1, 1)


def test_a_worker_that_dies_while_idle_is_replaced_and_costs_no_job(pool):
    before, _ = pool.run("first")
    os.kill(before, signal.SIGKILL)
    wait_until(lambda: pool.restarts)
    assert pool.run("next")[1] == "next"
