"""Cuts a clip from a transport stream. Packets are left out, but none is changed or made up."""

import io
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain

import av

from markwatch_common.media.delivery.containers import open_container
from markwatch_common.media.delivery.framing import PACKET_BYTES, SYNC, SYNC_BYTES, find_sync
from markwatch_common.media.transport import packets
from markwatch_common.media.transport.tables import Programme, Tables
from markwatch_receiver.clips.buffer import Entry

_SEARCHES = ((2.5, 0.0), (12.0, 0.0), (1.0, 10.0))
"""For a key frame, in turn: how many seconds before the clip's start, and how many after it."""
_PROBE = {"protocol_whitelist": "none", "analyzeduration": "1", "fpsprobesize": "0"}
_FIRST_OWN_PID = 0x20
_MAX_TABLE_PACKETS = 32
_MAX_PICTURE_PACKETS = 50_000
_STOPPED_PACKETS = 500  # in a row that are not the video's


def cut(
    past: deque[Entry], coming: Iterator[Entry], start: float, program: int | None
) -> Iterator[bytes]:
    """The programme, from its tables and the last key frame before `start`. It empties `past`.

    Without a key frame, as of radio or scrambled video, it begins a second before `start`.
    """
    opening, programme, end = _opening(past, start, program)
    while past and past[0].at <= end:
        past.popleft()
    later = chain((past.popleft() for _ in range(len(past))), coming)
    chunks = chain([opening], (one.content for one in later if isinstance(one.content, bytes)))
    own = _without_others(_cells(chunks), programme.number if programme else program)
    video = programme and programme.video
    return map(b"".join, _whole_pictures(own, video.pid) if video else own)


def _without_others(batches: Iterable[list[bytes]], program: int | None) -> Iterator[list[bytes]]:
    tables, others = Tables(), set[int]()
    for cells in batches:
        kept = []
        for cell in cells:
            if (pid := _pid_of(cell)) in tables.pids and tables.take(pid, cell[:PACKET_BYTES]):
                others = _others(tables, program)
            if pid not in others:
                kept.append(cell)
        yield kept


def _whole_pictures(batches: Iterable[list[bytes]], video_pid: int) -> Iterator[list[bytes]]:
    """Holds the latest picture back until the next begins, or the clip would end in damage."""
    held: list[bytes] = []
    quiet = 0
    for cells in batches:
        whole = 0
        for place, cell in enumerate(cells, len(held)):
            quiet = 0 if _pid_of(cell) == video_pid else quiet + 1
            if not quiet and packets.starts_unit(cell):
                whole = place
        held += cells
        if quiet > _STOPPED_PACKETS or len(held) - whole > _MAX_PICTURE_PACKETS:
            whole = len(held)
        yield held[:whole]
        del held[:whole]
    yield [cell for cell in held if _pid_of(cell) != video_pid and len(cell) >= PACKET_BYTES]


def _opening(
    past: Sequence[Entry], start: float, program: int | None
) -> tuple[bytes, Programme | None, float]:
    """The clip's first bytes, its programme, and the time up to which those bytes reach."""
    chosen = None
    for before, after in _SEARCHES:
        cells, rest = _cells_between(past, start - before, start + after)
        chosen = _programme(cells, program) or chosen
        if chosen is not None and chosen.video is None:
            break
        if chosen is not None and (keys := _key_frames(cells, chosen)):
            return _from(cells, keys[0 if after else -1]) + rest, chosen, start + after
    cells, rest = _cells_between(past, start - 1, start)
    return b"".join(cells) + rest, chosen, start


def _from(cells: list[bytes], first: int) -> bytes:
    """Each table's latest packets are put in front, and so their counters run on unbroken."""
    tables = Tables()
    for _ in range(2):  # a PMT may come before the PAT that names it
        for cell in cells[:first]:
            if (pid := _pid_of(cell)) in tables.pids:
                tables.take(pid, cell[:PACKET_BYTES])
    latest: dict[int, list[bytes]] = {}
    for cell in cells[:first]:
        if (pid := _pid_of(cell)) in tables.pids:
            if packets.starts_unit(cell):
                latest[pid] = [cell]
            elif 0 < len(latest.get(pid, ())) < _MAX_TABLE_PACKETS:
                latest[pid].append(cell)
    return b"".join([*(cell for pid in sorted(latest) for cell in latest[pid]), *cells[first:]])


def _programme(cells: list[bytes], wanted: int | None) -> Programme | None:
    tables, carried = Tables(), set()
    for cell in cells:
        carried.add(pid := _pid_of(cell))
        if pid in tables.pids:
            tables.take(pid, cell[:PACKET_BYTES])
    if wanted is not None:
        return tables.by_number.get(wanted)
    with_video = (one for one in tables.programmes if one.video and one.video.pid in carried)
    with_sound = (one for one in tables.programmes if any(x.pid in carried for x in one.sound))
    return next(chain(with_video, with_sound), None)


def _key_frames(cells: list[bytes], programme: Programme) -> list[int]:
    """The cells in which one begins. Not every multiplexer flags them, so FFmpeg's parsers look."""
    assert programme.video is not None
    pid, head = programme.video.pid, programme.as_tables([programme.video])
    places = [place for place, cell in enumerate(cells) if _pid_of(cell) == pid]
    video = io.BytesIO(b"".join([head, *(cells[place][:PACKET_BYTES] for place in places)]))
    keys = []
    with (
        suppress(av.FFmpegError, IndexError),
        open_container(video, _PROBE, format="mpegts") as container,
    ):
        for packet in container.demux():
            if packet.is_keyframe and packet.pos is not None and packet.stream.type == "video":
                keys.append(places[(packet.pos - len(head)) // PACKET_BYTES])
    return keys


def _others(tables: Tables, program: int | None) -> set[int]:
    """The PIDs that only a multiplex's other programmes use, and its stuffing."""
    if len(tables.listed) < 2 or program not in tables.listed:
        return set()

    def pids_of(number: int) -> set[int]:
        known = tables.by_number.get(number, Programme(number, ()))
        return {tables.listed[number], known.pcr_pid or 0, *(one.pid for one in known.tracks)}

    others = {pid for number in tables.listed for pid in pids_of(number)} - pids_of(program)
    return {pid for pid in others if pid >= _FIRST_OWN_PID} | {packets.NULL_PID}


def _cells_between(entries: Iterable[Entry], start: float, end: float) -> tuple[list[bytes], bytes]:
    """And the bytes that are left over at the end."""
    within = (one.content for one in entries if start <= one.at <= end)
    *cells, rest = chain.from_iterable(_cells(one for one in within if isinstance(one, bytes)))
    return cells, rest


def _cells(chunks: Iterable[bytes]) -> Iterator[list[bytes]]:
    """Packets, and the bytes between them that are none. A `Framer` would drop those faults."""
    data, stride = b"", 0
    for chunk in chunks:
        data, at, cells = data + chunk, 0, []
        while len(data) - at >= (stride or SYNC_BYTES):
            if stride and data[at] == SYNC:
                end = at + stride
            else:
                end, stride = find_sync(data, at) or (max(len(data) - SYNC_BYTES + 1, at), 0)
            if end > at:
                cells.append(data[at:end])
            at = end
        data = data[at:]
        yield cells
    yield [data]


def _pid_of(cell: bytes) -> int:
    """-1 for what is no packet, or one whose header is in doubt."""
    if len(cell) < PACKET_BYTES or cell[0] != SYNC or cell[1] & 0x80:
        return -1
    return (cell[1] & 0x1F) << 8 | cell[2]
