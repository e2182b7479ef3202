"""Where a table is in a configuration file, so that every error can say so."""

import difflib
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from markwatch_common.errors import SettingsError


@dataclass(frozen=True)
class Place:
    file: Path | None = None
    tables: tuple[str, ...] = ()
    homes: Mapping[str, str] = field(default_factory=dict, compare=False)
    """Where each of the file's settings belongs, for one that is found elsewhere."""
    number: int | None = None
    """Which of an array of tables it is, from 1."""

    def inside(self, name: str) -> "Place":
        return replace(self, tables=(*self.tables, name))

    def title(self, name: str | None = None) -> str:
        """Such as `[streams."car park"] marked`."""
        table = f"[{'.'.join(map(_quoted, self.tables))}]" if self.tables else ""
        if self.number is not None:
            table = f"[{table}] number {self.number}" + "," * (name is not None)
        return table if name is None else f"{table} {_quoted(name)}".lstrip()

    def path(self, text: str) -> Path:
        """As seen from the file's folder."""
        if not text or "\0" in text:
            raise SettingsError("it is not a file's name")
        return Path(text) if self.file is None else self.file.parent / text

    def error(self, text: str) -> SettingsError:
        return SettingsError(text if self.file is None else f"{self.file}: {text}")

    @contextmanager
    def blame(self, name: str | None = None) -> Iterator[None]:
        """Put this place in front of the block's errors."""
        try:
            yield
        except SettingsError as error:
            title = self.title(name)
            raise self.error(f"{title}: {error}" if title else str(error)) from None

    def refuse_unknown(self, names: Iterable[str], known: Collection[str]) -> None:
        for name in (name for name in names if name not in known):
            if name in self.homes:
                advice = f"it belongs {self.homes[name]}"
            elif near := difflib.get_close_matches(name.lower(), known, n=1):
                advice = f'did you mean "{near[0]}"?'
            else:
                advice = f"it has {', '.join(known)}"
            raise self.error(f'{self.title() or "the top level"} has no setting "{name}"; {advice}')


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
