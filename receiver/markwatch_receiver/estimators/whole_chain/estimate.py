"""Says whether the mark is there, and what the whole chain lost if that can be told."""

from dataclasses import dataclass

from markwatch_common.arrays import Floats
from markwatch_common.media.picture import Coding
from markwatch_receiver.causes import Cause, CauseKind
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.features.ranges import Conversion
from markwatch_receiver.estimators.models.prediction import Prediction
from markwatch_receiver.estimators.whole_chain.detection import Detection, read_mark
from markwatch_receiver.estimators.whole_chain.model import TRACE_Z, ChainModel, hints
from markwatch_receiver.measurement import MarkState

_SURE = 0.95
"""A mark that left no trace is absent if it had this chance of leaving one, and unknown if not."""

_SURE_OF_VIDEO = 0.99
"""Motion compensation can give a flawless picture with the mark of another frame, shifted."""

# What a JPEG's quantizers leave of a mark can be computed. If that is plenty, the mark is absent
# unless the picture more likely than not lost it before them.
_PLENTY_Z = 8.0
_LIKELY = 0.45
_COARSE_STEP = 8

_SHIFTED_BY_A_CODEC = 1.25
"""A video codec's quantizer can make the right ladder fit a strength this many times off."""

_NEVER_THERE = 0.15
"""The odds, before looking, that a picture does not carry the key's mark."""

_FADED_HALF_WIDTH_DB = 2.5
"""A picture with no readable mark may be a rescaled one, so its figure is never a confident one."""


@dataclass(frozen=True)
class WholeChain:
    mark: MarkState
    prediction: Prediction | None = None
    conversion: Conversion | None = None
    cause: Cause | None = None
    unmarked_gain_db: float = 0.0
    """How much better the picture is if its mark has not faded but was never there."""


def whole_chain(
    evidence: Evidence,
    key: str | None,
    strength: float,
    jpeg_steps: Floats | None,
    coding: Coding | None,
    *,
    expected: bool = True,
) -> WholeChain:
    """Unless a mark is `expected`, one that leaves no trace is taken never to have been there."""
    if key is None:
        return WholeChain("unknown", cause=CauseKind.NO_KEY())
    detection = read_mark(evidence, key, strength, jpeg_steps, expected=expected)
    conversion = detection.conversion
    if conversion is not None and jpeg_steps is not None:
        jpeg_steps = jpeg_steps / conversion.gain
    hinted = hints(jpeg_steps, coding)
    kind = "video" if jpeg_steps is None and hinted.any() else "still"
    if detection.other_strength is not None:
        return _on_another_ladder(detection.other_strength, strength, kind)

    chain = ChainModel(detection.evidence, strength, hinted)
    if detection.present:
        prediction = Prediction.calibrated(chain.with_mark(detection.survival), f"mark {kind}")
        return WholeChain(
            "present", prediction, conversion, conversion.cause if conversion else None
        )

    unread, chance = chain.without_mark()
    if detection.z < TRACE_Z and _should_be_detectable(
        detection, strength, chance, kind, jpeg_steps
    ):
        return WholeChain("absent", cause=CauseKind.MARK_ABSENT())
    unmarked = Prediction.calibrated(unread, "picture alone")
    if detection.z < TRACE_Z and not expected:
        prediction = unmarked.widened(_FADED_HALF_WIDTH_DB)
        return WholeChain("unknown", prediction, cause=CauseKind.MARK_FAINT())
    # That the mark has faded is evidence too, unless it never was there. The interval allows both.
    faded = Prediction.calibrated(chain.with_mark(detection.survival), f"picture {kind}")
    never_there = _NEVER_THERE / (_NEVER_THERE + 1 - chance) * (detection.z < TRACE_Z)
    prediction = (unmarked if never_there > 0.5 else faded).widened(_FADED_HALF_WIDTH_DB)
    for either in (faded, unmarked):
        prediction = prediction.covering(either.low_db, either.high_db)
    unmarked_gain_db = max(unmarked.psnr_db - prediction.psnr_db, 0)
    return WholeChain("unknown", prediction, None, CauseKind.MARK_FAINT(), unmarked_gain_db)


def _on_another_ladder(other: float, strength: float, kind: str) -> WholeChain:
    if kind == "video" and max(other / strength, strength / other) < _SHIFTED_BY_A_CODEC:
        return WholeChain("unknown", cause=CauseKind.MARK_STRENGTH_UNSURE(other, strength))
    return WholeChain("absent", cause=CauseKind.MARK_STRENGTH(other, strength))


def _should_be_detectable(
    detection: Detection, strength: float, chance: float, kind: str, jpeg_steps: Floats | None
) -> bool:
    if kind == "video":
        return chance >= _SURE_OF_VIDEO
    if detection.survival.z_left_by_quantizers(strength) > _PLENTY_Z:
        return chance >= (_SURE if jpeg_steps is None else _LIKELY)
    coarsely_quantized = (detection.evidence.quantizer.steps > _COARSE_STEP).sum() > 2
    return chance >= _SURE and not coarsely_quantized
