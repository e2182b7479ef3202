"""From one picture to one Measurement. Files and live frames both come this way."""

from dataclasses import dataclass, field

from common.dct import block_grid
from common.errors import SettingsError
from common.key import mark_bits
from common.picture import Picture
from common.terms import DEFAULT_STRENGTH, Method, check_strength
from receiver.estimators import laplace
from receiver.estimators.coefficients import read_quantized
from receiver.estimators.comb import find_comb
from receiver.estimators.dmos import dmos
from receiver.estimators.survival import Survival
from receiver.estimators.tally import tally
from receiver.measurement import MarkState, Measurement

PRESENT_Z = 5.5
# Above this PSNR, a mark that was there would have been seen.
_READABLE_DB = 30.0


@dataclass(frozen=True)
class Settings:
    key: str | None = field(default=None, repr=False)
    strength: float = DEFAULT_STRENGTH
    method: Method = Method.AUTO

    def __post_init__(self) -> None:
        check_strength(self.strength)
        if self.method not in tuple(Method):
            raise SettingsError(f'there is no method "{self.method}"; use {", ".join(Method)}')


def estimate(picture: Picture, settings: Settings) -> Measurement:
    """Estimate the picture's quality. Raises MediaError if its coefficients cannot be read."""
    width, height = picture.width, picture.height
    rows, columns = block_grid(picture.luma)
    if not rows or not columns:
        return Measurement(width=width, height=height, reason="smaller than one 8×8 block")

    state: MarkState = "unknown"
    mark = None
    if settings.key is not None:
        counted = tally(picture.luma, settings.key)
        z = Survival(counted, [find_comb(counted.counts).steps]).z(settings.strength)
        if z >= PRESENT_Z:
            state = "present"
            mark = laplace.Mark(mark_bits(settings.key, rows, columns), settings.strength)
    if picture.jpeg is None:
        return Measurement(width=width, height=height, mark=state, reason="not a JPEG")

    quantized = read_quantized(picture.jpeg)
    values = quantized.values.reshape(-1, 64)
    psnr_db, distance = laplace.estimate(
        values, quantized.steps, mark if quantized.is_luma else None
    )
    if settings.key is not None and mark is None and psnr_db > _READABLE_DB:
        state = "absent"
    return Measurement(
        width=width,
        height=height,
        method="laplace",
        psnr_db=psnr_db,
        watson_distance=distance,
        dmos=dmos(distance, "laplace"),
        mark=state,
        reason=None if mark else "no mark was read, so this is the Laplace model alone",
    )
