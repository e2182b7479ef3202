"""Measures a matched frame against its digest, without what the chain did on purpose."""

from collections.abc import Mapping

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.digest_contents import CHROMA_PARITY, Contents, Folding
from markwatch_common.marks.digest_encryption import unseal
from markwatch_common.marks.digester import Motion
from markwatch_common.marks.sections import Section
from markwatch_common.marks.tiles import STRIPES, TileMask
from markwatch_common.signalling import Signalling
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.estimators.digests import vmaf, zoned_vmaf
from markwatch_receiver.estimators.digests.candidates import NO_TILES, Candidate, thumbnail_at
from markwatch_receiver.estimators.digests.changes.alignment import shown_stripes
from markwatch_receiver.estimators.digests.changes.naming import changes_of
from markwatch_receiver.estimators.digests.changes.overlays import OverlayFinder
from markwatch_receiver.estimators.digests.changes.scan import ScanDetector
from markwatch_receiver.estimators.digests.colour import judge_colour
from markwatch_receiver.estimators.digests.digest_store import Form
from markwatch_receiver.estimators.digests.figures import Mse, with_error
from markwatch_receiver.estimators.digests.flags import format_fault
from markwatch_receiver.estimators.digests.sight import Sight
from markwatch_receiver.estimators.digests.tile_errors import tile_errors
from markwatch_receiver.estimators.digests.tiled_view import TiledView, mse_and_margin
from markwatch_receiver.estimators.digests.whole_view import WholeView
from markwatch_receiver.estimators.estimator import EstimateSettings, FrameContext
from markwatch_receiver.estimators.models.network import fitted_weights
from markwatch_receiver.estimators.models.vmaf import LEAST_SIDE
from markwatch_receiver.measurement import Change, ErrorMap, Measurement

_SAME_RATE = 0.03
_PLAIN_SPREAD = 8.0  # of the tiles' means, at which a picture shows its tone curve


class Comparison:
    """For one stream, whose frames must come in order."""

    def __init__(self) -> None:
        self._overlays, self._scan, self._motion = OverlayFinder(), ScanDetector(), Motion()
        self.measures_fields = False

    @property
    def covered(self) -> TileMask:
        return NO_TILES if self._overlays.found is None else self._overlays.found.tiles

    def measure(
        self,
        found: Measurement,
        own: Candidate,
        sight: Sight,
        rates: tuple[float, float] | None,
        settings: EstimateSettings,
        frame: FrameContext,
    ) -> Measurement:
        """`rates` are the frame rates at the sender and here."""
        if frame.skipped:  # its last spots are not those of the frame before
            self._motion = Motion()
        if isinstance(view := own.view, TiledView):
            found, changes = self._by_tiles(found, own, view, sight, rates, settings, frame)
        else:
            assert isinstance(view, WholeView)
            found = with_error(found, Mse(*own.error[:2]), view.alignment)
            found = self._with_whole_vmaf(found, own, view, sight.key) if frame.is_video else found
            changes = changes_of(view.alignment)
        if rates and not _is_rate(rates, 1) and not (self.measures_fields and _is_rate(rates, 2)):
            sent, received = (f"{round(rate, 1):g}" for rate in rates)
            changes = {**changes, Change.FRAME_RATE: f"frame rate from {sent} to {received}"}
        details = {change.value: words for change, words in sorted(changes.items())}
        return found.but(changes=tuple(details), change_details=details)

    def _with_whole_vmaf(
        self, found: Measurement, own: Candidate, view: WholeView, key: str
    ) -> Measurement:
        detail = view.sketch.detail
        if detail is None or min(own.digest.width, own.digest.height) < LEAST_SIDE:
            return found
        motions_here = self._motion.step(detail.spots)
        if (sent := unseal(own.digest, key)) is None:
            return found
        apart = vmaf.distances(sent, detail.bands)
        bands = zoned_vmaf.Compared(sent.facts, detail.bands.facts, apart)
        return _with_vmaf(found, bands, own.tile_shifts(), sent.motions or motions_here)

    def _by_tiles(
        self,
        found: Measurement,
        own: Candidate,
        view: TiledView,
        sight: Sight,
        rates: tuple[float, float] | None,
        settings: EstimateSettings,
        frame: FrameContext,
    ) -> tuple[Measurement, Mapping[Change, str]]:
        contents, folding = Contents.of(own.digest, sight.key), Folding.of(own.digest, sight.key)
        assert contents is not None
        aligned, flags = view, contents.signalling
        is_excused = not settings.as_is and view.alignment.geometry.is_usual
        own = self._as_scanned(own, view, rates)
        aligned_own = own
        if not is_excused:
            other = sight.view(Form.of(own.digest), view.alignment.as_is)
            assert isinstance(other, TiledView)
            view, own = other, own._replace(view=other, error=own.error._replace(parity=None))
        alignment, parity = view.alignment, own.error.parity
        changes = dict(changes_of(alignment._replace(tone=None)))
        if parity is not None and not alignment.single_field:
            doubled = " to a frame for each field" if rates and _is_rate(rates, 2) else ""
            changes[Change.DEINTERLACED] = f"deinterlaced{doubled}"

        if alignment.tone is not None:
            names = [
                (one or Signalling()).dynamic_range for one in (flags, view.picture.signalling)
            ]
            changes[Change.TONE] = f"tone curve from {names[0]} to {names[1]}"
            found, luma_mse = found.explained(CauseKind.VMAF_OF_TONE()), None
            self._overlays = OverlayFinder()
        else:
            squares = np.square(view.differences(own.store, own.slot, parity))
            stripes, shifts = squares.mean(0), own.tile_shifts()
            if not (is_excused and frame.is_video and settings.overlay_share):
                self._overlays = OverlayFinder()
            elif not found.damaged:
                errors = tile_errors(own, view, stripes, shifts)
                self._overlays.see(errors, frame.seconds, settings.overlay_share)
            if (overlay := self._overlays.found) is not None:
                changes[Change.OVERLAY] = f"overlay on {100 * overlay.area:.1f} %"
            counted = shown_stripes(alignment.geometry) & ~self.covered.repeat(STRIPES, 0)
            squares = squares[:, counted].ravel()
            error = Mse(
                *mse_and_margin(float(squares.mean()), float(squares @ squares) / len(squares) ** 2)
            )
            spans = tuple(axis.edges for axis in alignment.geometry)
            found = with_error(found, error, alignment).but(
                _error_map=ErrorMap(stripes, counted, spans)
            )
            if frame.is_video:
                found = self._with_zoned_vmaf(found, view, contents, folding, parity, shifts)
            luma_mse = error.mean if is_excused else aligned_own.error.mse

        found = self._with_colour(found, aligned, contents, folding, aligned_own, luma_mse)
        if flags is not None and (received := view.picture.signalling) is not None:
            shows = float(own.store.thumbnails[own.slot].std()) > _PLAIN_SPREAD
            fault = format_fault(flags, received, aligned.alignment, shows_its_curve=shows)
            found = found if fault is None else found.explained(fault)
        return found, changes

    def _as_scanned(
        self, own: Candidate, view: TiledView, rates: tuple[float, float] | None
    ) -> Candidate:
        """With a parity only if the picture shows one field."""
        self.measures_fields = own.error.parity is not None
        # No scaler keeps the fields of a picture that it takes for progressive.
        is_woven_size = view.alignment.geometry.rows.scale == 1
        if self.measures_fields and is_woven_size and not (rates and _is_rate(rates, 2)):
            differences = view.differences(own.store, own.slot, None)
            moving = thumbnail_at(own.store, own.slot, own.phase)[1] > 0
            self._scan.see(differences, view.shown & ~self.covered & moving)
            self.measures_fields = self._scan.is_deinterlaced
        return own if self.measures_fields else own._replace(error=own.error._replace(parity=None))

    def _with_zoned_vmaf(
        self,
        found: Measurement,
        view: TiledView,
        contents: Contents,
        folding: Folding,
        parity: int | None,
        shifts: Floats,
    ) -> Measurement:
        if (weights := zoned_vmaf.zone_weights(view.alignment.geometry, self.covered)) is None:
            return found
        parts: list[tuple[Section, int | None]] = [(Section.FRAME_BANDS, None)]
        if parity is not None:
            parts = [(Section.FIELD_BANDS, parity)]
        elif contents.has_fields and weights[1::2].all():
            parts = [(Section.WOVEN_BANDS, None)]
        elif contents.has_fields:  # only the fields' bands have zones
            parts = [(Section.FIELD_BANDS, 0), (Section.FIELD_BANDS, 1)]
        pairs = [
            (sent, view.bands(field))
            for kind, field in parts
            if (sent := contents.bands(kind, field or 0)) is not None
        ]
        if not pairs:
            return found
        motions_here = None if view.spots is None else self._motion.step(view.spots)
        bands = zoned_vmaf.compare(pairs, folding, weights)
        return _with_vmaf(
            found, bands, shifts[view.shown & ~self.covered], contents.motions or motions_here
        )

    def _with_colour(
        self,
        found: Measurement,
        view: TiledView,
        contents: Contents,
        folding: Folding,
        own: Candidate,
        luma_mse: float | None,
    ) -> Measurement:
        if (codes := contents.chroma_codes) is None or not (chroma := view.chroma()):
            return found
        counted = view.shown & ~self.covered
        if own.error.parity is not None:
            counted &= own.error.parity == CHROMA_PARITY
        if (colour := judge_colour(chroma, codes, folding, counted, luma_mse)) is None:
            return found
        found = found.but(chroma_psnr_db=colour.psnr_db)
        return found if colour.fault is None else found.explained(colour.fault)


def _with_vmaf(
    found: Measurement,
    bands: zoned_vmaf.Compared,
    shifts: Floats,
    motions: tuple[float, float] | None,
) -> Measurement:
    assert found.psnr_db is not None
    inputs = vmaf.features(*bands, shifts, found.psnr_db, motions or (0.0, 0.0))
    return vmaf.estimate(fitted_weights("digest_vmaf"), inputs, shifts).added_to(found)


def _is_rate(rates: tuple[float, float], times: int) -> bool:
    return abs(rates[1] / rates[0] / times - 1) < _SAME_RATE
