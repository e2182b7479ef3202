"""Methods `mark` and `picture`: the whole chain's loss, from the decoded picture.

The context has three parts: the picture itself, hints from the last bitstream, and how the mark
survived. The network was fitted with each of the last two left out at random, so it also answers
without them. Without the mark it also says how likely a mark would be to show, were there one.
"""

import math
from typing import Any

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.media.picture import Coding
from markwatch_receiver.estimators.features.evidence import RINGS, Evidence
from markwatch_receiver.estimators.models import network
from markwatch_receiver.estimators.models.network import Array, Weights
from markwatch_receiver.estimators.models.prediction import Outputs, pool
from markwatch_receiver.estimators.whole_chain.survival import PROFILE_SIZE, Survival

BLOCK_OUTPUTS = 2
PICTURE_OUTPUTS = 5

TRACE_Z = 3.5
"""Too little to call a mark present, and too much to call it absent."""

_CODECS = ("h264", "hevc", "mpeg2video")
_FRAME_TYPES = ("I", "P", "B")
_MOST_BLOCKS = 32_400  # the largest pictures in fitting

HINTS = 11 + 1 + len(_CODECS) + len(_FRAME_TYPES) + 4
MARK_FACTS = 2 + PROFILE_SIZE


def picture_facts(evidence: Evidence, strength: float) -> Floats:
    size = math.log(min(evidence.histogram.dc.size, _MOST_BLOCKS) / 2000)
    return np.append(evidence.overview, [size, math.log(4 * strength)])


def hints(jpeg_steps: Floats | None, coding: Coding | None) -> Floats:
    """What the last encoder's bitstream says; zeros where it says nothing."""
    facts = np.zeros(HINTS)
    if jpeg_steps is not None:
        facts[:11] = 1, *(RINGS @ np.log(jpeg_steps) / 2)
    elif coding is not None and coding.codec in _CODECS:
        facts[11] = 1
        facts[12:15] = [coding.codec == codec for codec in _CODECS]
        facts[15:18] = [coding.frame_type == kind for kind in _FRAME_TYPES]
        if coding.quantizer and coding.codec == "h264":
            facts[18:20] = 1, (min(coding.quantizer, 51) - 26) / 6
        elif coding.quantizer and coding.codec == "mpeg2video":
            facts[20:22] = 1, math.log2(coding.quantizer / 10)
    return facts


def mark_facts(survival: Survival, strength: float) -> Floats:
    return np.append([1, log_z(survival.z(strength)) / 2], survival.profile(strength))


def log_z(z: float) -> float:
    return math.log1p(max(z, 0))


def forward(
    xp: Any, weights: Weights, hidden: Array, shares: Array, context: Array
) -> tuple[Outputs, Array]:
    """The figures, and the log odds that a marked picture like this one reaches TRACE_Z."""
    whole = network.see_whole(weights, hidden, shares, context)
    outputs = network.block_outputs(weights, hidden, whole)
    overall = network.picture_outputs(weights, whole)
    log_mse = outputs[..., 0].clip(-6, 11)
    pooled = pool(xp, shares, xp.exp(log_mse), log_mse / 2 + outputs[..., 1], overall)
    return pooled, overall[..., 4]


class ChainModel:
    """The network's answers about one picture."""

    def __init__(
        self, evidence: Evidence, strength: float, hinted: Floats, weights: Weights | None = None
    ) -> None:
        self._weights = weights or network.fitted_weights("chain")
        self._strength = strength
        self._shares = evidence.sample.weights
        self._hidden = network.read_blocks(self._weights, evidence.blocks)
        self._known = np.append(picture_facts(evidence, strength), hinted)

    def with_mark(self, survival: Survival) -> Outputs:
        return self._forward(mark_facts(survival, self._strength))[0]

    def without_mark(self) -> tuple[Outputs, float]:
        """The figures, and the chance that a mark would leave a trace in such a picture."""
        outputs, log_odds = self._forward(np.zeros(MARK_FACTS))
        return outputs, (1 + math.tanh(log_odds / 2)) / 2

    def _forward(self, facts: Floats) -> tuple[Outputs, Array]:
        context = np.concatenate([self._known, facts], dtype=np.float32)
        return forward(np, self._weights, self._hidden, self._shares, context)
