"""SCTE 35 in sections and playlists, and the subtitles' parsers."""

import base64
import random
from contextlib import suppress
from datetime import UTC, datetime
from xml.etree.ElementTree import fromstring

import pytest

from markwatch_common.media.cues import Breaks, signals_of
from markwatch_common.media.delivery.http.emsg import MAX_EVENTS, EventMessages
from markwatch_common.media.delivery.http.id3 import without_tags
from markwatch_common.media.delivery.playlist_cues import of_dash_period, of_hls_tag
from markwatch_common.media.transport.subtitles import captions_in, reader_of
from markwatch_common.media.transport.tables import Track
from tests.multiplexes import dvb_subtitle, emsg, splice_insert, teletext, time_signal

OUT, BINARY = splice_insert(1, 10, 30), base64.b64encode(splice_insert(1, 10, 30)).decode()
DVB = Track(9, 6, b"\x59\x08fra\x10\0\1\0\1")
TELETEXT = Track(9, 6, b"\x56\x0aeng\x09\0deu\x10\x88")


@pytest.mark.parametrize(
    ("sections", "cues"),
    [
        ([OUT] * 3, [(10, 30)]),
        ([OUT, splice_insert(1, cancel=True)], []),
        ([OUT, splice_insert(2, cancel=True)], [(10, 30)]),
        ([OUT, splice_insert(1, 12, 30)], [(12, 30)]),
        ([OUT, splice_insert(2, 25, out=False)], [(10, 15)]),
        ([splice_insert(1, 10, adjustment=2**33 - 90_000)], [(9, None)]),
        ([splice_insert(1, None, 30)] * 2, [(0, 30)]),
        (
            [OUT, time_signal(10, (7, 0x22, 30), (8, 0x30, 10)), time_signal(20, (9, 0x30, 20))],
            [(10, 30)],
        ),
        ([time_signal(10, (7, 0x34, 0)), time_signal(16, (7, 0x35, 0))], [(10, 6)]),
        ([time_signal(10, (7, 0x10, 1800))], []),
        ([OUT, splice_insert(2, 35, 20)], [(10, 45)]),
    ],
    ids=[
        "repeated",
        "cancelled",
        "another",
        "moved",
        "early",
        "wrap",
        "at once",
        "nested",
        "pair",
        "programme",
        "extended",
    ],
)
def test_sections_make_breaks(sections, cues):
    breaks = Breaks()
    for now, section in enumerate(sections):
        for signal in signals_of(section):
            breaks.add(signal, signal.stamp or now, now)
    assert list(breaks.cues) == cues


@pytest.mark.parametrize(
    ("tag", "at"),
    [
        ("#EXT-X-CUE-OUT:30", 0),
        ("#EXT-X-CUE-OUT:DURATION=30.0", 0),
        (f"#EXT-OATCLS-SCTE35:{BINARY}", 0),
        (f'#EXT-X-SCTE35:CUE="{BINARY}",CUE-OUT=YES', 0),
        (
            '#EXT-X-DATERANGE:START-DATE="2020-01-01T00:00:02Z",PLANNED-DURATION=30,SCTE35-OUT=0xFC',
            2,
        ),
    ],
)
def test_each_form_in_hls(tag, at):
    ((seconds, signal),) = of_hls_tag(tag, datetime(2020, 1, 1, tzinfo=UTC))
    assert (seconds, signal.action.name, signal.duration_seconds) == (at, "OUT", 30)


def test_each_form_in_dash():
    events = f"""<Event presentationTime="20"><Signal><Binary>{BINARY}</Binary></Signal></Event>
    <Event presentationTime="90" duration="50"><SpliceInsert outOfNetworkIndicator="true"/></Event>
    <Event presentationTime="x"/>"""
    stream = (
        f'<EventStream schemeIdUri="urn:scte:scte35:2014" timescale="10">{events}</EventStream>'
    )
    found = of_dash_period(fromstring(f"<Period>{stream}</Period>"))
    assert [(at, x and x.duration_seconds) for at, x in found] == [(2, 30), (9, 5), (0, None)]


@pytest.mark.parametrize(
    ("track", "payload", "languages"),
    [
        (DVB, dvb_subtitle(0x10, 0x13, 0x80), ["fra"]),
        (DVB, dvb_subtitle(0x10, 0x80), []),
        (DVB, dvb_subtitle(0x13, page=2), []),
        (TELETEXT, teletext(0x88, b"Guten Abend"), ["deu"]),
        (TELETEXT, teletext(0x88, b""), []),
        (TELETEXT, teletext(0x01, b"News"), []),
    ],
)
def test_text_is_told_from_what_only_clears_the_screen(track, payload, languages):
    packet = (b"\x47\x40\x09\x10" + payload).ljust(188, b"\xff")
    assert [name.language for name in reader_of(track).take(packet)] == languages


def test_teletext_is_expected_in_a_pause_only_once_it_has_been_seen_to_fill_one():
    reader = reader_of(TELETEXT)
    said, cleared = (b"\x47\x40\x09\x10" + teletext(0x88, x).ljust(184) for x in (b"Tag", b""))
    for packets, is_steady in (([said, cleared] * 50, False), ([cleared] * 25, True)):
        for packet in packets:
            reader.take(packet)
        assert reader.is_steady == is_steady


def test_captions_are_told_from_their_padding():
    idle, text = b"\xfc\x80\x80\xfa\0\0", b"\xfcHi\xfeHi"
    assert list(captions_in(b"..GA94\3\x42\xff" + idle)) == [("CEA-608", False), ("CEA-708", None)]
    assert list(captions_in(b"GA94\3\x42\xff" + text)) == [("CEA-608", True), ("CEA-708", True)]


@pytest.mark.parametrize("seed", range(5))
def test_nonsense_gives_nothing_but_the_parsers_own_errors(seed):
    rng, breaks, readers, parsed = (
        random.Random(seed),
        Breaks(),
        (reader_of(DVB), reader_of(TELETEXT)),
        0,
    )

    def spoilt(data):
        data = bytearray(data[: rng.randrange(len(data) // 2, len(data) + 9)])
        for _ in range(2):
            data[rng.randrange(len(data))] = rng.randrange(256)
        return bytes(data)

    for now in range(300):
        with suppress(ValueError):
            for signal in signals_of(spoilt(rng.choice([OUT, time_signal(9, (7, 0x22, 30))]))):
                breaks.add(signal, signal.stamp or now, now)
                parsed += 1
        for reader, payload in zip(
            readers, (dvb_subtitle(0x10, 0x13), teletext(0x88, b"a")), strict=True
        ):
            packet = spoilt(b"\x47\x40\x09\x10" + payload).ljust(188)[:188]
            assert set(reader.take(packet)) <= set(reader.names)
        assert len(list(captions_in(spoilt(b"GA94\3\x42\xff\xfcHi\xfeHi")))) <= 2
        assert (
            len(of_hls_tag(spoilt(f"#EXT-OATCLS-SCTE35:{BINARY}".encode()).decode("latin-1"), None))
            <= 1
        )
        tagged = b"ID3\4\0\0\0\0" + spoilt(bytes(40))
        assert tagged.endswith(without_tags(tagged[:4], iter([tagged[4:]]))[0])
    assert parsed > 50
    assert list(breaks.cues) == sorted(breaks.cues, key=lambda one: one.start_seconds)


def segmentation(kind):
    return f'<SegmentationDescriptor segmentationEventId="7" segmentationTypeId="{kind}"/>'


@pytest.mark.parametrize(
    ("inner", "signals"),
    [
        (segmentation(0x34), [("OUT", "7", 5)]),
        (segmentation(0x35), [("IN", "7", 5)]),
        (segmentation(0x10), []),
        ('<SpliceInsert spliceEventId="3" spliceEventCancelIndicator="1"/>', [("CANCEL", "3", 5)]),
        (
            '<SpliceInsert outOfNetworkIndicator="1">'
            '<BreakDuration duration="180000"/></SpliceInsert>',
            [("OUT", "1", 2)],
        ),
    ],
)
def test_a_cue_in_xml_is_read_as_its_section_would_be(inner, signals):
    event = f'<Event id="1" duration="5"><SpliceInfoSection>{inner}</SpliceInfoSection></Event>'
    period = fromstring(f'<Period><EventStream schemeIdUri="scte35">{event}</EventStream></Period>')
    found = [(x.action.name, x.event, x.duration_seconds) for _, x in of_dash_period(period)]
    assert found == signals


@pytest.mark.parametrize("seed", range(5))
def test_event_messages_are_found_however_a_segment_is_cut_or_spoilt(seed):
    def found(data):
        cuts, events = [0, *sorted(rng.sample(range(len(data)), 40)), None], EventMessages(100)
        return [x for one in map(slice, cuts, cuts[1:]) for x in events.take(data[one])]

    rng, decoy = random.Random(seed), emsg(0, 99, OUT)
    media = b"\0\0\0\1mdat" + (16 + len(decoy)).to_bytes(8) + decoy
    whole = emsg(0, 15, OUT) + emsg(0, 1, b"", b"id3") + media + emsg(0, 1, b"junk")
    whole += emsg(1, 1020, splice_insert(2, 1), length=70)
    told = [(at, x and x.duration_seconds) for at, x in found(whole)]
    assert told == [(1.5, 30), (0, None), (2, 7)]
    assert len(found(decoy * 300)) == MAX_EVENTS
    for _ in range(300):
        spoilt = bytearray(whole)
        for place in rng.sample(range(len(whole)), 4):
            spoilt[place] = rng.choice([0, 1, rng.randrange(256)])
        assert found(bytes(spoilt)) == EventMessages(100).take(bytes(spoilt))
