"""Works out which frames a loss has spoilt: all from it until the picture is whole again."""

from dataclasses import dataclass

from markwatch_common.media.delivery.pieces import Gap

_MAX_LOSSES = 64


@dataclass(eq=False)
class _Loss:
    index: float
    gap: Gap
    must_show: bool
    """Whether a frame was hit, so that one must be flagged even if that one never comes out."""
    refreshes: int = 0


class DamageTracker:
    """Packets are indexed in decoding order, and `damage_of` is called in display order.

    So the frames that are decoded after a key frame but shown before it, which may still be
    predicted from the damaged ones, are judged before that key frame heals anything.
    """

    def __init__(self) -> None:
        self._losses: list[_Loss] = []

    def note_loss(self, index: int, gap: Gap, *, inside: bool, must_show: bool = False) -> None:
        self._losses.append(_Loss(index if inside else index - 0.5, gap, inside or must_show))
        if len(self._losses) > _MAX_LOSSES:
            del self._losses[_MAX_LOSSES // 2]  # the oldest and the newest say the same

    def damage_of(self, index: int, last: int, *, is_key: bool, refreshes: bool) -> Gap | None:
        """Why the frame from packet `index` to packet `last` is damaged, if it is.

        A frame that `refreshes` begins an intra refresh, or is an intra frame that later
        ones may look past. The picture is whole by the second of them.
        """
        earlier = [loss for loss in self._losses if loss.index <= last]
        for loss in earlier:
            loss.refreshes += refreshes and loss.index < index
        healed = [
            loss for loss in earlier if loss.index < index and (is_key or loss.refreshes >= 2)
        ]
        self._losses = [loss for loss in self._losses if loss not in healed]
        causes = [loss for loss in earlier if loss.must_show or loss not in healed]
        for loss in causes:
            loss.must_show = False
        # While an overrun of ours is among them, the decoder's errors may be of that too.
        ours = next((loss.gap for loss in causes if loss.gap.ours), None)
        return ours or (causes[0].gap if causes else None)
