"""Measures the picture quality that a broadcast chain loses, without the original.

The names in `__all__` are the whole public API. docs/reference/python.md describes them.
"""

import importlib
from typing import TYPE_CHECKING

from markwatch_common.errors import DigestError, MarkwatchError, MediaError, SettingsError

__all__ = [
    "Compared",
    "Comparison",
    "DigestError",
    "MarkwatchError",
    "Measurement",
    "MediaError",
    "SettingsError",
    "compare",
    "compare_videos",
    "embed",
    "make_digest",
    "measure",
]

if TYPE_CHECKING:
    from markwatch.api import compare, compare_videos, embed, make_digest, measure
    from markwatch.comparing.result import Compared
    from markwatch_receiver.full_reference.comparison import Comparison
    from markwatch_receiver.measurement import Measurement
else:
    # On first use, so that the command line starts without NumPy and numba.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'markwatch' has no attribute {name!r}")
        return getattr(importlib.import_module("markwatch.api"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
