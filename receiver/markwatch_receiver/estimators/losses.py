"""PSNR, Watson distance and DMOS from one picture: of the whole chain, or of its last hop."""

from dataclasses import replace

from markwatch_common.terms import Method
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.estimators.choice import choose
from markwatch_receiver.estimators.estimator import Estimator, Subject
from markwatch_receiver.estimators.last_hop import estimate as last_hop
from markwatch_receiver.estimators.models.dmos import dmos
from markwatch_receiver.estimators.whole_chain.estimate import whole_chain
from markwatch_receiver.figure import Figure
from markwatch_receiver.measurement import Measurement


def _examine(subject: Subject, found: Measurement) -> Measurement:
    picture, evidence, settings = subject.picture, subject.evidence, subject.settings
    key, strength, method = settings.mark_key, settings.strength, Method(settings.method)
    hinted = last_hop.luma_steps(picture), picture.coding
    whole = whole_chain(evidence, key, strength, *hinted, expected=not settings.tapped)
    if key is None and settings.key is not None:
        whole = replace(whole, cause=CauseKind.UNMARKED())
    present = whole.mark == "present"
    if method is Method.LAPLACE:
        on_ladder = present and whole.conversion is None
        last = last_hop.by_laplace(picture, key if on_ladder else None, strength)
    else:
        last = last_hop.by_model(picture, evidence, strength if present else None)
    stand_in = CauseKind.NO_LUMA() if last and picture.luma_steps is None else None

    choice = choose(method, whole, last)
    measurement = found.but(
        method=choice.method,
        last_hop_psnr_db=last.psnr_db if last else None,
        mark=whole.mark,
        upstream_damage=choice.upstream_damage,
        range_change=whole.conversion.name if whole.conversion else None,
    ).with_causes(*choice.causes, stand_in)
    if subject.is_video and picture.jpeg is None:
        measurement = _in_terms_of_video(measurement, is_tapped=settings.tapped)
    if choice.prediction is None:
        return measurement
    distance = choice.prediction.watson_distance
    return measurement.but(
        psnr_db=choice.prediction.psnr_db,
        psnr_low_db=choice.prediction.low_db,
        psnr_high_db=choice.prediction.high_db,
        watson_distance=distance,
        dmos=dmos(distance, "laplace" if method is Method.LAPLACE else "watson"),
    )


def _in_terms_of_video(found: Measurement, *, is_tapped: bool) -> Measurement:
    if is_tapped:  # nobody expects a mark
        found = found.without_causes(CauseKind.MARK_FAINT, CauseKind.MARK_ABSENT)
    if found.cause(CauseKind.MARK_ABSENT):
        return found.with_causes(CauseKind.VIDEO_UNMARKED())
    needs = CauseKind.PSNR_OF_VIDEO()
    return found.with_causes(
        *(needs if one.kind is CauseKind.NOT_A_JPEG else one for one in found.causes)
    )


_FIGURES = (
    Figure("psnr_db", "markwatch_psnr_decibels", "PSNR dB", "Estimated luma PSNR", 1),
    Figure("psnr_low_db", "markwatch_psnr_low_decibels", "from", "Low end of the 90 % interval", 1),
    Figure(
        "psnr_high_db", "markwatch_psnr_high_decibels", "to", "High end of the 90 % interval", 1
    ),
    Figure(
        "last_hop_psnr_db",
        "markwatch_last_hop_psnr_decibels",
        "last hop",
        "Estimated luma PSNR of the last JPEG encoder alone",
        1,
    ),
    Figure("watson_distance", "markwatch_watson_distance", "Watson", "Estimated Watson distance"),
    Figure("dmos", "markwatch_dmos", "DMOS", "Estimated DMOS, 0 is best", 0),
)
ESTIMATOR = Estimator(examine=_examine, figures=_FIGURES)
