"""A function that runs in a process of its own, and talks to its parent in pickles.

`multiprocessing.Process` would import the parent's main module again, and its children outlive a
parent that is killed.
"""

import contextlib
import ctypes
import os
import pkgutil
import signal
import subprocess
import sys
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from markwatch_common.runtime.allocator import reuse_freed_memory

_PR_SET_PDEATHSIG = 1
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}


class Child:
    """Runs `function(connection)` until `close`, or until the thread that started it ends.

    `function` is a name such as `package.module:serve`, so that the parent need not import it.
    Settings travel over the connection, where no process list shows a key or a password.
    """

    def __init__(self, function: str) -> None:
        self.connection, theirs = Pipe()
        program = f"import {__name__} as c; c.main({function!r}, {theirs.fileno()})"
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=_ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for the parent, which ends its children
            )
        self.pid = self._process.pid

    def resident_mb(self) -> float:
        return int(self._status().get("VmRSS", "0 kB").split()[0]) * 1024 / 1e6

    def is_stopped(self) -> bool:
        """By a signal, or by a debugger."""
        return self._status().get("State", "").lower().startswith("t")

    def wait(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)

    def kill(self) -> None:
        """Any thread may call it. It wakes whoever waits on the connection."""
        self._process.kill()

    def close(self) -> int:
        """Gives its exit status."""
        self._process.kill()
        self.connection.close()
        return self._process.wait()

    def _status(self) -> dict[str, str]:
        try:
            lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        except OSError:
            return {}
        return {name: value for name, _, value in (line.partition(":\t") for line in lines)}


def main(function: str, descriptor: int) -> None:
    """Where a child starts."""
    reuse_freed_memory()
    # A service manager signals the whole group, and that must not read as a crash.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    if sys.platform == "linux":  # unlike a closed connection, this also ends a child that hangs
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    os.set_inheritable(descriptor, False)
    with contextlib.suppress(EOFError, ConnectionError):
        pkgutil.resolve_name(function)(Connection(descriptor))
    os._exit(0)
