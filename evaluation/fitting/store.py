"""Keeps examples on disk, since making them takes far longer than learning from them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Example: TypeAlias = dict[str, Any]
Examples: TypeAlias = dict[str, NDArray[Any]]


def save(path: Path, examples: list[Example]) -> None:
    stacked: dict[str, Any] = {
        name: np.array([e[name] for e in examples], _stored_type(np.asarray(first)))
        for name, first in examples[0].items()
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".part.npz")
    np.savez(unfinished, **stacked)
    unfinished.replace(path)


def load(paths: Iterable[Path]) -> Examples:
    parts = [dict(np.load(path)) for path in paths if path.exists()]
    parts = [part for part in parts if part]
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def _stored_type(values: NDArray[Any]) -> type:
    return np.uint8 if values.dtype == np.uint8 else np.float16 if values.ndim > 1 else np.float32
