"""Where `measure --maps` writes each frame's pictures of the damage."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.media.picture import Picture
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.previews.maps import damage_maps

_LONGEST_STEM_BYTES = 200


class MapFolder:
    def __init__(self, path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SettingsError(f"cannot make the folder {path}: {error.strerror}") from None
        self._path = path
        self._taken: set[str] = set()
        self._stem = ""

    def writer_for(self, source: str, frame: int | None) -> Callable[[Picture, Measurement], None]:
        """Call this in the frames' order."""
        return partial(self._write, self._name_for(source, frame))

    def _name_for(self, source: str, frame: int | None) -> str:
        """A name that no other frame has. A picture has no number."""
        if not frame:
            stem = re.sub(r"[^\w.-]+", "_", Path(source).stem).lstrip(".-") or "input"
            stem = stem.encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
            self._stem, copies = stem, 1
            while self._stem.casefold() in self._taken:
                copies += 1
                self._stem = f"{stem}-{copies}"
            self._taken.add(self._stem.casefold())
        return self._stem if frame is None else f"{self._stem}.{frame:06d}"

    def _write(self, name: str, picture: Picture, measurement: Measurement) -> None:
        for kind, image in damage_maps(
            picture, measurement.watson_distance, measurement._error_map
        ).items():
            path = self._path / f"{name}.{kind}.png"
            try:
                image.save(path, compress_level=1)
            except OSError as error:
                raise MediaError(f"cannot write {path}: {error.strerror}") from None
