"""What the tests of running daemons share. Their fixtures are in conftest.py."""

import re
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

DEADLINE_SECONDS = 180  # a cold start compiles the kernels
MARKWATCH = (sys.executable, "-m", "markwatch")

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_until(condition, what="the condition", pause_seconds=0.05):
    """The condition's first true value."""
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause_seconds)
    return value


def free_port(kind=socket.SOCK_STREAM):
    """For a program that must be told its port before it starts."""
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch(url):
    """The page's text, or None while nothing answers with success."""
    try:
        with _DIRECT.open(url, timeout=30) as response:
            return response.read().decode()
    except OSError:
        return None


class Metrics:
    """One page of metrics. Calling it sums the samples that match, or gives None for none."""

    def __init__(self, text):
        self.text = text
        self.samples = [s for f in text_string_to_metric_families(text) for s in f.samples]

    def __call__(self, name, **labels):
        values = [
            sample.value
            for sample in self.samples
            if sample.name == f"markwatch_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None


def wait_for_metrics(url, condition):
    """The first page of a receiver's metrics for which the condition holds."""

    def page_if_so():
        page = Metrics(fetch(f"{url}/metrics") or "")
        return page if condition(page) else None

    # A page is costly to write and to parse, and would take a core from the daemons.
    return wait_until(page_if_so, f"the metrics at {url}", pause_seconds=0.15)


def is_running(pid):
    return _state_and_parent(pid)[0] not in ("Z", None)


def _state_and_parent(pid):
    try:
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except (FileNotFoundError, ProcessLookupError):
        return None, None
    return state, int(parent)


class Process:
    """A program whose standard error, and by default its output, go to a file."""

    def __init__(self, command, log_path, **options):
        self._log_path = log_path
        with log_path.open("wb") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log} | options
            self.popen = subprocess.Popen([str(part) for part in command], **options)

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for_log(self, pattern):
        def found():
            ended = self.popen.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not ended, f"it ended without saying {pattern!r}:\n{self.log}"
            return match

        return wait_until(found, pattern)

    def children(self):
        processes = (int(path.name) for path in Path("/proc").glob("[0-9]*"))
        return [pid for pid in processes if _state_and_parent(pid)[1] == self.popen.pid]

    def wait(self):
        return self.popen.wait(DEADLINE_SECONDS)

    def stop(self, number=signal.SIGTERM):
        """Its exit status."""
        self.popen.send_signal(number)
        return self.wait()
