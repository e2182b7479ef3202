import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markwatch_common.errors import SettingsError, WireError
from markwatch_common.net import wire

HEADER = b'{"version":1,"kind":"frame","sequence":7,"run":42,"time_ns":1000,"strength":0.25}'
MESSAGE = wire.Message(
    "nyheter ø", wire.Header(sequence=7, run=42, time_ns=1000, strength=0.25), b"picture"
)


def header_with(**changes):
    return json.dumps(json.loads(HEADER) | changes).encode()


def test_version_1_is_these_bytes_for_ever():
    parts = [b"nyheter \xc3\xb8", HEADER, b"picture"]
    assert wire.pack(MESSAGE) == parts
    assert wire.unpack(parts) == MESSAGE


def test_a_field_from_a_later_release_is_ignored():
    assert wire.unpack([b"a", header_with(colour="red"), b""]).header == MESSAGE.header


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([b"hello"], "has 1"),
        ([b"a", HEADER, b"", b""], "has 4"),
        ([b"", HEADER, b""], "empty"),
        ([b"\xff", HEADER, b""], "UTF-8"),
        ([b"a\x1b[2J", HEADER, b""], "control character"),
        ([b"a" * 201, HEADER, b""], "longer than 200"),
        ([b"a", b"\x00\x01", b""], "not markwatch's"),
        ([b"a", b'{"version":1}', b""], "sequence"),
        ([b"a", b'{"version":2,"sequence":"x"}', b""], "version 2"),
        ([b"a", header_with(sequence=-1), b""], "sequence"),
        ([b"a", header_with(strength=0), b""], "strength"),
        ([b"a", header_with(note="x" * 5000), b""], "limit"),
    ],
)
def test_a_message_that_is_not_ours_is_refused_with_its_cause(parts, cause):
    with pytest.raises(WireError, match=cause):
        wire.unpack(parts)


@settings(derandomize=True, deadline=None)
@given(st.binary(max_size=8), st.integers(0, len(HEADER)), st.binary(max_size=4))
def test_a_damaged_message_is_refused_or_survives_a_round_trip(topic, place, damage):
    try:
        message = wire.unpack([topic, HEADER[:place] + damage + HEADER[place + 1 :], b""])
    except WireError:
        return
    assert wire.unpack(wire.pack(message)) == message


def test_a_name_that_a_receiver_would_refuse_is_refused_at_the_sender():
    with pytest.raises(SettingsError, match="control character"):
        wire.check_stream_name("two\nlines")
