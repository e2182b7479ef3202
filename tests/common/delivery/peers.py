"""Servers on loopback for the protocols' tests. Their fixtures are in conftest.py."""

import ipaddress
import re
import select
import socket
import socketserver
import ssl
import struct
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler
from itertools import islice, pairwise
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.sources import open_source
from tests.live import wait_until
from tests.transports import packets_of, packets_of_picture, transport
from tests.videos import ffmpeg

SECRET = "s3cret-s3cret"


def read(url, count=None, timeout_seconds=30):
    source = open_source(str(url), ReadOptions(timeout_seconds=timeout_seconds))
    with closing(source.frames):
        return list(islice(source.frames, count))


def damaged(frames):
    return [frame.number for frame in frames if frame.damage]


def listeners(port, protocol="udp"):
    """The local addresses that have this port open, as /proc writes them."""
    rows = [row.split() for row in Path(f"/proc/net/{protocol}").read_text().splitlines()[1:]]
    return [row[1][:8] for row in rows if row[1].endswith(f":{port:04X}") and row[3] in "07 0A"]


def wait_for_port(port, protocol="udp"):
    wait_until(lambda: listeners(port, protocol), f"port {port}")


@cache
def segments(frames=60):
    """A transport stream, cut before the tables of every tenth frame."""
    packets = packets_of(transport(frames=frames))
    cuts = [0, *(packets_of_picture(packets, n)[0] - 2 for n in range(10, frames, 10)), None]
    return [b"".join(packets[start:end]) for start, end in pairwise(cuts)]


def playlist(*lines, first=0, seconds=0.4, ended=True):
    entries = [line if line.startswith("#") else f"#EXTINF:{seconds},\n{line}" for line in lines]
    head = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{seconds}", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
    return "\n".join([*head, *entries, *["#EXT-X-ENDLIST"] * ended, ""]).encode()


def live_playlist(first, end, seconds=0.4, ended=False):
    names = (f"{number}.ts" for number in range(first, end))
    return playlist(*names, first=first, seconds=seconds, ended=ended)


def rtp(number, payload, *, kind=33, timestamp=0, sender=1):
    return struct.pack(">BBHII", 0x80, kind, number & 0xFFFF, timestamp, sender) + payload


@cache
def h264_in_rtp():
    """For each of 60 frames, its packets. Each holds one NAL unit (RFC 6184, 5.6)."""
    coding = "-c:v libx264 -g 10 -bf 0 -x264-params aud=1:slice-max-size=400:scenecut=0 -f h264 -"
    stream = ffmpeg("-i", "-", *coding.split(), given=transport(frames=60))
    frames, number = [], 0
    for place, picture in enumerate(stream.split(b"\0\0\0\1\x09")[1:]):
        units = [unit.rstrip(b"\0") for unit in picture.split(b"\0\0\1")[1:]]
        frames.append([])
        for unit in units:
            number += 1
            kind = 96 | 0x80 * (unit is units[-1])
            frames[-1].append(rtp(number, unit, kind=kind, timestamp=3600 * place))
    return frames


def h264_sdp(port=0):
    lines = ["v=0", "o=- 0 0 IN IP4 127.0.0.1", "s=-", "c=IN IP4 127.0.0.1", "t=0 0"]
    lines += [f"m=video {port} RTP/AVP 96", "a=rtpmap:96 H264/90000", "a=control:video", ""]
    return "\r\n".join(lines).encode()


def certify(folder, address):
    """A server's TLS context, and the file of the certificate that it signed for itself."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=test")
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))])
    day = timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(names, critical=False)
        .add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )
    public, secret = folder / f"{address}.pem", folder / f"{address}.key"
    pem = serialization.Encoding.PEM
    public.write_bytes(certificate.public_bytes(pem))
    secret.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(public, secret)
    return context, public


class Server(socketserver.ThreadingTCPServer):
    """`heard` has all that clients said, inside TLS if there is any."""

    daemon_threads = True

    def __init__(self, handler, tls=None, **facts):
        super().__init__(("127.0.0.1", 0), handler)
        self.host = f"127.0.0.1:{self.server_address[1]}"
        self.heard = []
        self._tls = tls
        vars(self).update(facts)

    def finish_request(self, request, client_address):
        with suppress(OSError):
            if self._tls is not None:
                request = self._tls.wrap_socket(request, server_side=True)
            with request:
                super().finish_request(request, client_address)


class Site(BaseHTTPRequestHandler):
    """Serves `pages`: bytes, a status, a place to redirect to, or None to hang up. A list has
    an answer for each request, and its last stays."""

    def do_GET(self):
        server, given = self.server, self.headers["Authorization"]
        server.heard.append(f"{self.path[1:]} {given}" if given else self.path[1:])
        page = server.pages.get(self.path[1:].partition("?")[0], 404)
        if given != server.authorization:
            page = 401
        elif isinstance(page, list):
            page = page.pop(0) if len(page) > 1 else page[0]
        if isinstance(page, bytes):
            self._send_bytes(page)
        elif page is not None:
            self.send_response(302 if isinstance(page, str) else page)
            self.send_header("Location", page)
            self.send_header("WWW-Authenticate", 'Basic realm="test"')
            self.end_headers()

    def _send_bytes(self, page):
        wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"] or "")
        if partial := wanted and self.server.takes_ranges:
            page = page[int(wanted[1]) : int(wanted[2] or len(page)) + 1]
        self.send_response(206 if partial else 200)
        self.send_header("Content-Length", len(page))
        self.end_headers()
        self.wfile.write(page)

    def log_message(self, *_):
        pass


class RtspCamera(socketserver.StreamRequestHandler):
    """Wants a password. `udp` is "sent", "refused" or "dropped", as by a firewall."""

    def handle(self):
        while request := b"".join(iter(self._line, b"")).decode("latin-1"):
            self.server.heard.append(request)
            status, headers, body = self._answer(request)
            number = re.search(r"CSeq: (\d+)", request)[1]
            lines = [f"RTSP/1.0 {status}", f"CSeq: {number}", "Session: 1", *headers]
            head = "\r\n".join([*lines, f"Content-Length: {len(body)}", "", ""])
            self.wfile.write(head.encode() + body)
            if request.startswith("PLAY") and status == "200 OK":
                self._play()

    def _line(self):
        line = self.rfile.readline()
        return line if line.strip() else b""

    def _answer(self, request):
        if "Authorization: Basic" not in request:
            return "401 Unauthorized", ['WWW-Authenticate: Basic realm="test"'], b""
        if request.startswith("DESCRIBE"):
            return "200 OK", ["Content-Type: application/sdp"], h264_sdp()
        if not request.startswith("SETUP"):
            return "200 OK", [], b""
        asked = re.search(r"Transport: (\S+)", request)[1]
        self._port = re.search(r"client_port=(\d+)", asked)
        if self._port and self.server.udp == "refused":
            return "461 Unsupported Transport", [], b""
        return "200 OK", [f"Transport: {asked}"], b""

    def _play(self):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for packets in h264_in_rtp():
                for packet in packets:
                    if not self._port:
                        self.wfile.write(struct.pack(">cBH", b"$", 0, len(packet)) + packet)
                    elif self.server.udp == "sent":
                        sender.sendto(packet, ("127.0.0.1", int(self._port[1])))


class Forwarder(socketserver.BaseRequestHandler):
    """Puts TLS in front of a server at `port`, which is called only once a client has spoken."""

    def handle(self):
        if not (first := self.request.recv(1 << 16)):
            return
        self.server.heard.append(first)
        with socket.create_connection(("127.0.0.1", self.server.port)) as behind:
            behind.sendall(first)
            other = {self.request: behind, behind: self.request}
            while ready := select.select(list(other), [], [], 30)[0]:
                if not (data := ready[0].recv(1 << 16)):
                    return
                other[ready[0]].sendall(data)
