"""The optimizer that fits every network."""

from collections.abc import Callable, Mapping

import torch

from markwatch_common.runtime.allocator import reuse_freed_memory
from markwatch_receiver.estimators.models.network import Array

_MOMENTUM = 0.95


class Optimizer:
    """Muon for the inner matrices and AdamW for the rest, at a rate that falls to nothing."""

    def __init__(
        self,
        free: Mapping[str, Array],
        steps: int,
        *,
        rate: float,
        decay: float,
        is_inner: Callable[[str], bool] = lambda name: not name.endswith("out"),
    ) -> None:
        self._free = [weights.requires_grad_() for weights in free.values()]
        inner = [name for name, w in free.items() if w.ndim == 2 and is_inner(name)]
        self._momenta = [(free[name], torch.zeros_like(free[name])) for name in inner]
        self._rest = torch.optim.AdamW([w for n, w in free.items() if n not in inner], fused=True)
        self._rates = (rate * min((step + 1) / 100, 1 - step / steps) for step in range(steps))
        self._decay = decay

    def step(self, loss: Array) -> float:
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self._free, 2)
        rate = self._rest.param_groups[0]["lr"] = next(self._rates)
        self._rest.step()
        with torch.no_grad():
            for weights, momentum in self._momenta:
                momentum.lerp_(weights.grad, 1 - _MOMENTUM)
                direction = _orthogonal(weights.grad.lerp(momentum, _MOMENTUM))
                weights.mul_(1 - rate * self._decay)
                weights.sub_(direction, alpha=0.2 * rate * max(weights.shape) ** 0.5)
        for weights in self._free:
            weights.grad = None
        return float(loss.item())


def _orthogonal(matrix: Array) -> Array:
    """Muon's Newton–Schulz steps. torch's own are in bfloat16, at which most processors crawl."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


def start_fitting() -> None:
    """So that a fit gives the same weights each time."""
    reuse_freed_memory()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
