"""Lets an evaluation show what reading only a sample of the blocks costs."""

import sys
from contextlib import AbstractContextManager
from unittest.mock import patch

from receiver.estimators import sample


def every_block() -> AbstractContextManager[object]:
    return patch.object(sample, "MIN_BLOCKS", sys.maxsize)
