"""The timeout of a source on the network, which only a picture starts again."""

import time

from markwatch_common.errors import MediaError


class PictureTimeout:
    def __init__(self, seconds: float | None) -> None:
        """None waits for ever, as for a file or a pipe."""
        self._seconds = seconds
        self._since = time.monotonic()
        self._joining = True
        self._factor = 1

    def restart(self) -> None:
        self._since = time.monotonic()

    def saw_picture(self) -> None:
        self._joining, self._factor = False, 1
        self.restart()

    def saw_video_packet(self) -> None:
        """A stream that was just joined gets twice as long, since it has a key frame to come."""
        self._factor = 1 + self._joining

    def check(self) -> None:
        if self._seconds and time.monotonic() - self._since >= self._factor * self._seconds:
            raise MediaError("the stream broke off: no picture arrived in time")
