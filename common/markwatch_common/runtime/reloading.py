"""Parts new settings into those that a running daemon can take and those that it cannot."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Settings = TypeVar("_Settings", bound="DataclassInstance")


def without_restart(
    old: _Settings, new: _Settings, fixed: Mapping[str, str]
) -> tuple[_Settings, list[str]]:
    """`new` with the `fixed` fields of `old`, and the names for people of those that differed."""
    kept = {name: getattr(old, name) for name in fixed if getattr(old, name) != getattr(new, name)}
    return replace(new, **kept), [fixed[name] for name in kept]
