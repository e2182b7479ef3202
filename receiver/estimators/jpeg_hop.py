"""The last JPEG encoder's loss, by the paper's method or by the fitted one."""

import numpy as np

from common.dct import inverse_block_dct
from common.key import mark_bits
from receiver.estimators import laplace, last_hop
from receiver.estimators.coefficients import Quantized
from receiver.estimators.evidence import Evidence
from receiver.estimators.parameters import parameters
from receiver.estimators.prediction import Prediction

STAND_IN_NOTE = "the JPEG has no luma plane at full size, so another component stands in for it"

# No model was fitted to these two kinds of picture.
_STAND_IN_ARM_DB = 6.0
_FEW_BLOCKS, _FEW_BLOCKS_ARM_DB = 48, 3.0


def by_laplace(quantized: Quantized, key: str | None, strength: float) -> Prediction:
    """`key` is that of a mark which is known to be there."""
    mark = None
    if key is not None and quantized.is_luma:
        mark = laplace.Mark(mark_bits(key, *quantized.values.shape[:2]), strength)
    psnr_db, distance = laplace.estimate(quantized.values.reshape(-1, 64), quantized.steps, mark)
    below, above = parameters("intervals")["laplace marked" if mark else "laplace"]
    return _with_due_doubt(Prediction.around(psnr_db, below, above, distance), quantized)


def by_model(quantized: Quantized, evidence: Evidence, strength: float | None) -> Prediction:
    """`strength` is that of a mark which is known to be there."""
    rows, columns, _ = quantized.values.shape
    if not quantized.is_luma:
        plane = inverse_block_dct(quantized.values * quantized.steps, rows, columns) + 128
        evidence = Evidence(np.clip(np.rint(plane), 0, 255).astype(np.uint8), None)
    values = quantized.values[np.divmod(evidence.sample.indices, columns)]
    return _with_due_doubt(last_hop.predict(evidence, values, quantized.steps, strength), quantized)


def _with_due_doubt(prediction: Prediction, quantized: Quantized) -> Prediction:
    if not quantized.is_luma:
        return prediction.widened(_STAND_IN_ARM_DB)
    if quantized.values.size < _FEW_BLOCKS * 64:
        return prediction.widened(_FEW_BLOCKS_ARM_DB)
    return prediction
