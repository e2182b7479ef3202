"""A real PostgreSQL server for the tests. Its fixtures are in conftest.py."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import psycopg

from tests.live import Process, free_port


class Server:
    def __init__(self, programs, folder, user):
        port = free_port()
        options = f"-D data -F -h 127.0.0.1 -p {port} --unix_socket_directories= --lc_messages=C"
        self._command = [programs / "postgres", *options.split()]
        self._folder, self._user = folder, user
        self._address = f"postgresql://markwatch@127.0.0.1:{port}"
        self._numbers = count()
        self.process = None

    def start(self):
        log_path = Path(self._folder, "log")
        self.process = Process(self._command, log_path, cwd=self._folder, **self._user)
        self.process.wait_for_log("ready to accept connections")

    def fill_disk(self):
        """From now on none of its processes can write to a file, until it is started again."""
        for pid in (self.process.popen.pid, *self.process.children()):
            subprocess.run(["prlimit", f"--pid={pid}", "--fsize=0"], check=False, **self._user)

    def new_database(self, options=""):
        """The URL of an empty database."""
        name = f"test{next(self._numbers)}"
        with psycopg.connect(f"{self._address}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return f"{self._address}/{name}"


@contextmanager
def running_server():
    """A temporary cluster on loopback."""
    programs = _programs()
    # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
    user = {"user": "postgres", "group": "postgres", "extra_groups": []} if _is_root() else {}
    with tempfile.TemporaryDirectory(prefix="markwatch-postgres-") as folder:
        if user:
            shutil.chown(folder, "postgres", "postgres")
        options = "-D data --username=markwatch --auth=trust --encoding=UTF8 --no-locale --no-sync"
        subprocess.run([programs / "initdb", *options.split()], cwd=folder, check=True, **user)
        server = Server(programs, folder, user)
        try:
            server.start()
            yield server
        finally:
            server.process.stop(signal.SIGINT)


def _is_root():
    return os.geteuid() == 0


def _programs():
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")][0]
    assert found, "the tests need PostgreSQL's server programs; `make test` installs them"
    return Path(found).parent
