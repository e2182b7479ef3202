"""Tells an advert from the programme, within a break that a cue has announced."""

from markwatch_receiver.causes import CauseKind
from markwatch_receiver.estimators.digests.matching import Choice, Miss
from markwatch_receiver.estimators.digests.sequence_tracker import DigestId
from markwatch_receiver.measurement import Measurement

_ALIKE = 0.55
_CUT_FRAMES = 12


def is_advert(choice: Choice) -> bool:
    """Elsewhere a timestamp is enough to give a ruined frame its digest. In a break it is not."""
    if isinstance(own := choice.own, Miss):
        return own is not Miss.LOST
    return not choice.is_by_content and own.resemblance() <= _ALIKE


def is_cut_to(choice: Choice, due: DigestId | None) -> bool:
    """Whether the frame is far from where it was due, as an advert is that the tap saw too."""
    if isinstance(own := choice.own, Miss) or due is None:
        return False
    return own.name[0] != due[0] or abs(own.name[1] - due[1]) > _CUT_FRAMES


def as_advert(found: Measurement) -> Measurement:
    advert = Measurement(
        width=found.width,
        height=found.height,
        damaged=found.damaged,
        mark=found.mark,
        digest="advert_break",
        tapped=found.tapped,
    )
    return advert.with_causes(CauseKind.ADVERT(), found.cause(CauseKind.DAMAGED))
