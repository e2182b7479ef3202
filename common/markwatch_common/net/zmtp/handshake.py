"""How a connection begins: the greeting, and then the NULL or the CURVE mechanism."""

import itertools
import secrets
from typing import Protocol

from nacl.exceptions import CryptoError
from nacl.public import Box, PrivateKey, PublicKey
from zmq.utils import z85

from markwatch_common.net.curve import CurveClient
from markwatch_common.net.zmtp.frames import FrameReader, ProtocolError, ZmtpFrame, command, data_of

_MOST_HANDSHAKE_BYTES = 65_536
_SOCKET_TYPE = b"Socket-Type"
_METADATA = bytes([len(_SOCKET_TYPE)]) + _SOCKET_TYPE + (3).to_bytes(4) + b"SUB"
_MORE, _COMMAND = 1, 2  # inside a MESSAGE's box


class RefusedKeyError(ProtocolError):
    """The publisher does not admit us."""


class FrameChannel(Protocol):
    """Frames in the clear, whatever they look like on the wire."""

    def write_frame(self, frame: ZmtpFrame) -> None: ...

    def read_frame(self, most_bytes: int) -> ZmtpFrame: ...


def greet(framer: FrameReader, curve: CurveClient | None) -> tuple[int, int]:
    """The peer's version of ZMTP."""
    mechanism = (b"NULL" if curve is None else b"CURVE").ljust(20, b"\0")
    framer.write(b"\xff" + (1).to_bytes(8) + b"\x7f\x03\x01" + mechanism + bytes(32))
    start = framer.read(11)
    if start[0] != 0xFF or not start[9] & 1 or start[10] < 3:
        raise ProtocolError
    rest = framer.read(53)
    if rest[1:21] != mechanism:
        raise ProtocolError
    return start[10], rest[0]


def shake_hands(framer: FrameReader, curve: CurveClient | None) -> FrameChannel:
    if curve is not None:
        return _CurveChannel(framer, curve)
    framer.write_frame(command("READY", _METADATA))
    _check_is_publisher(_expect(framer, "READY"))
    return framer


class _CurveChannel:
    """The client of CurveZMQ. The boxes are libsodium's."""

    _OVERHEAD_BYTES = 33

    def __init__(self, framer: FrameReader, curve: CurveClient) -> None:
        self._framer = framer
        self._nonces = itertools.count(1)
        self._peers_nonce = -1
        own, server = PrivateKey(z85.decode(curve.secret)), PublicKey(z85.decode(curve.server))
        transient = PrivateKey.generate()
        try:
            self._box = Box(transient, server)
            signature = self._seal(b"CurveZMQHELLO---", bytes(64))
            hello = b"\x01\x00" + bytes(72) + bytes(transient.public_key) + signature
            framer.write_frame(command("HELLO", hello))

            welcome = _expect(framer, "WELCOME")
            opened = self._box.decrypt(welcome[16:], b"WELCOME-" + welcome[:16])
            servers_transient, cookie = PublicKey(opened[:32]), opened[32:]

            nonce = secrets.token_bytes(16)
            vouched = bytes(transient.public_key) + bytes(server)
            vouch = Box(own, servers_transient).encrypt(vouched, b"VOUCH---" + nonce).ciphertext
            self._box = Box(transient, servers_transient)
        except CryptoError:
            raise ProtocolError from None
        initiate = bytes(own.public_key) + nonce + vouch + _METADATA
        framer.write_frame(command("INITIATE", cookie + self._seal(b"CurveZMQINITIATE", initiate)))
        _check_is_publisher(self._open(b"CurveZMQREADY---", _expect(framer, "READY")))

    def write_frame(self, frame: ZmtpFrame) -> None:
        flags = bytes([_MORE * frame.more | _COMMAND * frame.command])
        sealed = self._seal(b"CurveZMQMESSAGEC", flags + frame.body)
        self._framer.write_frame(ZmtpFrame(command("MESSAGE", sealed).body))

    def read_frame(self, most_bytes: int) -> ZmtpFrame:
        sealed = data_of(self._framer.read_frame(most_bytes + self._OVERHEAD_BYTES), "MESSAGE")
        if not (sealed and (opened := self._open(b"CurveZMQMESSAGES", sealed))):
            raise ProtocolError
        return ZmtpFrame(opened[1:], bool(opened[0] & _MORE), bool(opened[0] & _COMMAND))

    def _seal(self, prefix: bytes, plain: bytes) -> bytes:
        nonce = next(self._nonces).to_bytes(8)
        return nonce + self._box.encrypt(plain, prefix + nonce).ciphertext

    def _open(self, prefix: bytes, sealed: bytes) -> bytes:
        try:
            opened = self._box.decrypt(sealed[8:], prefix + sealed[:8])
        except CryptoError:
            raise ProtocolError from None
        if (nonce := int.from_bytes(sealed[:8])) <= self._peers_nonce:  # a replay
            raise ProtocolError
        self._peers_nonce = nonce
        return opened


def _expect(framer: FrameReader, name: str) -> bytes:
    frame = framer.read_frame(_MOST_HANDSHAKE_BYTES)
    if data_of(frame, "ERROR") is not None:
        raise RefusedKeyError
    if (data := data_of(frame, name)) is None:
        raise ProtocolError
    return data


def _check_is_publisher(metadata: bytes) -> None:
    while metadata:
        name, rest = metadata[1 : 1 + metadata[0]], metadata[1 + metadata[0] :]
        end = 4 + int.from_bytes(rest[:4])
        if name.lower() == _SOCKET_TYPE.lower() and rest[4:end] in (b"PUB", b"XPUB"):
            return
        metadata = rest[end:]
    raise ProtocolError
