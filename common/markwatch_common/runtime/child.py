"""A function that runs in a process of its own, and talks to its parent in pickles.

`multiprocessing` would import the parent's main module again, and its children outlive a parent
that is killed.
"""

import contextlib
import ctypes
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

from markwatch_common.runtime.allocator import reuse_freed_memory

_PR_SET_PDEATHSIG = 1
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}


class PipeError(Exception):
    """The other end has gone, or did not answer in time."""


class Pipe:
    """Objects over a private socket. Large bytes and arrays go straight to and from the socket."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._reader = connection.makefile("rb")
        self._writer = connection.makefile("wb")

    def send(self, item: object, timeout_seconds: float | None = None) -> None:
        try:
            self._socket.settimeout(timeout_seconds)
            pickle.dump(item, self._writer, protocol=5)
            self._writer.flush()
        except OSError as error:
            raise _translated(error, timeout_seconds) from None

    def receive(self, timeout_seconds: float | None = None) -> Any:
        try:
            self._socket.settimeout(timeout_seconds)
            return pickle.load(self._reader)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise _translated(error, timeout_seconds) from None

    def close(self) -> None:
        for part in (self._reader, self._writer, self._socket):
            with contextlib.suppress(OSError):
                part.close()


def _translated(error: Exception, timeout_seconds: float | None) -> PipeError:
    if isinstance(error, TimeoutError):
        return PipeError(f"gave no answer for {timeout_seconds:g} s")
    return PipeError("ended unexpectedly")


class ChildSlot:
    """Holds one child process at a time. One thread starts and ends it; any thread may `close`."""

    def __init__(self, inherited: Sequence[int] = ()) -> None:
        """Each child has the `inherited` descriptors, under the same numbers."""
        self._inherited = inherited
        self._lock = threading.Lock()
        self._closed = False
        self._child: tuple[subprocess.Popen[bytes], Pipe] | None = None

    def start(self, function: Callable[..., None], *arguments: object) -> Pipe:
        """Run `function(pipe, *arguments)` in a new process, until `end` or this thread's end.

        The arguments travel over the pipe, so no key or password shows in the process list.
        """
        with self._lock:
            if self._closed:
                raise PipeError("was stopped")
            try:
                self._child = _, pipe = _spawn(self._inherited)
            except OSError as error:
                raise PipeError(f"could not start: {error.strerror}") from None
        pipe.send((function, arguments))
        return pipe

    def end(self) -> None:
        with self._lock:
            child, self._child = self._child, None
        if child is not None:
            process, pipe = child
            process.kill()
            process.communicate()
            pipe.close()

    def check(self) -> None:
        """Raises PipeError if the child has gone."""
        with self._lock:
            if self._child is None or self._child[0].poll() is not None:
                raise PipeError("ended unexpectedly")

    def close(self) -> None:
        """Kill the child, which wakes whoever waits on its pipe, and refuse to start another."""
        with self._lock:
            self._closed = True
            if self._child is not None:
                self._child[0].kill()


def _spawn(inherited: Sequence[int]) -> tuple[subprocess.Popen[bytes], Pipe]:
    ours, theirs = socket.socketpair()
    with theirs:
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as c; c.main({theirs.fileno()})"],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), *inherited],
                env=_ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for the parent, which ends its children
            )
        except OSError:
            ours.close()
            raise
    return process, Pipe(ours)


def main(descriptor: int) -> None:
    """Where a child starts."""
    reuse_freed_memory()
    # A service manager signals the whole group, and that must not read as a crash.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    if sys.platform == "linux":  # unlike the thread below, this also ends a hang in compiled code
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    pipe = Pipe(socket.socket(fileno=descriptor))
    with contextlib.suppress(PipeError):
        function, arguments = pipe.receive()
        function(pipe, *arguments)
    os._exit(0)


def _exit_with_parent() -> None:
    os.read(0, 1)  # the parent never writes, so this returns when the parent has gone
    os._exit(0)
