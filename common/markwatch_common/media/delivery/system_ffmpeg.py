"""SRT and RIST, which PyAV's wheel lacks. The system's ffmpeg hands on their bytes untouched."""

import errno
import os
import re
import select
import shutil
import subprocess
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import IO

from markwatch_common.errors import MediaError, SettingsError, cannot_open
from markwatch_common.media.delivery.payload import Chunk, deliver_chunks, stream_error
from markwatch_common.media.delivery.pieces import Buffering, Delivery, Gap
from markwatch_common.media.delivery.receive_buffer import (
    DEFAULT_BACKLOG_BYTES,
    Entry,
    ReceiveBuffer,
    Received,
)

_READ_BYTES = 1 << 16
_LOG_BYTES = 4096
_EXIT_SECONDS = 0.3
# The shell kills ffmpeg when its own input ends, as it does however we die.
_SUPERVISOR = '"$@" </dev/null & exec >&- 2>&-; read -r _; kill -9 $!; wait'
_SECRET = re.compile(r"[?&,](?:passphrase|secret|password|streamid|srt_streamid)=", re.I)
_LONGEST_PLAYLIST_LINE = 1000
_CAUSES = {
    "BADSECRET|Incorrect passphrase": "the passphrase is wrong",
    "UNSECURE|Password required or unexpected": "only one end has a passphrase",
    "SRTO_PASSPHRASE": "the passphrase must have 10 to 79 characters",
    "Failed to resolve": "no such host",
    "Connection to .* failed|Connection setup failure": "the sender does not answer, or refuses",
}


def ffmpeg_for(scheme: str) -> str:
    """Raises SettingsError, which says what to install."""
    program, library = shutil.which("ffmpeg"), f"lib{scheme}"
    advice = (
        f"install an ffmpeg that was built with {library}, such as Debian's: apt install ffmpeg"
    )
    if program is None:
        raise SettingsError(f"{scheme}:// needs the ffmpeg program, which is not on PATH; {advice}")
    if scheme not in _input_protocols(program):
        raise SettingsError(f"{scheme}:// is not among the protocols of {program}; {advice}")
    return program


def deliver_through_ffmpeg(url: str, timeout_seconds: float) -> Delivery:
    if re.search(r"[\0-\x1f]", url):
        raise MediaError(cannot_open("the URL holds a control character"))
    buffering = Buffering()
    return deliver_chunks(_chunks(url, timeout_seconds, buffering), buffering)


@cache
def _input_protocols(program: str) -> frozenset[str]:
    try:
        command = [program, "-hide_banner", "-protocols"]
        run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        raise SettingsError(f"{program} does not run; install ffmpeg again") from None
    return frozenset(run.stdout.decode(errors="replace").partition("Output:")[0].split())


def _chunks(url: str, timeout_seconds: float, buffering: Buffering) -> Generator[Chunk, None, None]:
    opened = False
    with _running(url) as (output, errors):
        log = bytearray()

        def receive() -> list[Entry] | None:
            data = os.read(output.fileno(), _READ_BYTES)
            return [Received(data, time.monotonic())] if data else None

        def read_log() -> list[Entry] | None:
            """Only the beginning is kept, but all is read, or ffmpeg would block."""
            data = os.read(errors.fileno(), _READ_BYTES)
            log.extend(data[: _LOG_BYTES - len(log)])
            return [] if data else None

        with (
            ReceiveBuffer(output.fileno(), receive, DEFAULT_BACKLOG_BYTES, buffering) as backlog,
            ReceiveBuffer(errors.fileno(), read_log, 0, Buffering()) as logging,
        ):
            while entries := backlog.take(timeout_seconds):
                opened = True
                yield from (one if isinstance(one, Gap) else one.data for one in entries)
            if entries is None and opened:
                return
            logging.take(_EXIT_SECONDS if entries is None else 0)
    fallback = "ffmpeg gave up" if entries is None else "nothing arrived in time"
    cause = None if opened else _cause(log.decode(errors="replace"))
    raise stream_error(cause or fallback, opened=opened)


@contextmanager
def _running(url: str) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    scheme = url.partition(":")[0]
    program = ffmpeg_for(scheme)
    with os.fdopen(os.memfd_create("source"), "w+b") as playlist:
        protocols = scheme
        fits = len(os.fsencode(url)) < _LONGEST_PLAYLIST_LINE
        if _SECRET.search(url) and fits and "hls" in _input_protocols(program):
            # Anyone can read a command line. This protocol, unlike the demuxer of the same name,
            # passes on the bytes of whatever URL a playlist lists.
            playlist.write(b"#EXTM3U\n#EXTINF:1,\n%s\n#EXT-X-ENDLIST\n" % os.fsencode(url))
            playlist.flush()
            playlist.seek(0)
            url, protocols = f"hls+pipe:{playlist.fileno()}", f"{scheme},hls,pipe"
        command = [
            *("/bin/sh", "-c", _SUPERVISOR, "sh", program, "-nostdin", "-v", "warning"),
            *("-protocol_whitelist", protocols, "-probesize", "32", "-f", "data"),
            *("-raw_packet_size", str(_READ_BYTES), "-i", url),
            *("-map", "0", "-c", "copy", "-flush_packets", "1", "-f", "data", "pipe:1"),
        ]
        child = subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            pass_fds=[playlist.fileno()],
            start_new_session=True,
            env={name: value for name, value in os.environ.items() if name != "FFREPORT"},
        )
    assert child.stdin and child.stdout and child.stderr  # noqa: PT018
    with child:
        try:
            yield child.stdout, child.stderr
        finally:
            # With nowhere to write, it ends by itself and tells the sender so.
            child.stdout.close()
            hangup = select.poll()
            hangup.register(child.stderr, select.POLLHUP)
            hangup.poll(1000 * _EXIT_SECONDS)
            with suppress(OSError):
                child.stdin.write(b"\n")


def _cause(log: str) -> str | None:
    """Never ffmpeg's own words, which repeat the URL."""
    for code in (errno.EADDRINUSE, errno.EADDRNOTAVAIL, errno.EACCES, errno.ENETUNREACH):
        if os.strerror(code) in log:
            return os.strerror(code)
    return next((cause for sign, cause in _CAUSES.items() if re.search(sign, log)), None)
