"""A frame and its own digest of version 3: what each of the digest's sections says of the frame."""

from dataclasses import dataclass, replace

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.digest_contents import CHROMA_PARITY, Contents, Folding
from markwatch_common.marks.sections import Section
from markwatch_common.marks.tiles import STRIPES, TileMask
from markwatch_common.signalling import Signalling
from markwatch_receiver.causes import Cause
from markwatch_receiver.estimators.digests import zoned_vmaf
from markwatch_receiver.estimators.digests.candidates import Candidate
from markwatch_receiver.estimators.digests.changes.alignment import shown_stripes
from markwatch_receiver.estimators.digests.colour import Colour, judge_colour
from markwatch_receiver.estimators.digests.figures import Mse
from markwatch_receiver.estimators.digests.flags import format_fault
from markwatch_receiver.estimators.digests.tiled_view import TiledView, mse_and_margin
from markwatch_receiver.measurement import ErrorMap

_PLAIN_SPREAD = 8.0  # of the tiles' means, at which a picture shows its tone curve
_LEAST_SPREAD, _SAME_SHARE = 2.5, 0.25  # or less will do, if they have kept to this share of it


@dataclass(frozen=True)
class TiledPair:
    own: Candidate
    view: TiledView
    contents: Contents
    folding: Folding

    @classmethod
    def of(cls, own: Candidate, key: str) -> "TiledPair":
        contents = Contents.of(own.digest, key)
        assert contents is not None
        assert isinstance(own.view, TiledView)
        return cls(own, own.view, contents, Folding.of(own.digest, key))

    @property
    def parity(self) -> int | None:
        """Of the one field that the picture shows."""
        return self.own.error.parity

    def woven(self, view: TiledView | None = None) -> "TiledPair":
        """Against both fields, and perhaps in another view."""
        view = view or self.view
        own = self.own._replace(view=view, error=self.own.error._replace(parity=None))
        return replace(self, own=own, view=view)

    def differences(self) -> Floats:
        return self.view.differences(self.own.store, self.own.slot, self.parity)

    def error(self, squares: Floats, covered: TileMask) -> tuple[Mse, ErrorMap]:
        """From the squares of the `differences`."""
        geometry = self.view.alignment.geometry
        counted = shown_stripes(geometry) & ~covered.repeat(STRIPES, 0)
        kept = squares[:, counted].ravel()
        error = Mse(*mse_and_margin(float(kept.mean()), float(kept @ kept) / len(kept) ** 2))
        return error, ErrorMap(squares.mean(0), counted, tuple(axis.edges for axis in geometry))

    def bands(self, covered: TileMask) -> zoned_vmaf.Compared | None:
        if (weights := zoned_vmaf.zone_weights(self.view.alignment.geometry, covered)) is None:
            return None
        parts: list[tuple[Section, int | None]] = [(Section.FRAME_BANDS, None)]
        if self.parity is not None:
            parts = [(Section.FIELD_BANDS, self.parity)]
        elif self.contents.has_fields and weights[1::2].all():
            parts = [(Section.WOVEN_BANDS, None)]
        elif self.contents.has_fields:  # only the fields' bands have zones
            parts = [(Section.FIELD_BANDS, 0), (Section.FIELD_BANDS, 1)]
        pairs = [
            (sent, self.view.bands(field))
            for kind, field in parts
            if (sent := self.contents.bands(kind, field or 0)) is not None
        ]
        return zoned_vmaf.compare(pairs, self.folding, weights) if pairs else None

    def colour(self, covered: TileMask, luma_mse: float | None) -> Colour | None:
        if (codes := self.contents.chroma_codes) is None or not (chroma := self.view.chroma()):
            return None
        counted = self.view.shown & ~covered
        if self.parity is not None:
            counted &= self.parity == CHROMA_PARITY
        return judge_colour(chroma, codes, self.folding, counted, luma_mse)

    def format_fault(self) -> Cause | None:
        sent, received = self.contents.signalling, self.view.picture.signalling
        if sent is None or received is None:
            return None
        return format_fault(
            sent, received, self.view.alignment, shows_its_curve=self._shows_its_curve()
        )

    def _shows_its_curve(self) -> bool:
        """PQ packs a scene into few levels, so a dull one may spread over only a handful."""
        spread = float(np.std(self.own.store.thumbnails[self.own.slot]))
        if spread > _PLAIN_SPREAD:
            return True
        if spread < _LEAST_SPREAD or self.view.alignment.tone is not None:
            return False
        return float(np.nanmedian(np.abs(self.own.tile_shifts()))) < _SAME_SHARE * spread

    def dynamic_ranges(self) -> list[str]:
        """As flagged at the sender, and here."""
        both = self.contents.signalling, self.view.picture.signalling
        return [(one or Signalling()).dynamic_range for one in both]
