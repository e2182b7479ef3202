"""The messages that a sender publishes over ZeroMQ. docs/reference/wire.md describes them.

A message has three parts: the stream's name as the topic, a JSON header, and a payload.
"""

import secrets
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

import msgspec

from markwatch_common.errors import SettingsError, WireError
from markwatch_common.terms import MAX_STRENGTH, MIN_STRENGTH
from markwatch_common.unicode_form import composed

VERSION = 1
DEFAULT_ADDRESS = "tcp://127.0.0.1:5464"

MAX_NAME_BYTES = 200
MAX_HEADER_BYTES = 4096
MAX_PAYLOAD_BYTES = 128 * 2**20

Kind: TypeAlias = Literal["frame", "digest"]
"""A frame's payload is a JPEG. A digest is a message of its own, published before its frame, so
that it arrives even where the picture is dropped or travels by another way."""

_Count: TypeAlias = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


class Header(msgspec.Struct, frozen=True, kw_only=True):
    """What the sender says about one frame. Readers ignore fields that they do not know."""

    version: int = VERSION
    kind: Kind = "frame"
    sequence: _Count
    """The frame's number in this run, from 0. A digest has the number of its frame."""
    run: _Count
    """Changes when the sender starts again, so that a restart does not read as loss."""
    time_ns: _Count
    """The sender's wall clock, in nanoseconds since the Unix epoch."""
    strength: Annotated[float, msgspec.Meta(ge=MIN_STRENGTH, le=MAX_STRENGTH)]


class _Versioned(msgspec.Struct):
    """All that the headers of every version have in common."""

    version: int


@dataclass(frozen=True)
class Message:
    stream: str
    header: Header
    payload: bytes


def new_run() -> int:
    """An id for one run of a sender, small enough for every JSON reader to hold exactly."""
    return secrets.randbits(53)


def check_stream_name(name: str) -> str:
    """Return the name in NFC, or raise SettingsError if it cannot be a topic and a label."""
    if not name:
        raise SettingsError("the stream's name is empty")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise SettingsError("the stream's name has a control character or is not UTF-8")
    if max(len(name.encode()), len(composed(name).encode())) > MAX_NAME_BYTES:
        raise SettingsError(f"the stream's name is longer than {MAX_NAME_BYTES} bytes")
    return composed(name)


def pack(message: Message) -> list[bytes]:
    """The parts to give to `send_multipart`."""
    return [message.stream.encode(), msgspec.json.encode(message.header), message.payload]


def unpack(parts: Sequence[bytes]) -> Message:
    """Read what `recv_multipart` gave, or raise WireError."""
    if len(parts) != 3:
        raise WireError(f"a message has 3 parts, and this one has {len(parts)}")
    topic, header, payload = parts
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise WireError(f"the payload has {len(payload)} bytes; the limit is {MAX_PAYLOAD_BYTES}")
    return Message(read_topic(topic), _read_header(header), payload)


def read_topic(topic: bytes) -> str:
    """The stream's name, or WireError."""
    try:
        return check_stream_name(topic[: MAX_NAME_BYTES + 4].decode(errors="surrogateescape"))
    except SettingsError as error:
        raise WireError(str(error)) from None


def _read_header(data: bytes) -> Header:
    if len(data) > MAX_HEADER_BYTES:
        raise WireError(f"the header has {len(data)} bytes; the limit is {MAX_HEADER_BYTES}")
    try:
        version = msgspec.json.decode(data, type=_Versioned).version
        if version != VERSION:
            raise WireError(f"the header has version {version}; this release reads {VERSION}")
        return msgspec.json.decode(data, type=Header)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise WireError(f"the header is not markwatch's: {error}") from None
