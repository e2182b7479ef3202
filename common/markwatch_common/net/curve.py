"""The keys of ZeroMQ's CURVE, which encrypts a connection and proves who is at each end.

Keys are held as ZeroMQ writes them: 40 characters of Z85.
"""

from dataclasses import dataclass, field

from markwatch_common.errors import SettingsError


@dataclass(frozen=True)
class CurveServer:
    """A publisher's own secret key, and the public keys of those who may subscribe."""

    secret: bytes = field(repr=False)
    allowed: frozenset[bytes] = field(repr=False)


@dataclass(frozen=True)
class CurveClient:
    """A subscriber's own secret key, and the public key that the publisher must prove."""

    secret: bytes = field(repr=False)
    server: bytes = field(repr=False)


def check_transport(address: str) -> None:
    """Over multicast there is no handshake, and libzmq would ignore the keys without a word."""
    if not address.startswith(("tcp://", "ipc://")):
        raise SettingsError(f"CURVE needs a tcp:// or ipc:// address, not {address}")
