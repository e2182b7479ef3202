"""The last JPEG encoder's loss, by the paper's method or by the fitted one."""

import numpy as np

from markwatch_common.arrays import Floats, Integers
from markwatch_common.marks.key import mark_bits
from markwatch_common.maths.dct import inverse_block_dct
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.last_hop import laplace
from markwatch_receiver.estimators.last_hop import model as jpeg_model
from markwatch_receiver.estimators.last_hop.coefficients import (
    Quantized,
    read_quantized,
    requantized,
)
from markwatch_receiver.estimators.models.parameters import parameters
from markwatch_receiver.estimators.models.prediction import Prediction

# No model was fitted to these two kinds of picture.
_NO_LUMA_HALF_WIDTH_DB = 6.0
_FEW_BLOCKS, _FEW_BLOCKS_HALF_WIDTH_DB = 48, 3.0


def luma_steps(picture: Picture) -> Floats | None:
    """The table that the picture's luma was quantized with, if it is a JPEG with such a plane."""
    steps = picture.luma_steps
    return np.array(steps, float) if steps is not None and all(steps) else None


def by_laplace(picture: Picture, key: str | None, strength: float) -> Prediction | None:
    """`key` is that of a mark which is known to be there."""
    if (quantized := _read(picture)) is None:
        return None
    mark = None
    if key is not None and quantized.is_luma:
        mark = laplace.Mark(mark_bits(key, *quantized.values.shape[:2]), strength)
    psnr_db, distance = laplace.estimate(quantized.values.reshape(-1, 64), quantized.steps, mark)
    below, above = parameters("intervals")["laplace marked" if mark else "laplace"]
    return _widened_if_unusual(Prediction.around(psnr_db, below, above, distance), picture)


def by_model(picture: Picture, evidence: Evidence, strength: float | None) -> Prediction | None:
    """`strength` is that of a mark which is known to be there."""
    steps = luma_steps(picture)
    values: Floats | Integers | None = (
        None if steps is None else requantized(evidence.sample, steps)
    )
    if steps is None or values is None:
        if (quantized := _read(picture)) is None:
            return None
        steps, (rows, columns, _) = quantized.steps, quantized.values.shape
        if not quantized.is_luma:
            plane = inverse_block_dct(quantized.values * steps.astype("f4"), rows, columns) + 128
            evidence = Evidence(np.clip(np.rint(plane), 0, 255).astype(np.uint8), None)
        values = quantized.values[np.divmod(evidence.sample.indices, columns)]
    return _widened_if_unusual(jpeg_model.predict(evidence, values, steps, strength), picture)


def _read(picture: Picture) -> Quantized | None:
    quantized = None if picture.jpeg is None else read_quantized(picture.jpeg)
    return quantized if quantized is not None and quantized.values.size else None


def _widened_if_unusual(prediction: Prediction, picture: Picture) -> Prediction:
    if picture.luma_steps is None:
        return prediction.widened(_NO_LUMA_HALF_WIDTH_DB)
    if picture.luma.size < _FEW_BLOCKS * 64:
        return prediction.widened(_FEW_BLOCKS_HALF_WIDTH_DB)
    return prediction
