"""Checks a JPEG's structure (ITU-T T.81, annex B) before any decoder sees it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from markwatch_common.errors import MediaError
from markwatch_common.media.limits import (
    MAX_JPEG_SCANS,
    MAX_JPEG_SEGMENTS,
    MAX_JPEG_SIDE,
    check_size,
)
from markwatch_common.media.pictures.jpeg_tables import (
    check_conditioning,
    damaged,
    huffman_tables,
    quantization_tables,
    segment_of,
)

ColourSpace: TypeAlias = Literal["grey", "ycbcr", "rgb", "cmyk"]

JPEG_SIGNATURE = b"\xff\xd8\xff"

_DHT, _DAC, _SOI, _EOI, _SOS, _DQT, _DRI = 0xC4, 0xCC, 0xD8, 0xD9, 0xDA, 0xDB, 0xDD
_DNL, _APP0, _APP2, _APP14, _COM = 0xDC, 0xE0, 0xE2, 0xEE, 0xFE
_FRAME_HEADERS = frozenset(range(0xC0, 0xD0)) - {_DHT, 0xC8, _DAC}

# Steps over fill bytes, and over the stuffed zeros and restart markers of entropy-coded data.
MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")

# What decoders need of these two segments is the colour space that they imply.
_BARE_JFIF = b"\xff\xe0\x00\x10JFIF\x00\x01\x01\x00\x00\x01\x00\x01\x00\x00"
_ADOBE_WITHOUT_TRANSFORM = b"\xff\xee\x00\x0eAdobe\x00\x64\x00\x00\x00\x00"

_RESTART = re.compile(rb"\xff[\xd0-\xd7]")
_WHOLE_SPECTRUM = b"\x00\x3f\x00"

_CUT = "the JPEG is cut short"


@dataclass(frozen=True)
class FrameHeader:
    """The SOF segment."""

    marker: int
    precision: int
    width: int
    height: int
    component_ids: bytes
    sampling: tuple[tuple[int, int], ...]
    """Each component's horizontal and vertical factor."""
    table_numbers: bytes
    """Each component's quantization table."""

    @property
    def most_sampling(self) -> tuple[int, int]:
        return max(h for h, _ in self.sampling), max(v for _, v in self.sampling)

    @property
    def lossless(self) -> bool:
        return self.marker & 3 == 3

    @property
    def sequential(self) -> bool:
        return self.marker & 3 < 2

    @property
    def arithmetic(self) -> bool:
        return bool(self.marker & 8)


@dataclass(frozen=True)
class CheckedJpeg:
    data: bytes
    """Only the segments that code the picture."""
    header: FrameHeader
    colour_space: ColourSpace
    limited_range: bool
    """FFmpeg can write a JPEG in video's range, and then says so in a comment."""
    luma_steps: tuple[int, ...] | None
    """The quantization table of a Y plane at full size, in row-major order."""
    ended: bool
    """Whether it came with its end marker. Without, only decoding can tell if it is whole."""
    restart_interval: int

    def lacks_restarts(self) -> bool:
        """Whether its last scan has fewer restart intervals than the picture needs."""
        if not self.restart_interval:
            return False
        header = self.header
        scan = [segment for marker, segment, _ in _segments(self.data) if marker == _SOS][-1]
        across, down = header.most_sampling
        own = (1, 1)
        if scan[4] == 1:
            own = header.sampling[header.component_ids.index(scan[5])]
        units = -(-header.width * own[0] // (8 * across)) * -(-header.height * own[1] // (8 * down))
        return len(_RESTART.findall(scan)) < (units - 1) // self.restart_interval


def check_jpeg(data: bytes) -> CheckedJpeg:
    """Raise MediaError unless this is a whole JPEG within the limits. Drop its metadata."""
    if not data:
        raise MediaError("the JPEG is empty")
    if not data.startswith(JPEG_SIGNATURE):
        raise MediaError(_CUT if JPEG_SIGNATURE.startswith(data) else "it is not a JPEG")

    header: FrameHeader | None = None
    jfif = limited_range = ended = False
    transform: int | None = None
    scans = coded_bytes = restart_interval = 0
    coded_components: set[int] = set()
    tables: dict[int, tuple[int, ...]] = {}
    steps: tuple[int, ...] | None = None
    kept: list[bytes | memoryview] = []
    for marker, segment, _ in _segments(data):
        if marker in _FRAME_HEADERS:
            if header is not None:
                raise damaged("it has two frame headers")
            body = _with_height(bytes(segment[4:]), data)
            header = _frame_header(marker, body)
            kept.append(segment_of(marker, body))
        elif marker == _SOS:
            if header is None:
                raise damaged("a scan comes before the frame header")
            scans += 1
            if scans > MAX_JPEG_SCANS:
                raise MediaError(f"the JPEG is over the limit of {MAX_JPEG_SCANS} scans")
            if header.component_ids[0] not in coded_components:
                steps = tables.get(header.table_numbers[0])
            coded_components.update(_scan_components(segment, header, tables))
            coded_bytes += len(segment)
            kept += _with_whole_spectrum(segment) if header.sequential else [segment]
        elif marker == _DQT:
            body, found = quantization_tables(bytes(segment[4:]))
            tables.update(found)
            kept += [segment_of(marker, body)] if body else []
        elif marker == _DHT:
            body = huffman_tables(bytes(segment[4:]))
            kept += [segment_of(marker, body)] if body else []
        elif marker == _DAC:
            check_conditioning(bytes(segment[4:]))
            kept.append(segment)
        elif marker == _DRI:
            if len(segment) != 6:
                raise damaged("its restart interval has the wrong length")
            restart_interval = int.from_bytes(segment[4:])
            kept.append(segment)
        elif marker == _EOI:
            ended = True
        elif marker == _APP0 and _is_named(segment, b"JFIF\x00"):
            jfif = True
        elif marker == _APP14 and _is_named(segment, b"Adobe") and len(segment) >= 16:
            transform = segment[15]
        elif marker == _COM and _is_named(segment, b"CS=ITU601"):
            limited_range = True

    if header is None or not scans:
        raise damaged("it holds no picture")
    if len(coded_components) < len(set(header.component_ids)):
        raise MediaError(f"{_CUT}: a colour component has no scan")
    if not ended and (header.arithmetic or not header.sequential or header.precision != 8):
        raise MediaError(_CUT)
    # A Huffman code spends at least a bit on each block, so a small file cannot ask for much.
    if not header.arithmetic and 8 * coded_bytes < header.width * header.height // 64:
        raise MediaError(f"{_CUT}: it has too little data for {header.width}×{header.height}")
    opening = b"\xff\xd8" + (_BARE_JFIF if jfif else b"")
    if transform is not None:
        opening += _ADOBE_WITHOUT_TRANSFORM + bytes([transform])
    coded = b"".join([opening, *kept, b"\xff\xd9"])
    colour_space = _colour_space(header, jfif, transform)
    full_size = header.sampling[0] == header.most_sampling
    has_luma = full_size and colour_space in ("grey", "ycbcr")
    steps = steps if has_luma else None
    return CheckedJpeg(coded, header, colour_space, limited_range, steps, ended, restart_interval)


def begins_motion_jpeg(head: bytes) -> bool | None:
    """Whether a file that begins so is a run of like JPEGs. None where more must be read.

    A photograph may also be followed by JPEGs: a preview, a gain map, the other eye's view.
    """
    size, end = None, 0
    try:
        for marker, segment, end in _segments(head):  # noqa: B007
            if marker == _APP2 and _is_named(segment, b"MPF\x00"):
                return False
            if marker in _FRAME_HEADERS:
                size = segment[5:9]
        following = head[end:].lstrip(b"\x00\xff")
        if len(following) < 2:
            return None
        if not following.startswith(JPEG_SIGNATURE[1:]):
            return False
        for marker, segment, _ in _segments(b"\xff" + following):
            if marker in _FRAME_HEADERS:
                return segment[5:9] == size
    except MediaError:
        return None
    return False


def _segments(data: bytes) -> Iterator[tuple[int, memoryview, int]]:
    """Each marker, its segment and where that ends, up to EOI. A scan includes its coded data."""
    view = memoryview(data)
    start = _next_marker(data, 2)
    for _ in range(MAX_JPEG_SEGMENTS):
        marker = data[start + 1]
        if marker == _EOI:
            yield marker, view[start : start + 2], start + 2
            return
        if marker == _SOI:
            raise MediaError(f"{_CUT}: another begins inside it")
        if start + 4 > len(data):
            raise MediaError(_CUT)
        length = int.from_bytes(data[start + 2 : start + 4])
        if length < 2:
            raise damaged("a segment has an impossible length")
        end = start + 2 + length
        if end > len(data):
            raise MediaError(_CUT)
        if marker == _SOS:
            following = MARKER.search(data, end)
            if following is None:
                # Zeros would decode, but are what an unfinished download ends in.
                last = len(data.rstrip(b"\x00\xff"))
                end = max(end, last + 2 * (data[last : last + 2] == b"\xff\x00"))
                yield marker, view[start:end], end
                return
            end = following.start()
        yield marker, view[start:end], end
        start = _next_marker(data, end)
    raise MediaError(f"the JPEG is over the limit of {MAX_JPEG_SEGMENTS} segments")


def _is_named(segment: memoryview, name: bytes) -> bool:
    return bytes(segment[4 : 4 + len(name)]) == name


def _next_marker(data: bytes, position: int) -> int:
    found = MARKER.search(data, position)
    if found is None:
        raise MediaError(_CUT)
    return found.start()


def _with_height(body: bytes, data: bytes) -> bytes:
    """A height of zero in the frame header is given after the first scan, in a DNL segment."""
    if body[1:3] == b"\x00\x00":
        for marker, segment, _ in _segments(data):
            if marker == _DNL and len(segment) == 6:
                return body[:1] + bytes(segment[4:]) + body[3:]
    return body


def _frame_header(marker: int, body: bytes) -> FrameHeader:
    if len(body) < 6 or len(body) != 6 + 3 * body[5]:
        raise damaged("its frame header has the wrong length")
    height, width = int.from_bytes(body[1:3]), int.from_bytes(body[3:5])
    check_size(width, height)
    if max(width, height) > MAX_JPEG_SIDE:
        raise MediaError(f"the JPEG is over the limit of {MAX_JPEG_SIDE} pixels each way")
    if marker & 4:
        raise MediaError("hierarchical JPEG is not supported")
    if body[5] not in (1, 3, 4):
        raise MediaError(f"a JPEG with {body[5]} colour components is not supported")
    sampling = tuple(divmod(factors, 16) for factors in body[7::3])
    if not all(1 <= factor <= 4 for factors in sampling for factor in factors):
        raise damaged("a sampling factor is out of range")
    return FrameHeader(marker, body[0], width, height, body[6::3], sampling, body[8::3])


def _scan_components(
    scan: memoryview, header: FrameHeader, tables: dict[int, tuple[int, ...]]
) -> bytes:
    if len(scan) < 5 or not 1 <= scan[4] <= 4 or int.from_bytes(scan[2:4]) != 6 + 2 * scan[4]:
        raise damaged("a scan header has the wrong length")
    components = bytes(scan[5 : 5 + 2 * scan[4] : 2])
    for component in components:
        if components.count(component) > header.component_ids.count(component):
            raise damaged("a scan names a colour component that the picture lacks")
        number = header.table_numbers[header.component_ids.index(component)]
        if not header.lossless and not all(tables.get(number, (0,))):
            raise damaged("a quantization table is missing, or has a step of zero")
    return components


def _with_whole_spectrum(scan: memoryview) -> list[bytes | memoryview]:
    """A sequential scan's last three parameters are fixed, and some phones leave them zero."""
    at = 5 + 2 * scan[4]
    return [scan[:at], _WHOLE_SPECTRUM, scan[at + 3 :]]


def _colour_space(header: FrameHeader, jfif: bool, transform: int | None) -> ColourSpace:
    """A JPEG does not state its colour space. This guesses as libjpeg does."""
    if len(header.sampling) != 3:
        return "grey" if len(header.sampling) == 1 else "cmyk"
    if jfif:
        return "ycbcr"
    if transform is not None:
        return "rgb" if transform == 0 else "ycbcr"
    return "rgb" if header.component_ids == b"RGB" else "ycbcr"
