"""Lets only the allowed CURVE keys subscribe to a publisher."""

import logging
import math
import time

import zmq
from zmq.auth.thread import ThreadAuthenticator

from markwatch_common.net.curve import CurveServer

_DOMAIN = "markwatch"
_COMPLAINT_SECONDS = 60.0

_log = logging.getLogger(__name__)


class Gate:
    """Make it before the socket binds, and close it after: without it libzmq admits any key."""

    def __init__(self, socket: zmq.Socket[bytes], curve: CurveServer) -> None:
        self._allowed = curve.allowed
        self._complained = -math.inf
        self._authenticator = ThreadAuthenticator(socket.context)
        self._authenticator.configure_curve_callback(_DOMAIN, self)
        self._authenticator.start()
        socket.zap_domain = _DOMAIN.encode()
        socket.curve_secretkey = curve.secret
        socket.curve_server = True

    def callback(self, domain: str, key: bytes) -> bool:
        """pyzmq asks this about each subscriber."""
        if key in self._allowed:
            return True
        if time.monotonic() - self._complained >= _COMPLAINT_SECONDS:
            self._complained = time.monotonic()
            _log.warning("refused a subscriber whose CURVE key is not on the list")
        return False

    def close(self) -> None:
        self._authenticator.stop()
