import json
import pickle
from dataclasses import asdict, replace

from markwatch_common.errors import MediaError, cannot_open, it, its, standalone
from markwatch_receiver.causes import MARK_UNREAD, CauseKind
from markwatch_receiver.measurement import Measurement

PLAIN = Measurement(width=8, height=8)
LOSS = CauseKind.DAMAGED("a server said {0}; the mark is too faint to read")


def test_the_reason_follows_the_causes():
    found = PLAIN.explained(CauseKind.PICTURE_ALONE()).explained(CauseKind.MARK_STRENGTH(0.5, 0.25))
    assert found.as_dict()["reason"] == (
        "the mark's strength is about 0.5, not 0.25; this is an estimate from the picture alone"
    )
    assert found.without_causes(*MARK_UNREAD).reason == "this is an estimate from the picture alone"
    assert found.without_causes(*MARK_UNREAD, CauseKind.PICTURE_ALONE) == PLAIN


def test_a_strangers_words_are_never_taken_for_a_cause():
    found = PLAIN.explained(LOSS).without_causes(*MARK_UNREAD)
    assert found.reason == f"the picture is damaged: {LOSS.details[0]}"
    assert found.cause(*MARK_UNREAD) is None


def test_causes_survive_what_is_done_to_a_dataclass():
    found = PLAIN.explained(LOSS)
    for copy in (pickle.loads(pickle.dumps(found)), replace(found, mos=3.0)):
        assert (copy.causes, copy.reason) == ((LOSS,), found.reason)
    assert json.loads(json.dumps(asdict(found)))["reason"] == found.reason
    assert len({found, Measurement(**found.as_dict())}) == 1


def test_a_reason_that_is_set_as_text_replaces_the_causes():
    found = replace(PLAIN.explained(LOSS), reason="mine")
    assert found.cause(CauseKind.DAMAGED) is None
    assert found.explained(CauseKind.NO_KEY()).reason == "no key was given; mine"
    assert replace(found, reason=None).causes == ()


def test_a_sources_fault_is_worded_for_the_log_and_for_an_alarm():
    for fault, logged, shown in [
        (it("is empty"), "it is empty", "the source is empty"),
        (
            cannot_open(its("key is bad")),
            "cannot open it: its key is bad",
            "the source's key is bad",
        ),
        (cannot_open("it said no"), "cannot open it: it said no", "it said no"),
    ]:
        error = pickle.loads(pickle.dumps(MediaError(fault)))
        assert (str(error), standalone(error.fault)) == (logged, shown)
