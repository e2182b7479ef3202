"""Works out which frames a loss has spoilt: all from it until the picture is whole again."""

from dataclasses import dataclass

from markwatch_common.media.delivery.pieces import Gap

_MAX_WOUNDS = 64


@dataclass(eq=False)
class _Loss:
    place: float
    gap: Gap
    must_show: bool
    """Whether a frame was hit, so that one must be flagged even if that one never comes out."""
    refreshes: int = 0


class DamageTracker:
    """Places are in the order of decoding, and `judge` is called in the order of showing.

    So the frames that are decoded after a key frame but shown before it, which may still be
    predicted from the damaged ones, are judged before that key frame heals anything.
    """

    def __init__(self) -> None:
        self._losses: list[_Loss] = []

    def note_loss(self, place: int, gap: Gap, *, inside: bool, must_show: bool = False) -> None:
        self._losses.append(_Loss(place if inside else place - 0.5, gap, inside or must_show))
        if len(self._losses) > _MAX_WOUNDS:
            del self._losses[_MAX_WOUNDS // 2]  # the oldest and the newest say the same

    def judge(self, place: int, reach: int, *, is_key: bool, refreshes: bool) -> Gap | None:
        """Why the frame from packet `place` to packet `reach` is damaged, if it is.

        A frame that `refreshes` begins a sweep of intra blocks, or is an intra frame that later
        ones may look past. The picture is whole by the second of them.
        """
        struck = [loss for loss in self._losses if loss.place <= reach]
        for loss in struck:
            loss.refreshes += refreshes and loss.place < place
        healed = [w for w in struck if w.place < place and (is_key or w.refreshes >= 2)]
        self._losses = [w for w in self._losses if w not in healed]
        causes = [w for w in struck if w.must_show or w not in healed]
        for loss in causes:
            loss.must_show = False
        # While an overrun of ours is among them, the decoder's complaints may be of that too.
        ours = next((loss.gap for loss in causes if loss.gap.ours), None)
        return ours or (causes[0].gap if causes else None)
