"""Measures a matched frame against its digest, without what the chain did on purpose."""

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.digest_encryption import unseal
from markwatch_common.marks.digester import Motion
from markwatch_common.marks.tiles import TileMask
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.estimators.digests import vmaf, zoned_vmaf
from markwatch_receiver.estimators.digests.candidates import NO_TILES, Candidate, thumbnail_at
from markwatch_receiver.estimators.digests.changes.naming import changes_of
from markwatch_receiver.estimators.digests.changes.overlays import OverlayFinder
from markwatch_receiver.estimators.digests.changes.scan import ScanDetector
from markwatch_receiver.estimators.digests.digest_store import Form
from markwatch_receiver.estimators.digests.figures import Mse, with_error
from markwatch_receiver.estimators.digests.sight import Sight
from markwatch_receiver.estimators.digests.tile_errors import tile_errors
from markwatch_receiver.estimators.digests.tiled_pair import TiledPair
from markwatch_receiver.estimators.digests.tiled_view import TiledView
from markwatch_receiver.estimators.digests.whole_view import WholeView
from markwatch_receiver.estimators.estimator import EstimateSettings, FrameContext
from markwatch_receiver.estimators.models.network import fitted_weights
from markwatch_receiver.estimators.models.vmaf import LEAST_SIDE
from markwatch_receiver.measurement import Change, Measurement

_SAME_RATE = 0.03


class Comparison:
    """For one stream, whose frames must come in order."""

    def __init__(self, settings: EstimateSettings) -> None:
        self._settings = settings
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
        frame: FrameContext,
    ) -> Measurement:
        """`rates` are the frame rates at the sender and here."""
        if frame.skipped:  # its last spots are not those of the frame before
            self._motion = Motion()
        if isinstance(view := own.view, WholeView):
            found = with_error(found, Mse(*own.error[:2]), view.alignment)
            found = self._with_whole_vmaf(found, own, view, sight.key) if frame.is_video else found
            changes = changes_of(view.alignment)
        else:
            is_doubled = rates is not None and _is_rate(rates, 2)
            found, changes = self._by_tiles(
                found, TiledPair.of(own, sight.key), sight, is_doubled, frame
            )
        if rates and not _is_rate(rates, 1) and not (self.measures_fields and _is_rate(rates, 2)):
            sent, received = (f"{round(rate, 1):g}" for rate in rates)
            changes = {**changes, Change.FRAME_RATE: f"frame rate from {sent} to {received}"}
        return found.with_changes(changes)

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
        aligned: TiledPair,
        sight: Sight,
        is_doubled: bool,
        frame: FrameContext,
    ) -> tuple[Measurement, dict[Change, str]]:
        """Colour and flags are judged with every change undone, even one that is not excused."""
        self.measures_fields = self._shows_one_field(aligned, is_doubled)
        pair = aligned = aligned if self.measures_fields else aligned.woven()
        is_excused = not self._settings.as_is and aligned.view.alignment.geometry.is_usual
        if not is_excused:
            as_is = sight.view(Form.of(aligned.own.digest), aligned.view.alignment.as_is)
            assert isinstance(as_is, TiledView)
            pair = aligned.woven(as_is)
        alignment = pair.view.alignment
        changes = dict(changes_of(alignment._replace(tone=None)))
        if pair.parity is not None and not alignment.single_field:
            changes[Change.DEINTERLACED] = (
                "deinterlaced" + " to a frame for each field" * is_doubled
            )
        finds_overlays = is_excused and frame.is_video and self._settings.overlay_share > 0
        if alignment.tone is not None or not finds_overlays:
            self._overlays = OverlayFinder()
        if alignment.tone is not None:
            changes[Change.TONE] = "tone curve from {} to {}".format(*pair.dynamic_ranges())
            found, luma_mse = found.explained(CauseKind.VMAF_OF_TONE()), None
        else:
            found, luma_mse = self._with_luma(found, pair, frame, finds_overlays=finds_overlays)
            luma_mse = luma_mse if is_excused else aligned.own.error.mse
        if (overlay := self._overlays.found) is not None:
            changes[Change.OVERLAY] = f"overlay on {100 * overlay.area:.1f} %"
        colour = aligned.colour(self.covered, luma_mse)
        faults = aligned.format_fault(), colour.fault if colour else None
        if (area := self._overlays.covered_area) is not None:  # which explains the colours too
            faults = faults[0], CauseKind.COVERED(100 * area)
        found = found.with_causes(*faults, *found.causes) if any(faults) else found
        return found.but(chroma_psnr_db=colour.psnr_db if colour else None), changes

    def _shows_one_field(self, pair: TiledPair, is_doubled: bool) -> bool:
        # No scaler keeps the fields of a picture that it takes for progressive.
        if pair.parity is None or is_doubled or pair.view.alignment.geometry.rows.scale != 1:
            return pair.parity is not None
        moving = thumbnail_at(pair.own.store, pair.own.slot, pair.own.phase)[1] > 0
        self._scan.see(pair.woven().differences(), pair.view.shown & ~self.covered & moving)
        return self._scan.is_deinterlaced

    def _with_luma(
        self, found: Measurement, pair: TiledPair, frame: FrameContext, *, finds_overlays: bool
    ) -> tuple[Measurement, float]:
        """And its mean squared error."""
        view, squares, shifts = pair.view, np.square(pair.differences()), pair.own.tile_shifts()
        if finds_overlays and not found.damaged:
            errors = tile_errors(pair.own, view, squares.mean(0), shifts)
            self._overlays.see(errors, frame.seconds, self._settings.overlay_share)
        error, error_map = pair.error(squares, self.covered)
        found = with_error(found, error, view.alignment).but(_error_map=error_map)
        if frame.is_video and (bands := pair.bands(self.covered)) is not None:
            motions_here = None if view.spots is None else self._motion.step(view.spots)
            motions = pair.contents.motions or motions_here
            found = _with_vmaf(found, bands, shifts[view.shown & ~self.covered], motions)
        return found, error.mean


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
