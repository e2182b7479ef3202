"""Chooses between the whole chain's estimate and the last hop's, and says why."""

from dataclasses import dataclass, replace

from markwatch_common.terms import Method
from markwatch_receiver.estimators.models.prediction import Prediction
from markwatch_receiver.estimators.whole_chain.estimate import WholeChain
from markwatch_receiver.measurement import PICTURE_NOTE, UPSTREAM_DB, UPSTREAM_NOTE

_LAST_HOP_NOTE = "this covers the last encoder alone"

_UPSTREAM_WITHOUT_MARK_DB = 3.0


@dataclass(frozen=True)
class Choice:
    method: str | None
    prediction: Prediction | None
    upstream_damage: bool | None = None
    notes: tuple[str | None, ...] = ()


def choose(method: Method, whole: WholeChain, last: Prediction | None) -> Choice:
    if method in (Method.LAPLACE, Method.JPEG):
        if last is None:
            return Choice(None, None, notes=(f"method {method} needs an 8-bit lossy JPEG",))
        lesser = method is Method.LAPLACE and whole.mark != "present"
        notes = (whole.note, "this is the Laplace model alone") if lesser else ()
        return Choice(method.value, last, notes=notes)

    chain, read = whole.prediction, whole.mark == "present"
    if chain is None:
        if last is None:
            return Choice(None, None, notes=(whole.note, "it is not an 8-bit lossy JPEG"))
        return Choice("jpeg", last, notes=(whole.note, _LAST_HOP_NOTE))

    by_chain = Choice("mark", chain, notes=(whole.note,))
    if not read:
        by_chain = Choice("picture", chain, notes=(whole.note, PICTURE_NOTE))
    if last is None:
        return by_chain

    if whole.conversion is not None:
        last = last.shifted(whole.conversion.gain_db)
    beyond_last_hop_db = last.psnr_db - chain.psnr_db - whole.doubt_db
    if beyond_last_hop_db > (UPSTREAM_DB if read else _UPSTREAM_WITHOUT_MARK_DB):
        return replace(by_chain, upstream_damage=True, notes=(UPSTREAM_NOTE, *by_chain.notes))
    if method is Method.MARK and read:
        return replace(by_chain, upstream_damage=False)
    # The last encoder did all the damage that shows, and its own figure is the more exact.
    last = last.covering(chain.psnr_db, last.high_db)
    if read:
        return Choice("jpeg", last, upstream_damage=False, notes=(whole.note,))
    return Choice("jpeg", last, notes=(whole.note, _LAST_HOP_NOTE))
