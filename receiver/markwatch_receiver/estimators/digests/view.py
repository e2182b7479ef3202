"""A received picture with its changes undone, in the terms of one version of the digest."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from markwatch_common.arrays import Floats
from markwatch_common.marks.tiles import TileMask
from markwatch_receiver.estimators.digests.changes.alignment import Alignment
from markwatch_receiver.estimators.digests.digest_store import DigestStore

ARM = 1.7
"""Deviations, for a 90 % interval."""
RUINED_DB = 24.0
"""Below this, the sums alone no longer tell a frame's digest from its neighbours'."""
COUNT = 8
"""Of the digests that each way of searching puts forward."""


class Error(NamedTuple):
    """Of a picture against one digest."""

    mse: float
    margin: float
    """The arm of the 90 % interval of `mse`."""
    misfit_db: float
    """What the choice between digests goes by."""
    usual_mse: float
    """Of a usual tile, which damage in a few does not change."""
    parity: int | None = None
    """The field that the picture fits best, if it was held against single fields."""


class View(ABC):
    alignment: Alignment
    mean: float
    deviation: float
    thumbnail: Floats | None
    """With NaN for the tiles that are not shown. Version 1 has none."""
    fingerprint: bytes
    """The same for the same picture."""

    @abstractmethod
    def like_codes(self, store: DigestStore, near: int | None) -> list[int]:
        """The slots whose sums are most like its own."""

    @abstractmethod
    def errors(self, store: DigestStore, slots: Sequence[int], ignored: TileMask) -> list[Error]:
        """Only version 3 can leave out the `ignored` tiles."""

    @abstractmethod
    def residuals(
        self, store: DigestStore, slot: int, parity: int | None, ignored: TileMask
    ) -> Floats:
        """Differences of sums, whose mean square estimates that of the pictures' difference."""
