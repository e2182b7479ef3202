"""Fixtures that own processes and sockets, and end them."""

import pytest
import zmq

from tests.live import DEADLINE_SECONDS, MARKWATCH, Process


@pytest.fixture(autouse=True)
def _no_settings_from_the_environment(monkeypatch):
    monkeypatch.delenv("MARKWATCH_KEY", raising=False)
    monkeypatch.delenv("MARKWATCH_DB", raising=False)
    monkeypatch.delenv("MARKWATCH_TOKEN", raising=False)


@pytest.fixture
def spawn(tmp_path):
    """Starts a program in the test's folder. Whatever still runs at the end is killed."""
    started = []

    def start(*command, **options):
        log_path = tmp_path / f"process-{len(started)}.log"
        started.append(Process(command, log_path, cwd=tmp_path, **options))
        return started[-1]

    yield start
    for process in started:
        process.popen.kill()
        process.popen.communicate()
        print(process.popen.args, process.log, sep="\n")  # shown if the test failed


@pytest.fixture
def start_receiver(spawn):
    """Starts `markwatch receive` with one worker. The process gets its HTTP address as `url`."""

    def start(*arguments, **options):
        command = (*MARKWATCH, "receive", "--listen=127.0.0.1:0", "--workers=1", *arguments)
        process = spawn(*command, **options)
        process.url = process.wait_for_log(r"metrics are at (\S+)/metrics")[1]
        return process

    return start


class Publisher:
    """Stands for a sender, and can tell when a receiver has subscribed."""

    def __init__(self, address):
        self.socket = zmq.Context().socket(zmq.XPUB)
        self.socket.xpub_verbose = True
        self.socket.rcvtimeo = DEADLINE_SECONDS * 1000
        self.socket.bind(address)
        self.address = self.socket.last_endpoint.decode()

    def wait_for_subscriber(self):
        while self.socket.recv()[0] != 1:
            pass

    def send(self, parts):
        self.socket.send_multipart(parts)

    def close(self):
        self.socket.context.destroy(linger=0)


@pytest.fixture
def bind_publisher():
    publishers = []

    def bind(address="tcp://127.0.0.1:*"):
        publishers.append(Publisher(address))
        return publishers[-1]

    yield bind
    for publisher in publishers:
        publisher.close()


@pytest.fixture(scope="session")
def postgres_server():
    from tests.postgres import running_server

    with running_server() as server:
        yield server


@pytest.fixture
def postgres_url(postgres_server):
    """An empty database on a real server."""
    return postgres_server.new_database()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/history.db"
    return request.getfixturevalue("postgres_url")
