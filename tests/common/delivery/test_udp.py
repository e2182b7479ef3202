"""UDP, RTP and SDP files."""

import json
import random
import socket
from contextlib import closing
from itertools import chain
from pathlib import Path

import pytest

from markwatch.cli import run
from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.pieces import Gap, Splice
from markwatch_common.media.delivery.receive_buffer import Received
from markwatch_common.media.delivery.udp.listener import UdpAddress, UdpListener
from markwatch_common.media.delivery.udp.rtp import Sequencer, parse_rtp
from markwatch_common.media.sources import open_source
from tests.common.delivery.peers import (
    damaged,
    h264_in_rtp,
    h264_sdp,
    listeners,
    read,
    rtp,
    wait_for_port,
)
from tests.live import free_port, wait_until
from tests.transports import multiplex, packets_of, packets_of_picture, transport

LOOPBACK = "0100007F"


@pytest.fixture
def port():
    """An even one with a free one after it, as RTP and RTCP need."""
    ports = iter(lambda: free_port(socket.SOCK_DGRAM) & ~1, None)
    return next(port for port in ports if not listeners(port) + listeners(port + 1))


def in_datagrams(packets, each=7):
    return [b"".join(packets[at : at + each]) for at in range(0, len(packets), each)]


def in_rtp(each=7):
    """Its numbers wrap around."""
    datagrams = in_datagrams(packets_of(transport(frames=60)), each)
    return [rtp(65_530 + number, data) for number, data in enumerate(datagrams)]


@pytest.mark.parametrize("scheme", ["udp", "rtp"])
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_transport_stream_is_taken_bare_or_in_rtp(send_datagrams, port, scheme, wrapped):
    send_datagrams(port, in_rtp() if wrapped else in_datagrams(packets_of(transport(frames=60))))
    frames = read(f"{scheme}://127.0.0.1:{port}", 50)
    assert (len(frames), damaged(frames)) == (50, [])


def test_rtp_out_of_order_or_twice_is_no_damage(send_datagrams, port, monkeypatch):
    monkeypatch.setattr("markwatch_common.media.delivery.udp.rtp.REORDER_SECONDS", 30)
    monkeypatch.setattr("markwatch_common.media.delivery.udp.datagrams.REORDER_SECONDS", 30)
    packets = in_rtp()
    packets[5:8] = [packets[7], packets[5], packets[5], packets[6]]
    send_datagrams(port, packets)
    assert damaged(read(f"rtp://127.0.0.1:{port}", 50)) == []


def test_an_rtp_gap_that_the_continuity_counter_cannot_show_is_damage(send_datagrams, port):
    plain = packets_of(transport(options="-qp 1", frames=60))
    places = packets_of_picture(plain, 20)
    packets = [rtp(number, packet) for number, packet in enumerate(plain)]
    del packets[places[2] : places[18]]  # the counter has 16 values
    send_datagrams(port, packets)
    frames = read(f"rtp://127.0.0.1:{port}", 50)
    assert damaged(frames) == list(range(20, 30))
    assert not frames[20].damage.ours
    assert sum(frame.lost_packets for frame in frames) == 16
    assert sum(frame.overrun_packets for frame in frames) == 0


def test_rtp_has_the_buffer_of_udp_and_opens_no_other_port(port):
    sizes = set()
    for scheme in ("udp", "rtp"):
        with UdpListener(UdpAddress.parse(f"{scheme}://127.0.0.1:{port}")).socket as listening:
            sizes.add(listening.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF))
            assert (listeners(port), listeners(port + 1)) == ([LOOPBACK], [])
    with socket.socket(type=socket.SOCK_DGRAM) as usual:
        assert min(sizes) == max(sizes) > usual.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)


def test_what_the_kernel_dropped_is_counted_exactly(port):
    listener = UdpListener(UdpAddress.parse(f"udp://127.0.0.1:{port}?buffer_size=4096"))
    with listener.socket, socket.socket(type=socket.SOCK_DGRAM) as sender:
        entries = []
        for count in (50, 1):
            for _ in range(count):
                sender.sendto(bytes(1316), ("127.0.0.1", port))
            entries += wait_until(listener.receive)
    (overrun,) = (entry for entry in entries if isinstance(entry, Gap))
    received = sum(len(x.data) for x in entries if isinstance(x, Received))
    assert overrun.ours
    assert 188 * overrun.packets + received == 51 * 1316


@pytest.mark.parametrize("wrapped", [False, True])
def test_our_own_overrun_is_counted_and_logged_apart(send_datagrams, port, caplog, wrapped):
    datagrams = in_datagrams(packets_of(transport(frames=400)))
    if wrapped:
        datagrams = [rtp(number, data) for number, data in enumerate(datagrams)]
    room = len(datagrams) // 2
    send_datagrams(port, datagrams[: room // 2])
    with closing(open_source(f"udp://127.0.0.1:{port}?fifo_size={7 * room}").frames) as coming:
        send_datagrams(port, datagrams[room // 2 :]).result()
        wait_until(lambda: is_drained(port))
        frames = [next(coming)]
        while frames[-1].time_seconds < 15.5:
            frames.append(next(coming))
    assert sum(frame.overrun_packets for frame in frames) > 0
    assert sum(frame.lost_packets for frame in frames) == 0
    assert {frame.damage.ours for frame in frames if frame.damage} == {True}
    assert "markwatch fell behind" in caplog.text


def is_drained(port):
    table = Path("/proc/net/udp").read_text().splitlines()
    return any(f":{port:04X} " in row and row.split()[4].endswith(":00000000") for row in table)


@pytest.mark.parametrize("scheme", ["rtp", "udp"])
def test_plain_rtp_says_that_it_needs_an_sdp_file(send_datagrams, port, scheme):
    send_datagrams(port, list(chain(*h264_in_rtp())))
    with pytest.raises(MediaError, match=r"payload type 96.*needs an SDP file"):
        read(f"{scheme}://127.0.0.1:{port}", timeout_seconds=5)


def test_an_sdp_file_is_played_with_its_gaps_as_damage_and_rtcp_beside_rtp(
    send_datagrams, in_background, port, tmp_path
):
    (tmp_path / "stream").write_bytes(h264_sdp(port))
    packets = [list(frame) for frame in h264_in_rtp()]
    del packets[20][-2]
    reading = in_background(read, tmp_path / "stream", 45)
    wait_for_port(port + 1)
    addresses = listeners(port), listeners(port + 1)
    send_datagrams(port, list(chain(*packets)))
    frames = reading.result()
    assert addresses == ([LOOPBACK], [LOOPBACK])
    assert damaged(frames) == list(range(20, 30))
    assert sum(frame.lost_packets for frame in frames) == 1


@pytest.mark.parametrize("form", ["-c copy -f rtp_mpegts", "-c:v mpeg2video -f rtp"])
def test_ffmpegs_rtp_that_describes_itself_needs_no_file(spawn, tmp_path, port, form):
    (tmp_path / "a.ts").write_bytes(transport(frames=60))
    url = f"rtp://127.0.0.1:{port}"
    spawn(*f"ffmpeg -v error -readrate 8 -stream_loop -1 -i a.ts {form} {url}".split())
    assert [frame.content.height for frame in read(url, 10)] == [96] * 10


def test_silence_and_a_port_in_use_are_named(port, tmp_path):
    with pytest.raises(MediaError, match="nothing arrived in time"):
        read(f"udp://127.0.0.1:{port}?timeout=10000")
    (tmp_path / "a.sdp").write_bytes(h264_sdp(port))
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", port))
        for source in (f"rtp://127.0.0.1:{port}", tmp_path / "a.sdp"):
            with pytest.raises(MediaError, match="in use"):
                read(source)


def test_inspect_shows_what_an_sdp_file_describes(send_datagrams, port, tmp_path, capsys):
    (tmp_path / "a.sdp").write_bytes(h264_sdp(port))
    send_datagrams(port + 1, []).add_done_callback(
        lambda _: send_datagrams(port, list(chain(*h264_in_rtp())))
    )
    assert run(["inspect", str(tmp_path / "a.sdp"), "--json"]) == 0
    (programme,) = json.loads(capsys.readouterr().out)["programs"]
    assert (programme["video"]["codec"], programme["video"]["height"]) == ("h264", 96)


def test_flat_raw_video_over_udp_is_not_taken_for_rtp(send_datagrams, port):
    video = b"YUV4MPEG2 W64 H48 F25:1 Cmono\n" + (b"FRAME\n" + b"\x80" * 64 * 48) * 40
    send_datagrams(port, [video[at : at + 500] for at in range(0, len(video), 500)])
    assert len(read(f"udp://127.0.0.1:{port}", 10)) == 10


@pytest.mark.parametrize("seed", range(20))
def test_rtp_comes_out_in_order_and_once_with_each_loss_counted(seed):
    rng = random.Random(seed)
    first = rng.randrange(65_000, 65_536)
    kept = [0, *(n for n in range(1, 599) if rng.random() > 0.1), 599]
    arrivals = sorted([*kept[1:], *rng.sample(kept[1:], 30)], key=lambda n: n + rng.uniform(0, 20))
    sequencer, chunks = Sequencer(), []
    for place, number in enumerate([0, *arrivals]):
        chunks += sequencer.add(parse_rtp(rtp(first + number, number.to_bytes(188)), place / 1000))
    chunks += sequencer.flush()
    assert [int.from_bytes(chunk) for chunk in chunks if isinstance(chunk, bytes)] == kept
    assert sum(chunk.packets for chunk in chunks if isinstance(chunk, Gap)) == 600 - len(kept)


def test_a_second_rtp_sender_is_named_and_takes_over_only_when_the_first_stops(caplog):
    sequencer, chunks = Sequencer(), []
    for number in range(200):
        for sender in (1, 2, 2) if number < 100 else (2,):
            datagram = rtp(9000 * sender + number, bytes([sender, number]), sender=sender)
            chunks += sequencer.add(parse_rtp(datagram, number / 100))
    second = [bytes([2, number]) for number in range(99, 200)]
    assert chunks == [*(bytes([1, number]) for number in range(100)), Splice(), *second]
    assert caplog.text.count("two RTP senders use this port") == 1


def test_packets_with_parity_are_taken_in_rtp(send_datagrams, port):
    packets = [one + bytes(16) for one in packets_of(transport(frames=60))]
    send_datagrams(port, [rtp(*one) for one in enumerate(in_datagrams(packets))])
    assert damaged(read(f"udp://127.0.0.1:{port}", 50)) == []


def test_a_programme_is_charged_its_own_share_of_a_loss(send_datagrams, port):
    packets = [rtp(*one) for one in enumerate(packets_of(multiplex()))]
    middle = len(packets) // 2
    send_datagrams(port, packets[:middle] + packets[middle + 40 :])
    small = sum(packet[13:15] in (b"\x01\x01", b"\x41\x01") for packet in packets[middle:][:40])
    frames = read(f"rtp://127.0.0.1:{port}#program=9", 20)
    assert 0 < sum(frame.lost_packets for frame in frames) == small < 16


def test_a_source_may_stand_before_its_group():
    assert UdpAddress.parse("udp://10.0.0.1@232.1.1.1:5000").sources == ("10.0.0.1",)
    assert UdpAddress.parse("udp://@232.1.1.1:5000").sources == ()


def test_an_sdp_file_is_received_on_the_interface_that_is_named(send_datagrams, port, tmp_path):
    (tmp_path / "a").write_text(f"v=0\nc=IN IP4 0.0.0.0\nm=video {port} RTP/AVP 33\n")
    send_datagrams(port, in_rtp())
    with closing(open_source(f"{tmp_path}/a#localaddr=127.0.0.1").frames):
        assert listeners(port) == [LOOPBACK]
