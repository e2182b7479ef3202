"""Reads many datagrams in one system call, with Linux's recvmmsg, which Python does not offer.

Each call lets go of the interpreter's lock. In a busy worker, getting that back for every datagram
cost several times as much as reading it.
"""

import ctypes
import errno
import mmap
import os
import socket

import numpy as np

_LARGEST_DATAGRAM = 1 << 16
_WORD = np.uintp
_MSGHDR = np.dtype(
    [
        ("name", _WORD),
        ("name_bytes", "u4"),
        ("iov", _WORD),
        ("iov_count", _WORD),
        ("control", _WORD),
        ("control_bytes", _WORD),
        ("flags", "i4"),
    ],
    align=True,
)
_MMSGHDR = np.dtype([("header", _MSGHDR), ("bytes", "u4")], align=True)
_CMSGHDR = np.dtype([("bytes", _WORD), ("level", "i4"), ("type", "i4")], align=True)
_CONTROL = np.dtype(
    [("first", _CMSGHDR), ("time", np.intp, 2), ("second", _CMSGHDR), ("drops", "u4")], align=True
)
_NAME_BYTES = 28  # of a sockaddr_in6

_recvmmsg = ctypes.CDLL(None, use_errno=True).recvmmsg
_recvmmsg.argtypes = ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int, ctypes.c_void_p


class BatchReader:
    """For a socket that does not block, with SO_TIMESTAMPNS and SO_RXQ_OVFL and no other option."""

    def __init__(self, source: socket.socket, most: int) -> None:
        self.gap_seconds = 0.0
        """The longest before a datagram of the last batch, by the kernel's clock."""
        self._socket, self._last_ns = source, np.empty(0, np.int64)
        self._data = mmap.mmap(-1, most * _LARGEST_DATAGRAM)  # only the pages in use take memory
        self._names = np.zeros((most, _NAME_BYTES), np.uint8)
        self._control, self._iovs = np.zeros(most, _CONTROL), np.zeros((most, 2), _WORD)
        self._messages = np.zeros(most, _MMSGHDR)
        self._iovs[:, 0] = _addresses(np.frombuffer(self._data, np.uint8).reshape(most, -1))
        self._iovs[:, 1] = _LARGEST_DATAGRAM
        self._headers = headers = self._messages["header"]
        headers["name"], headers["control"] = _addresses(self._names), _addresses(self._control)
        headers["iov"], headers["iov_count"] = _addresses(self._iovs), 1

    def read(self) -> list[tuple[bytes, int]]:
        """Each datagram that waits, with how many the kernel had dropped by the time it came."""
        headers, messages = self._headers, self._messages
        headers["name_bytes"], headers["control_bytes"] = _NAME_BYTES, _CONTROL.itemsize
        count = _recvmmsg(self._socket.fileno(), messages.ctypes.data, len(messages), 0, None)
        if count < 0:
            if (code := ctypes.get_errno()) in (errno.EAGAIN, errno.EINTR):
                return []
            raise OSError(code, os.strerror(code))
        starts = range(0, count * _LARGEST_DATAGRAM, _LARGEST_DATAGRAM)
        sizes, drops = messages["bytes"][:count].tolist(), self._control["drops"][:count].tolist()
        times = np.concatenate([self._last_ns, self._control["time"][:count] @ (10**9, 1)])
        self.gap_seconds, self._last_ns = int(np.diff(times).max(initial=0)) / 1e9, times[-1:]
        return [
            (self._data[start : start + size], dropped)
            for start, size, dropped in zip(starts, sizes, drops, strict=True)
        ]

    def sender(self, index: int) -> str:
        """The address from which that datagram of the last batch came."""
        family, name = self._socket.family, self._names[index].tobytes()
        return socket.inet_ntop(family, name[4:8] if family == socket.AF_INET else name[8:24])


def _addresses(rows: np.ndarray) -> np.ndarray:
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows), dtype=_WORD)
