"""One received picture, and its view under each alignment that is tried."""

from collections.abc import Iterable

from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.digests.changes.alignment import Alignment
from markwatch_receiver.estimators.digests.digest_store import Form
from markwatch_receiver.estimators.digests.tiled_view import TiledView
from markwatch_receiver.estimators.digests.view import View
from markwatch_receiver.estimators.digests.whole_view import WholeView

_OTHER_SIZES = 2
_LEAST_SCALED, _MOST_SCALED, _MOST_SCALE = 16, 8192, 16


class Sight:
    """It keeps the picture, since what the chain does may be found only from this very frame."""

    def __init__(self, picture: Picture, key: str, forms: Iterable[Form], arrived: float) -> None:
        self.picture, self.key, self.arrived = picture, key, arrived
        shape, forms = picture.luma.shape, list(forms)
        own = [form for form in forms if form.shape == shape]
        others = [form for form in forms if _is_scalable(shape, form.shape)]
        self.forms = sorted({*own, *others[-1 if own else -_OTHER_SIZES :]})
        """Those of the digests' forms that it can be held against."""
        self._views: dict[tuple[int, Alignment], View] = {}

    def view(self, form: Form, alignment: Alignment) -> View:
        if (view := self._views.get((form.version, alignment))) is None:
            if form.version > 2:
                view = TiledView(self.picture, self.key, alignment)
            else:
                view = WholeView(self.picture, self.key, form.version, alignment)
            self._views[form.version, alignment] = view
        return view


def _is_scalable(shape: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
    """A digest may claim any size, and must not cost more than a real picture does."""
    return all(
        min(sides) >= _LEAST_SCALED and max(sides) <= min(_MOST_SCALED, _MOST_SCALE * min(sides))
        for sides in zip(shape, wanted, strict=True)
    )
