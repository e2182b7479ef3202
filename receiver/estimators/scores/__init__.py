"""Scores that need no key. A new one is a module here with a `SCORE`, and its name in this list."""

from importlib import import_module

from receiver.estimators.scores.score import Score

_MODULES = ("mos", "sazzad", "lim")

SCORES: tuple[Score, ...] = tuple(import_module(f"{__name__}.{name}").SCORE for name in _MODULES)
