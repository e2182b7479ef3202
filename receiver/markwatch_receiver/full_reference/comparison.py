"""The true figures, for when the reference is at hand."""

from dataclasses import asdict, dataclass
from typing import Any

from markwatch_common.errors import MediaError
from markwatch_common.maths.dct import block_dct, block_grid
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.maths.watson import watson_distance
from markwatch_common.media.picture import Picture
from markwatch_receiver.full_reference.lsdbiq import lsdbiq
from markwatch_receiver.measurement import rounded


@dataclass(frozen=True, kw_only=True)
class Comparison:
    psnr_db: float
    watson_distance: float | None
    """None for a picture that is smaller than one 8×8 block."""
    lsdbiq: float

    def as_dict(self) -> dict[str, Any]:
        """The fields as `compare --json` prints them."""
        return {name: rounded(value) for name, value in asdict(self).items()}


def compare_pictures(reference: Picture, received: Picture) -> Comparison:
    if reference.luma.shape != received.luma.shape:
        raise MediaError(
            f"the reference is {reference.width}×{reference.height} and the received picture is "
            f"{received.width}×{received.height}; only pictures of one size can be compared"
        )
    first, second = reference.luma, received.luma
    has_blocks = all(block_grid(first))
    return Comparison(
        psnr_db=psnr_db(first, second),
        watson_distance=watson_distance(block_dct(first), block_dct(second))
        if has_blocks
        else None,
        lsdbiq=lsdbiq(first, second),
    )
