"""Seeded properties of the transport stream's parsers."""

import random
import unicodedata
from collections import deque

import pytest

from markwatch_common.media.delivery.framing import Framer
from markwatch_common.media.transport.continuity import Continuity
from markwatch_common.media.transport.dvb_text import dvb_text
from markwatch_common.media.transport.multiplex import Multiplex
from markwatch_common.media.transport.sections import as_packets
from markwatch_common.media.transport.tables import MAX_PROGRAMMES, Programme, Tables, Track
from tests.transports import VIDEO_PID, multiplex, packets_of, pid_of, transport


def take(tables, stream):
    for packet in packets_of(stream):
        tables.take(pid_of(packet), packet)
    return tables


@pytest.mark.parametrize(("before", "after"), [(0, 0), (4, 0), (0, 16)])
def test_packets_are_found_however_the_bytes_are_cut(before, after):
    rng, packets = random.Random(before + after), packets_of(transport())
    for _ in range(20):
        data = bytes(rng.randrange(300)) + b"".join(
            bytes(before) + p + bytes(after) for p in packets
        )
        framer, found, at = Framer(), [], 0
        while at < len(data):
            size = rng.choice((1, 187, 1316, rng.randrange(1, 5000)))
            found += framer.packets(data[at : at + size])
            at += size
        assert found == packets


def test_the_counter_tells_how_many_packets_are_missing():
    video = [p for p in packets_of(transport()) if pid_of(p) == VIDEO_PID and p[3] & 0x10]
    rng = random.Random(0)
    for _ in range(200):
        at, count = rng.randrange(1, len(video) - 16), rng.randrange(15)
        if not video[at + count][1] & 0x40:
            continuity = Continuity()
            assert sum(map(continuity.missing_before, video[:at] + video[at + count :])) == count


def test_the_short_cut_for_plain_packets_takes_none_that_has_something_to_tell():
    rng, cut_short = random.Random(0), 0
    for _ in range(30):
        packets = [bytearray(p) for p in packets_of(transport()) if rng.random() > 0.02]
        for packet in rng.sample(packets, 10):
            packet[rng.choice((1, 2, 3))] ^= 1 << rng.randrange(8)
        waiting, quick, slow = deque(map(bytes, packets)), Continuity(), Continuity()
        while waiting:
            if pid_of(packet := waiting.popleft()) == VIDEO_PID:
                assert quick.missing_before(packet) == slow.missing_before(packet)
                for plain in quick.take_plain(waiting, VIDEO_PID):
                    assert (plain[1:3], plain[3] >> 4) == (VIDEO_PID.to_bytes(2), 1)
                    assert slow.missing_before(plain) == 0
                    cut_short += 1
    assert cut_short > 1000


def test_tables_that_are_written_are_read_back():
    rng = random.Random(0)
    for _ in range(100):
        pids = rng.sample(range(0x20, 0x1FFF), rng.randint(1, 12))
        tracks = tuple(Track(p, rng.randrange(128), rng.randbytes(rng.randrange(60))) for p in pids)
        programme = Programme(1, tracks, rng.randbytes(rng.randrange(200)))
        assert take(Tables(), programme.as_tables(tracks)).programmes == [programme]


def test_a_table_with_a_wrong_checksum_changes_nothing():
    tracks, rng = (Track(0x100, 0x1B),), random.Random(0)
    written = Programme(1, tracks).as_tables(tracks)
    for _ in range(200):
        spoilt = bytearray(written)
        spoilt[188 + rng.randrange(5, 26)] ^= rng.randrange(1, 256)
        assert take(Tables(), bytes(spoilt)).programmes == []


def test_tables_of_any_content_stay_within_their_limit():
    rng, tables = random.Random(0), Tables()
    for _ in range(300):
        pid, kind = rng.choice([(0, 0), (0x11, 0x42), *((p, 2) for p in sorted(tables.pids)[-2:])])
        number = rng.choice([1, *(n for n, own in tables.listed.items() if own == pid)])
        take(tables, as_packets(pid, kind, number, rng.randbytes(rng.randrange(1500))))
        assert len(tables.listed) <= MAX_PROGRAMMES
        assert all(p.video is None or p.video in p.tracks for p in tables.programmes)
    assert tables.listed


def test_a_multiplex_is_dealt_out_in_whole_packets_whatever_it_suffers():
    rng = random.Random(0)
    clean = Multiplex().split(multiplex())
    assert 0x101 not in set(map(pid_of, packets_of(clean[7]))) >= {0x100, 0x102}
    for _ in range(50):
        data = bytearray(multiplex())
        for _ in range(30):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(3)] = rng.randbytes(rng.randrange(3))
        for own in Multiplex().split(bytes(data)).values():
            assert len(own) % 188 == 0
            assert set(own[::188]) == {0x47}


def test_any_bytes_give_a_name_without_control_characters():
    assert dvb_text(b"T\xc2el\xc2e \x86Un\x87") == "Télé Un"
    assert dvb_text(b"\x01\xbc\xd8\xe0") == "Мир"
    rng = random.Random(0)
    for _ in range(2000):
        name = dvb_text(bytes([rng.randrange(0x28)]) + rng.randbytes(rng.randrange(20)))
        assert not {unicodedata.category(char) for char in name} & {"Cc", "Cs"}
