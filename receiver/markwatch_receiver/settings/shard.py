"""Which of several receivers watches a stream. docs/reference/configuration.md defines the hash."""

import hashlib
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from markwatch_common.errors import SettingsError

MAX_SHARDS = 1000


@dataclass(frozen=True)
class Shard:
    index: int = 0
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
        if match is None:
            raise SettingsError(f'the shard "{text}" is not I/N, such as 0/3')
        index, count = map(int, match.groups())
        if not 1 <= count <= MAX_SHARDS:
            raise SettingsError(f"there must be from 1 to {MAX_SHARDS} shards, not {count}")
        if index >= count:
            raise SettingsError(
                f"there is no shard {text}: they are counted from 0/{count} to {count - 1}/{count}"
            )
        return cls(index, count)

    def owns(self, stream: str) -> bool:
        return self.count == 1 or owner(stream, self.count) == self.index

    def __str__(self) -> str:
        return f"{self.index}/{self.count}"


@lru_cache(maxsize=16_384)
def owner(stream: str, count: int) -> int:
    """Rendezvous hashing: one more shard takes streams from the others, and no other one moves."""
    return max(
        range(count), key=lambda index: hashlib.sha256(f"{index}/{stream}".encode()).digest()
    )
