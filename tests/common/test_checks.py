"""Each check of TR 101 290 counts its own fault, and nothing else does."""

import random

import pytest

from markwatch_common.media.carriage import PRIORITIES
from markwatch_common.media.delivery.pieces import Gap, Splice
from markwatch_common.media.transport.checks.checker import Checker
from markwatch_common.media.transport.sections import as_packets
from markwatch_common.media.transport.tables import Track
from tests import multiplexes as mux
from tests.multiplexes import NULL, SDT, SOUND, VIDEO, between, blank, clean, remove
from tests.transports import transport


def survey(*pieces, **options):
    checker = Checker(**options)
    for piece in pieces:
        checker.take(b"".join(piece) if isinstance(piece, list) else piece)
    return checker.survey(is_last=True)


def failures(*pieces, **options):
    """FFmpeg's SDT makes a stream DVB's, but it writes no NIT and no EIT."""
    counts = survey(*pieces, **options).counts
    return {name: n for name, n in counts.items() if n and name not in ("nit", "eit")}


def with_pcr(packets, start, end=99):
    return [x for x in between(packets, VIDEO, start, end) if x[3] & 0x20 and x[4] and x[5] & 0x10]


def move_pcrs(packets, seconds, *, signalled=False):
    for number, one in enumerate(packets):
        field = int.from_bytes(one[6:12])
        ticks = (field >> 15) * 300 + (field & 0x1FF) + round(seconds(number) * 27e6)
        one[6:12] = (ticks // 300 % 2**33 << 15 | ticks % 300).to_bytes(6)
    packets[0][5] |= 0x80 * signalled


def change(packets, place, bits):
    for one in packets:
        one[place] ^= bits


def repeat(packets, times):
    place = packets.index(between(packets, SOUND, 5)[0])
    packets[place:place] = [packets[place]] * times


def replace_tables(packets, pid, table):
    for one in packets:
        one[4:] = as_packets(pid, table, 1, bytes(4))[4:]


def unlist(packets):
    for one in between(packets, NULL, 4, 6):
        one[1:3] = mux.EXTRA.to_bytes(2)
    mux.renumber(packets, mux.EXTRA)


def unstamp(packets):
    for one in between(packets, SOUND, 4, 6):
        if one[1] & 0x40:
            one[one.index(b"\0\0\1\xc0") + 7] = 0


CASES = {
    "clean": (lambda x: None, {}),
    "a sync byte": (lambda x: change(between(x, NULL, 4)[:1], 0, 1), {"sync_byte": 1}),
    "sync": (lambda x: x.insert(2000, bytes(400)), {"sync_byte": 2, "sync_loss": 1}),
    "no PAT": (lambda x: remove(x, mux.PAT, 4, 4.7), {"pat": 1}),
    "a late PAT": (lambda x: remove(x, mux.PAT, 4, 4.3), {}),
    "another table": (lambda x: replace_tables(between(x, 0, 4)[:2], 0, 9), {"pat": 2}),
    "no PMT": (lambda x: remove(x, mux.PMT, 4, 9), {"pmt": 1}),
    "never a PMT": (lambda x: remove(x, mux.PMT, 0), {"pmt": 1}),
    "a loss": (lambda x: blank(between(x, SOUND, 5)[:3]), {"continuity": 1}),
    "twice": (lambda x: repeat(x, 1), {}),
    "three times": (lambda x: repeat(x, 2), {"continuity": 1}),
    "no sound": (lambda x: remove(x, SOUND, 3, 9), {"pid": 1, "pts": 1}),
    "no video or PCR": (lambda x: remove(x, VIDEO, 3), {"pid": 1, "pts": 1}),
    "flagged": (lambda x: change(between(x, SDT, 4)[:3:2], 1, 0x80), {"transport": 2}),
    "checksum": (lambda x: change(between(x, SDT, 5)[:1], 20, 1), {"crc": 1}),
    "no PCR": (
        lambda x: change(with_pcr(x, 4, 4.3), 5, 0x10),
        {"pcr_repetition": 1, "pcr_discontinuity": 1},
    ),
    "a jump": (lambda x: move_pcrs(with_pcr(x, 6), lambda _: 60), {"pcr_discontinuity": 1}),
    "signalled": (lambda x: move_pcrs(with_pcr(x, 6), lambda _: -3, signalled=True), {}),
    "a wrap": (lambda x: move_pcrs(with_pcr(x, 0), lambda _: -6), {}),
    "jitter": (lambda x: move_pcrs(with_pcr(x, 4)[:3], lambda _: 2e-6), {"pcr_accuracy": 3}),
    "less jitter": (lambda x: move_pcrs(with_pcr(x, 0), lambda n: 2e-7 * (-1) ** n), {}),
    "no PTS": (unstamp, {"pts": 1}),
    "no CAT": (lambda x: change(between(x, SOUND, 0), 3, 0x80), {"cat": 1}),
    "unlisted": (unlist, {"unreferenced_pid": 1}),
    "no SDT": (lambda x: remove(x, SDT, 3, 6), {"sdt": 1}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_fault_is_counted_by_its_own_check_however_the_bytes_are_cut(name):
    spoil, expected = CASES[name]
    spoil(packets := clean())
    data, rng = b"".join(packets), random.Random(name)
    cuts = [0, *sorted(rng.sample(range(len(data)), 300)), None]
    assert (
        failures(data) == failures(*map(data.__getitem__, map(slice, cuts, cuts[1:]))) == expected
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_cut_at_a_captures_start_and_end_is_no_error(seed):
    data, rng = b"".join(clean()), random.Random(seed)
    assert failures(data[rng.randrange(99_000) : -rng.randrange(1, 99_000)]) == {}


@pytest.mark.parametrize("piece", [Splice(), Gap("we were slow", 700, ours=True)])
def test_a_splice_or_an_overrun_of_ours_is_no_error(piece):
    packets = clean()
    assert failures(packets[:1500], piece, packets[2200:]) == {}
    assert "continuity" in failures(packets[:1500], packets[2200:])


def test_a_check_that_cannot_apply_says_so():
    def unknown(*pieces, **options):
        return {name for name, n in survey(*pieces, **options).counts.items() if n is None}

    of_dvb, atsc = set(PRIORITIES[2]) - {"unreferenced_pid"}, as_packets(0x1FFB, 0xC7, 0, b"")
    assert unknown(clean()) == set()
    assert unknown(transport(frames=100)) == {"pcr_accuracy"}
    assert unknown(clean(), is_segmented=True) == of_dvb
    assert unknown(clean(), atsc) == set(PRIORITIES[2])


def test_each_pid_has_its_kind_and_its_bitrate():
    found = survey(clean()[:4000])
    kinds = ["PAT", "SDT", "video", "sound", "sound", "PMT", "stuffing"]
    assert [one.kind for one in found.pids] == kinds
    assert sum(one.bits_per_second for one in found.pids) == pytest.approx(mux.RATE, rel=0.01)
    assert found.stuffing_share == pytest.approx(found.pids[-1].bits_per_second / mux.RATE, 0.01)


@pytest.mark.parametrize("seed", range(10))
def test_nonsense_is_counted_and_what_is_kept_stays_bounded(seed):
    rng, packets = random.Random(seed), clean()
    for one in rng.sample(packets, 1500):
        place = rng.choice([1, 3, 4, 5, 8])
        one[place : place + 8] = rng.randbytes(8)
    for pid, table in [(1, 1), (mux.PMT, 2), (0x12, 0x4F), (0, 0)] * 20:
        packets.append(as_packets(pid, table, 1, rng.randbytes(rng.randrange(900))))
    found = survey(packets)
    assert found.counts["continuity"] > 50
    assert (len(found.pids) <= 256, len(found.tallies) <= 64) == (True, True)


def test_a_pmt_may_be_on_a_pid_that_dvb_would_keep_for_itself():
    packets = clean()
    for one in between(packets, mux.PAT, 0):
        one[4:] = as_packets(0, 0, 1, b"\0\1\xe0\x10")[4:]
    for one in between(packets, mux.PMT, 0):
        one[1:3] = b"\x40\x10"
    assert failures(packets) == {}


def test_segments_may_list_sound_that_they_do_not_carry():
    remove(packets := clean(), SOUND, 0)
    assert (failures(packets, is_segmented=True), failures(packets)["pid"]) == ({}, 1)


def test_a_sparse_pid_is_listed_before_it_has_had_a_packet():
    mux.list_tracks(packets := clean(), (*mux.TRACKS, Track(mux.EXTRA, 0x86)))
    assert (mux.EXTRA, "cues", (1,), 0) in survey(packets).pids


def test_a_pmt_that_moves_with_its_programmes_clock_is_not_missed():
    moved = transport("h264", "-mpegts_pmt_start_pid 0x300 -mpegts_start_pid 0x200")
    assert "pmt" not in failures(transport() + moved)
