"""Lets an evaluation show what reading only a sample of the blocks costs."""

from contextlib import AbstractContextManager
from unittest.mock import patch

from markwatch_receiver.estimators.features import sample


def full_sample() -> AbstractContextManager[object]:
    """A sample with as many blocks as the picture has."""
    return patch.object(sample, "BLOCK_SHARE", 1)
