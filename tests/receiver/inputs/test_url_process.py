"""A reader process in which one input hangs."""

import os
from types import SimpleNamespace

from markwatch_common.terms import Effort
from markwatch_receiver.inputs.url_process import HANG_SECONDS, ReaderProcess, UrlInput
from tests.live import wait_until
from tests.transports import transport


def test_the_input_that_hangs_is_the_one_to_be_moved_and_the_other_goes_on(tmp_path):
    os.mkfifo(tmp_path / "stuck.ts")  # with no writer, it never opens
    (tmp_path / "good.ts").write_bytes(transport(frames=25))
    frames, outages, moved = [], [], []
    sink = SimpleNamespace(
        take_frame=lambda frame: frames.append(frame.stream),
        take_outage=lambda stream, outage: outages.append((stream, str(outage.cause))),
        effort_of=lambda stream: Effort.LIGHT,
    )
    stuck, good = (UrlInput(name, str(tmp_path / f"{name}.ts"), sink) for name in ("stuck", "good"))
    process = ReaderProcess([stuck, good], lambda _, some: moved.extend(some), takes_more=True)
    try:
        wait_until(lambda: frames)
        stuck.heard_at -= HANG_SECONDS
        assert wait_until(lambda: moved) == [stuck]
        assert ("stuck", f"its reader gave no answer for {HANG_SECONDS:g} s") in outages
        frames.clear()
        assert set(wait_until(lambda: frames)) == {"good"}
    finally:
        process.stop()
