"""Digests on ZeroMQ, for a receiver that may get the picture by another way."""

from markwatch_common.marks.digest import Digest
from markwatch_common.net.curve import CurveServer
from markwatch_common.net.wire import Header, Message, check_stream_name
from markwatch_sender.publishing.publisher import Publisher

_SUBSCRIBER_SECONDS = 1.0


def digest_message(stream: str, digest: Digest, strength: float) -> Message:
    header = Header(
        kind="digest",
        sequence=digest.sequence,
        run=digest.run,
        time_ns=digest.time_ns,
        strength=strength,
    )
    return Message(stream, header, digest.to_bytes())


class DigestPublisher:
    """Publishes digests alone. It gives a receiver that is already running a moment to join."""

    def __init__(
        self, address: str, stream: str, strength: float, curve: CurveServer | None = None
    ) -> None:
        self._stream, self._strength = check_stream_name(stream), strength
        self._publisher = Publisher(address, curve)
        self._publisher.await_subscriber(_SUBSCRIBER_SECONDS)

    def publish(self, digest: Digest) -> None:
        self._publisher.publish(digest_message(self._stream, digest, self._strength))

    def close(self) -> None:
        self._publisher.close()
