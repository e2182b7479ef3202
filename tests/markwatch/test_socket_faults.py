"""A real receiver whose connections go half open, or bring nonsense."""

import mmap
import re
import select
import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from markwatch_common.net import wire
from tests.live import Metrics, fetch, wait_for_metrics, wait_until
from tests.pictures import as_jpeg, grey

JPEG = as_jpeg(grey(3, 96, 128), 80)


@contextmanager
def serving(handle):
    """Gives the address of a loopback server that calls `handle(connection, closing)`."""
    closing = threading.Event()

    def handler(connection, *_):
        with suppress(OSError):
            handle(connection, closing)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield f"tcp://127.0.0.1:{server.server_address[1]}"
        finally:
            closing.set()
            server.shutdown()


def proxy_to(address, stall):
    """The connections that are open when `stall` is set stay open, and pass nothing more."""

    def forward(near, closing):
        old = not stall.is_set()
        with socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2]))) as far:
            while not closing.is_set():
                ready = select.select([near, far], [], [], 0.05)[0]
                if old and stall.is_set():
                    closing.wait()
                    return
                for end in ready:
                    if not (data := end.recv(65_536)):
                        return
                    (far if end is near else near).sendall(data)

    return serving(forward)


def not_zeromq(connection, _):
    connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n" + bytes(range(256)))


def message(stream, payload=JPEG):
    header = wire.Header(sequence=0, run=wire.new_run(), time_ns=time.time_ns(), strength=0.25)
    return wire.pack(wire.Message(stream, header, payload))


def peak_bytes(process):
    status = Path(f"/proc/{process.popen.pid}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])


def test_the_receiver_recovers_and_says_what_happened(start_receiver, bind_publisher):
    quiet, noisy, stall = bind_publisher(), bind_publisher(), threading.Event()
    with proxy_to(quiet.address, stall) as proxied, serving(not_zeromq) as foreign:
        addresses = (proxied, noisy.address, foreign)
        receiver = start_receiver("--no-history", *(f"--connect={a}" for a in addresses))

        def a_frame_gets_through(publisher, stream):
            def count():
                page = Metrics(fetch(f"{receiver.url}/metrics") or "")
                return page("frames_measured_total", stream=stream) or 0

            before = count()
            wait_until(lambda: publisher.send(message(stream)) or count() > before, stream)

        a_frame_gets_through(quiet, "quiet")
        stall.set()
        a_frame_gets_through(noisy, "noisy")

        before = peak_bytes(receiver)
        noisy.socket.send_multipart(message("noisy", mmap.mmap(-1, 300_000_000)), copy=False)
        receiver.wait_for_log(
            f"{noisy.address} again after a message that is larger than 134217728"
        )
        a_frame_gets_through(noisy, "noisy")
        assert peak_bytes(receiver) - before < 100_000_000

        for parts in ([b"noisy"], [b"noisy", b"{", b""], [b"noisy"] * 1000):
            noisy.send(parts)
        wait_for_metrics(
            receiver.url, lambda page: page("frames_rejected_total", stream="noisy") == 3
        )
        receiver.wait_for_log("a message has 3 parts, and this one has 1")
        a_frame_gets_through(noisy, "noisy")
        receiver.wait_for_log(f"the handshake with {foreign} failed")

        receiver.wait_for_log(f"lost the connection to {proxied}")
        a_frame_gets_through(quiet, "quiet")
        assert len(receiver.log.splitlines()) < 50
        assert receiver.stop() == 0
