"""Rolls up and prunes once a minute."""

import logging
import threading
import time

import sqlalchemy as sa

from markwatch_receiver.outputs.history.database import cause_of, describe
from markwatch_receiver.outputs.history.pruning import prune
from markwatch_receiver.outputs.history.retention_clock import RetentionClock
from markwatch_receiver.outputs.history.roll_ups import roll_up
from markwatch_receiver.settings.retention import Retention

_ROUND_SECONDS = 60.0

_log = logging.getLogger(__name__)


def maintain(
    engine: sa.Engine, retention: Retention, clock: RetentionClock, stop: threading.Event
) -> None:
    failure = None
    while not stop.is_set():
        began, has_more = time.monotonic(), False
        try:
            has_more = roll_up(engine) | prune(engine, retention, clock.now())
            failure = None
        except Exception as error:  # an odd row must not stop the measuring
            if (cause := cause_of(error)) != failure:
                name = describe(engine.url)
                _log.warning("cannot tidy the history in %s: %s; trying again", name, cause)
            failure = cause
        # With a backlog it rests as long as it worked, which leaves the database to the writers.
        stop.wait(time.monotonic() - began if has_more else _ROUND_SECONDS)
