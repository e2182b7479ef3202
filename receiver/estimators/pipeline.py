"""From one picture to one Measurement. Files and live frames both come this way."""

from dataclasses import dataclass, field, replace

from common.dct import block_grid
from common.errors import SettingsError
from common.picture import Picture
from common.terms import DEFAULT_STRENGTH, Method, check_strength
from receiver.estimators import jpeg_hop
from receiver.estimators.dmos import dmos
from receiver.estimators.evidence import Evidence
from receiver.estimators.joining import choose
from receiver.estimators.scores import SCORES
from receiver.estimators.scores.score import Subject
from receiver.estimators.whole_chain import whole_chain
from receiver.measurement import Measurement, ScoreValue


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
    """Estimate the picture's quality. Raises MediaError if its coefficients cannot be read.

    Digests are no part of this, since they need the frames before: see `DigestMatcher`.
    """
    scores: dict[str, ScoreValue] = {name: None for score in SCORES for name in score.fields}
    blank = Measurement(width=picture.width, height=picture.height, scores=scores)
    if not all(block_grid(picture.luma)):
        return replace(blank, reason="the picture is smaller than one 8×8 block")
    evidence = Evidence(picture.luma, settings.key)
    subject = Subject(picture, evidence, _with_losses(blank, picture, evidence, settings))
    found = {name: value for score in SCORES for name, value in score.compute(subject).items()}
    return replace(subject.losses, scores=scores | found)


def _with_losses(
    blank: Measurement, picture: Picture, evidence: Evidence, settings: Settings
) -> Measurement:
    key, strength, method = settings.key, settings.strength, Method(settings.method)
    whole = whole_chain(evidence, key, strength, jpeg_hop.luma_steps(picture), picture.coding)
    present = whole.mark == "present"
    if method is Method.LAPLACE:
        on_ladder = present and whole.conversion is None
        last = jpeg_hop.by_laplace(picture, key if on_ladder else None, strength)
    else:
        last = jpeg_hop.by_model(picture, evidence, strength if present else None)
    stand_in = jpeg_hop.STAND_IN_NOTE if last and picture.luma_steps is None else None

    choice = choose(method, whole, last)
    measurement = replace(
        blank,
        method=choice.method,
        last_hop_psnr_db=last.psnr_db if last else None,
        mark=whole.mark,
        upstream_damage=choice.upstream_damage,
        range_change=whole.conversion.name if whole.conversion else None,
        reason="; ".join(filter(None, [*choice.notes, stand_in])) or None,
    )
    if choice.prediction is None:
        return measurement
    distance = choice.prediction.watson_distance
    return replace(
        measurement,
        psnr_db=choice.prediction.psnr_db,
        psnr_low_db=choice.prediction.low_db,
        psnr_high_db=choice.prediction.high_db,
        watson_distance=distance,
        dmos=dmos(distance, "laplace" if method is Method.LAPLACE else "watson"),
    )
