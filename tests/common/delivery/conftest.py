import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.common.delivery.peers import Server, Site, certify, segments, wait_for_port


@pytest.fixture
def serve():
    servers = []

    def start(handler, tls=None, **facts):
        servers.append(server := Server(handler, tls, **facts))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def site(serve):
    """Starts an HTTP server, which also has the segments 0.ts to 5.ts."""

    def start(pages, tls=None, authorization=None, takes_ranges=True):
        pages = {f"{number}.ts": data for number, data in enumerate(segments())} | pages
        server = serve(
            Site, tls, pages=pages, authorization=authorization, takes_ranges=takes_ranges
        )
        server.url = f"{'https' if tls else 'http'}://{server.host}"
        return server

    return start


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    return certify(tmp_path_factory.mktemp("tls"), "127.0.0.1")


@pytest.fixture
def in_background():
    with ThreadPoolExecutor() as pool:
        yield pool.submit


@pytest.fixture
def send_datagrams(in_background):
    """Sends them as soon as the port is open."""

    def send(port, datagrams):
        wait_for_port(port)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for datagram in datagrams:
                sender.sendto(datagram, ("127.0.0.1", port))

    return lambda port, datagrams: in_background(send, port, datagrams)
