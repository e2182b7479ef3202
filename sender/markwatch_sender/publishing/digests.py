"""Digests on ZeroMQ, for a receiver that may get the picture by another way."""

from markwatch_common.marks.digest import Digest
from markwatch_common.net.wire import Header, Message


def digest_message(stream: str, digest: Digest, strength: float) -> Message:
    header = Header(
        kind="digest",
        sequence=digest.sequence,
        run=digest.run,
        time_ns=digest.time_ns,
        strength=strength,
    )
    return Message(stream, header, digest.to_bytes())
