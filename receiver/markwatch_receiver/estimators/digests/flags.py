"""Whether a picture is flagged so that a screen will show it wrongly."""

from markwatch_common.signalling import UNSPECIFIED, Signalling
from markwatch_receiver.causes import Cause, CauseKind
from markwatch_receiver.estimators.digests.changes.alignment import Alignment

_MOST_STRETCH = 1.06  # 720 columns for 704 are 1.023, and 14:9 shown as 16:9 is 1.14


def format_fault(
    sent: Signalling, received: Signalling, alignment: Alignment, *, shows_its_curve: bool
) -> Cause | None:
    """A flat picture does not show whether its tone curve was converted."""
    rows, columns = alignment.geometry
    # A geometry that no chain makes may be only the best fit to a ruined picture.
    has_a_shape = alignment.geometry.is_usual and not alignment.single_field
    if sent.sample_aspect and received.sample_aspect and has_a_shape:
        stretch = float(received.sample_aspect / sent.sample_aspect) * columns.scale / rows.scale
        if not 1 / _MOST_STRETCH < stretch < _MOST_STRETCH:
            return CauseKind.WRONG_SHAPE(
                100 * abs(stretch - 1), "wide" if stretch > 1 else "narrow"
            )
    if sent.is_interlaced and received.is_interlaced and rows.scale == 1:
        # Moving the picture by one line is how a chain rightly changes the order.
        is_moved = round(rows.edges[0]) % 2 == 1
        if (sent.top_field_first != received.top_field_first) != is_moved:
            return CauseKind.WRONG_FIELD_ORDER("top" if received.top_field_first else "bottom")
    if not shows_its_curve or sent.transfer == UNSPECIFIED:
        return None
    if alignment.tone is None and sent.dynamic_range != received.dynamic_range:
        return CauseKind.WRONG_DYNAMIC_RANGE(sent.dynamic_range, received.dynamic_range)
    if alignment.tone is not None and sent.dynamic_range == received.dynamic_range:
        return CauseKind.WRONG_DYNAMIC_RANGE("tone mapped", received.dynamic_range)
    return None
