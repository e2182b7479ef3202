"""A multiplex at a constant rate, and the means to put faults, cues and subtitles into it."""

import zlib
from functools import cache

from markwatch_common.media.transport.tables import Programme, Track
from tests.transports import packets_of, pid_of
from tests.videos import ffmpeg

RATE, SECONDS = 600_000, 12
PAT, SDT, VIDEO, SOUND, SECOND_SOUND, EXTRA, PMT, NULL = 0, 17, 256, 257, 258, 500, 4096, 8191
TRACKS = Track(VIDEO, 2), Track(SOUND, 3, b"\x0a\4eng\0"), Track(SECOND_SOUND, 3, b"\x0a\4deu\0")
_MIRRORED = bytes(int(f"{value:08b}"[::-1], 2) for value in range(256))


@cache
def _coded():
    sound = "-f lavfi -i anoisesrc=c=pink:a=0.3:r=32000:seed=1"
    coding = f"-map 0 -map 1 -map 1 -t {SECONDS} -c:v mpeg2video -q:v 2 -c:a mp2 -b:a 32k"
    coding += " -metadata:s:a:0 language=eng -metadata:s:a:1 language=deu"
    inputs = f"-f lavfi -i testsrc2=s=96x64:r=10 {sound}"
    return ffmpeg(*f"{inputs} {coding} -strict -1 -muxrate {RATE} -f mpegts -".split())


def clean():
    return [bytearray(one) for one in packets_of(_coded())]


def between(packets, pid, start, end=SECONDS + 5):
    first, last = (round(second * RATE / 8 / 188) for second in (start, end))
    return [one for one in packets[first:last] if pid_of(one) == pid]


def blank(packets):
    for one in packets:
        one[:] = b"\x47\x1f\xff\x10".ljust(188, b"\xff")


def renumber(packets, pid):
    for number, one in enumerate(x for x in between(packets, pid, 0) if x[3] & 0x10):
        one[3] = one[3] & 0xF0 | number % 16


def remove(packets, pid, start, end=SECONDS + 5):
    blank(between(packets, pid, start, end))
    renumber(packets, pid)


def list_tracks(packets, tracks, start=0, end=SECONDS + 5):
    table = Programme(1, tracks).as_tables(tracks)[188:]
    for one in between(packets, PMT, start, end):
        one[4:] = table[4:]


def insert(packets, seconds, payload):
    """On the PID `EXTRA`, in place of stuffing."""
    head = b"\x47" + (0x4000 | EXTRA).to_bytes(2) + b"\x10"
    between(packets, NULL, seconds)[0][:] = (head + payload).ljust(188, b"\xff")
    renumber(packets, EXTRA)


def cue(command, body, descriptors=b"", adjustment=0):
    body = b"\0" + adjustment.to_bytes(5) + b"\0\xff\xff\xff" + bytes([command]) + body
    body += len(descriptors).to_bytes(2) + descriptors
    section = b"\xfc" + (0x3000 | len(body) + 4).to_bytes(2) + body
    crc = zlib.crc32(section.translate(_MIRRORED)) ^ 0xFFFFFFFF
    return section + crc.to_bytes(4, "little").translate(_MIRRORED)


def ticks(seconds):
    return (0xFE << 32 | round(seconds * 90_000)).to_bytes(5)


def splice_insert(event, seconds=None, length=None, *, out=True, cancel=False, **options):
    flags = 0x80 * out | 0x40 | 0x20 * bool(length) | 0x10 * (seconds is None)
    times = b"".join(ticks(one) for one in (seconds, length) if one is not None)
    rest = b"\xff" if cancel else bytes([0x7F, flags]) + times + bytes(4)
    return cue(5, event.to_bytes(4) + rest, **options)


def time_signal(seconds, *segments):
    """Each segment is an event, a type and a length."""
    loop = b""
    for event, kind, length in segments:
        body = b"CUEI" + event.to_bytes(4) + bytes([0x7F, 0xBF | 0x40 * bool(length)])
        body += (length * 90_000).to_bytes(5) * bool(length) + b"\x0c\2ab" + bytes([kind, 0, 0])
        loop += bytes([2, len(body)]) + body
    return cue(6, ticks(seconds), loop)


def dvb_subtitle(*segment_types, page=1):
    segments = b"".join(bytes([0x0F, kind, 0, page, 0, 2, 0, 0]) for kind in segment_types)
    return b"\0\0\1\xbd\0\0\x80\0\0\x20\0" + segments


def teletext(page, text):
    """A page of magazine 8, and one row of it."""

    def line(*nibbles, text=b""):
        coded = bytes(sum((x >> n & 1) << 2 * n + 1 for n in range(4)) for x in nibbles)
        return b"\3\x2c\0\xe4" + (coded + text).ljust(42).translate(_MIRRORED)

    head = b"\0\0\1\xbd\0\xb2\x80\0\x24".ljust(45, b"\xff") + b"\x10"
    return head + line(0, 0, page & 15, page >> 4) + line(0, 11, text=text)


def emsg(version, ticks, section, scheme=b"urn:scte:scte35:2013:bin", length=0xFFFFFFFF):
    """At ten ticks a second."""
    names = scheme + b"\0\0"
    fields = (10).to_bytes(4) + ticks.to_bytes(4 + 4 * version) + length.to_bytes(4) + bytes(4)
    body = bytes([version, 0, 0, 0]) + (fields + names if version else names + fields) + section
    return (len(body) + 8).to_bytes(4) + b"emsg" + body
