"""Chooses between the whole chain's estimate and the last hop's, and says why."""

from dataclasses import dataclass, replace

from markwatch_common.terms import Method
from markwatch_receiver.causes import Cause, CauseKind
from markwatch_receiver.estimators.models.prediction import Prediction
from markwatch_receiver.estimators.whole_chain.estimate import WholeChain
from markwatch_receiver.measurement import UPSTREAM_DB

_UPSTREAM_WITHOUT_MARK_DB = 3.0


@dataclass(frozen=True)
class Choice:
    method: str | None
    prediction: Prediction | None
    upstream_damage: bool | None = None
    causes: tuple[Cause | None, ...] = ()


def choose(method: Method, whole: WholeChain, last: Prediction | None) -> Choice:
    if method in (Method.LAPLACE, Method.JPEG):
        if last is None:
            return Choice(None, None, causes=(CauseKind.METHOD_NEEDS_JPEG(method.value),))
        lesser = method is Method.LAPLACE and whole.mark != "present"
        why = (whole.cause, CauseKind.LAPLACE_ALONE()) if lesser else ()
        return Choice(method.value, last, causes=why)

    chain, read = whole.prediction, whole.mark == "present"
    if chain is None:
        if last is None:
            return Choice(None, None, causes=(whole.cause, CauseKind.NOT_A_JPEG()))
        return Choice("jpeg", last, causes=(whole.cause, CauseKind.LAST_HOP_ALONE()))

    by_chain = Choice("mark", chain, causes=(whole.cause,))
    if not read:
        by_chain = Choice("picture", chain, causes=(whole.cause, CauseKind.PICTURE_ALONE()))
    if last is None:
        return by_chain

    if whole.conversion is not None:
        last = last.shifted(whole.conversion.gain_db)
    beyond_last_hop_db = last.psnr_db - chain.psnr_db - whole.unmarked_gain_db
    if beyond_last_hop_db > (UPSTREAM_DB if read else _UPSTREAM_WITHOUT_MARK_DB):
        causes = (CauseKind.UPSTREAM_DAMAGE(), *by_chain.causes)
        return replace(by_chain, upstream_damage=True, causes=causes)
    if method is Method.MARK and read:
        return replace(by_chain, upstream_damage=False)
    # The last encoder did all the damage that shows, and its own figure is the more exact.
    last = last.covering(chain.psnr_db, last.high_db)
    if read:
        return Choice("jpeg", last, upstream_damage=False, causes=(whole.cause,))
    return Choice("jpeg", last, causes=(whole.cause, CauseKind.LAST_HOP_ALONE()))
