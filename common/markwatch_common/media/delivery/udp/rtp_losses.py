"""Hears of the RTP packets that FFmpeg misses, which it tells only its log."""

import logging
import re
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import av.logging

from markwatch_common.media.delivery.pieces import Gap
from markwatch_common.media.delivery.udp.rtp import describe_loss

_MISSED = re.compile(r"RTP: missed ([0-9]+) packets")


class _LossHandler(logging.Handler):
    """A message names no session, so it goes to those that its thread reads."""

    def __init__(self) -> None:
        super().__init__()
        self.sessions: dict[object, tuple[int, deque[Gap]]] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if found := _MISSED.match(str(record.msg)):
            for thread, gaps in list(self.sessions.values()):
                if thread == threading.get_ident():
                    gaps.append(Gap(describe_loss(lost := int(found[1])), lost))


_handler = _LossHandler()
_lock = threading.RLock()


@contextmanager
def noting_losses(gaps: deque[Gap]) -> Iterator[None]:
    """Of what this thread reads. FFmpeg's other messages go nowhere: they may hold a password."""
    logger, session = logging.getLogger("libav"), object()
    with _lock:
        logger.propagate = False
        logger.setLevel(logging.WARNING)
        logger.addHandler(_handler)
        _handler.sessions[session] = (threading.get_ident(), gaps)
        av.logging.set_skip_repeated(False)
        av.logging.set_level(av.logging.WARNING)
    try:
        yield
    finally:
        with _lock:
            del _handler.sessions[session]
            if not _handler.sessions:
                av.logging.set_level(None)
