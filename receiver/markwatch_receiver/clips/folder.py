"""The folder of clips: their names, which of them are finished, and which must go.

A clip is written as NAME.part, under a lock. Whichever way its writer ends, the lock goes, and the
file is then given its name. So nothing is lost with a worker, or with the whole receiver.
"""

import errno
import fcntl
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from markwatch_common.errors import SettingsError

PART = ".part"

_OURS = re.compile(
    r"(?P<stamp>[0-9]{8}T[0-9]{6}Z)_[A-Za-z0-9-]{1,60}_[a-z_]{1,40}_(?P<id>[0-9a-f]{32})"
    r"\.(?:ts|mkv|nut|(?P<copy>play\.mp4))(?P<part>\.part)?"
)
_RESERVE_BYTES, _RESERVE_SHARE = 256_000_000, 0.05
_ABANDONED_SECONDS = 120


class ClipFile(NamedTuple):
    stamp: str
    modified: float
    path: Path
    incident_id: str
    size: int
    is_copy: bool
    """Whether it is a clip's MP4, which can be made again."""
    is_part: bool


def stem_of(incident_id: str, stream: str, alarm: str, start_time_ns: int) -> str:
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(start_time_ns // 10**9))
    return f"{stamp}_{re.sub('[^A-Za-z0-9]+', '-', stream)[:60]}_{alarm}_{incident_id}"


def copy_path(clip: Path) -> Path:
    return clip.with_suffix(".play.mp4")


def check_folder(folder: Path) -> None:
    """Raises SettingsError unless it can be written to, or made. It makes nothing."""
    nearest = next(one for one in (folder, *folder.absolute().parents) if os.path.lexists(one))
    if not nearest.is_dir():
        raise SettingsError(f"cannot keep clips in {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise SettingsError(f"cannot keep clips in {folder}: {nearest} may not be written to")


def spare_bytes(folder: Path) -> int:
    """What clips may still take. The rest is left, since the history may be on the same disk."""
    disk = shutil.disk_usage(folder)
    return disk.free - min(_RESERVE_BYTES, round(disk.total * _RESERVE_SHARE))


def check_room(folder: Path, size: int) -> None:
    if spare_bytes(folder) < size:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def list_files(folder: Path) -> list[ClipFile]:
    """Our own, oldest first. No other file, link or folder is ever touched."""
    with os.scandir(folder) as entries:
        return sorted(_described(entries))


def _described(entries: Iterator[os.DirEntry[str]]) -> Iterator[ClipFile]:
    for entry in entries:
        if (name := _OURS.fullmatch(entry.name)) and entry.is_file(follow_symlinks=False):
            with suppress(FileNotFoundError):
                facts, kinds = entry.stat(), (bool(name["copy"]), bool(name["part"]))
                path = Path(entry.path)
                yield ClipFile(
                    name["stamp"], facts.st_mtime, path, name["id"], facts.st_size, *kinds
                )


def finish(part: ClipFile) -> ClipFile | None:
    """The finished clip, or None while it is being written."""
    if part.is_copy or not part.size:  # neither has a lock, and neither is of use
        if time.time() - part.modified > _ABANDONED_SECONDS:
            part.path.unlink(missing_ok=True)
        return None
    with suppress(BlockingIOError, FileNotFoundError), part.path.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        path = part.path.rename(part.path.with_suffix(""))
        return part._replace(path=path, size=os.fstat(file.fileno()).st_size, is_part=False)
    return None


def oldest(files: list[ClipFile], size: int) -> list[ClipFile]:
    """Those that must go to free so many bytes."""
    chosen = []
    for one in files:
        if size > 0:
            chosen.append(one)
            size -= one.size
    return chosen
