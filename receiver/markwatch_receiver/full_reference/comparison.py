"""The true figures of one frame."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from markwatch_common.maths.dct import block_dct, block_grid
from markwatch_common.maths.watson import watson_distance
from markwatch_common.media.picture import Picture
from markwatch_common.media.planes import to_8_bits
from markwatch_receiver.full_reference.lsdbiq import lsdbiq
from markwatch_receiver.full_reference.luma_pair import LumaPair, luma_of_frame, pair_up
from markwatch_receiver.full_reference.vmaf import vmaf_scores
from markwatch_receiver.measurement import rounded


@dataclass(frozen=True, kw_only=True)
class Comparison:
    vmaf: float | None = None
    """None unless it was asked for."""
    psnr_db: float
    watson_distance: float | None
    """None for a picture that is smaller than one 8×8 block."""
    lsdbiq: float

    def as_dict(self) -> dict[str, Any]:
        """The fields as `compare --json` prints them."""
        fields = {name: rounded(value) for name, value in asdict(self).items()}
        return {name: v for name, v in fields.items() if name != "vmaf" or v is not None}


def compare_pictures(reference: Picture, received: Picture, *, vmaf: bool = False) -> Comparison:
    """Each on its own, so VMAF sees no motion."""
    pair = pair_up(luma_of_frame(reference), luma_of_frame(received), scale=vmaf)
    if not vmaf:
        return compare_luma(pair)
    (score,) = vmaf_scores([(pair.reference, pair.received)])
    return replace(compare_luma(pair), vmaf=score.vmaf)


def compare_luma(pair: LumaPair) -> Comparison:
    """All but VMAF, which needs the frames around. Only PSNR is defined beyond 8 bits."""
    first, second = (
        np.ascontiguousarray(to_8_bits(luma, pair.depth))
        for luma in (pair.reference, pair.received)
    )
    has_blocks = all(block_grid(first))
    distance = watson_distance(block_dct(first), block_dct(second)) if has_blocks else None
    return Comparison(psnr_db=pair.psnr_db, watson_distance=distance, lsdbiq=lsdbiq(first, second))
