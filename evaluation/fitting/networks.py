"""Fits the three networks on the `fit` scenes: the last hop's, the chain's and visibility.

Examples are kept under --out; delete them after a change to the features. Run
`evaluation.accuracy.psnr --calibrate` afterwards.
"""

from pathlib import Path

import numpy as np
import torch

from evaluation import command
from evaluation.data.scenes import NO_SCENES, Scenes, scenes
from evaluation.fitting import examples, learning, store, visibility_examples
from evaluation.fitting.learning import Tensors
from evaluation.fitting.store import Examples
from markwatch_receiver.estimators.last_hop import model as jpeg_model
from markwatch_receiver.estimators.models import network
from markwatch_receiver.estimators.models.network import Array, Weights
from markwatch_receiver.estimators.models.parameters import FOLDER
from markwatch_receiver.estimators.opinion import visibility
from markwatch_receiver.estimators.whole_chain import model as chain_model

_WITHOUT_MARK = 0.3
_WITHOUT_HINTS = 0.2


def _with_noise(facts: Array) -> Array:
    """With exact facts about a picture, the network would learn each scene by heart."""
    return facts + 0.08 * torch.randn_like(facts)


def jpeg_loss(weights: Weights, batch: Tensors) -> Array:
    outputs, errors = jpeg_model.forward(
        torch, weights, batch["blocks"], batch["shares"], batch["context"]
    )
    # The negative log-likelihood of Gaussian errors, which is least at the true mean square.
    expected = errors + 0.05
    likelihood = ((batch["errors"] + 0.05) / expected + torch.log(expected)).mean()
    return learning.figure_loss(outputs, batch).mean() + 2 * likelihood


def chain_loss(weights: Weights, batch: Tensors) -> Array:
    count = len(batch["shares"])
    marked = batch["mark"][:, :1] * (torch.rand(count, 1) > _WITHOUT_MARK)
    hints = batch["hints"] * (torch.rand(count, 1) > _WITHOUT_HINTS)
    context = torch.cat([_with_noise(batch["picture"]), hints, batch["mark"] * marked], 1)
    hidden = network.read_blocks(weights, batch["blocks"])
    outputs, log_odds = chain_model.forward(torch, weights, hidden, batch["shares"], context)
    traced = batch["log_z"] >= chain_model.log_z(chain_model.TRACE_Z)
    cross_entropy = torch.nn.functional.softplus(torch.where(traced, -log_odds, log_odds))
    # The errors without the mark are larger, and would otherwise crowd out those with it.
    emphasis = 0.5 + 0.5 * marked[:, 0]
    return (
        learning.figure_loss(outputs, batch) * emphasis + 3 * cross_entropy * (1 - marked[:, 0])
    ).mean()


def visibility_loss(weights: Weights, batch: Tensors) -> Array:
    outputs, measures, block_measures = visibility.forward(
        torch, weights, batch["blocks"], batch["shares"], _with_noise(batch["context"])
    )
    return (
        learning.figure_loss(outputs, batch).mean() / 4
        + 3 * (measures - batch["measures"]).abs().mean()
        + (block_measures - batch["block_measures"]).abs().mean()
    )


def fit_jpeg(made: Examples, epochs: int) -> Tensors:
    shape = learning.Shape(jpeg_model.BLOCK_OUTPUTS, jpeg_model.PICTURE_OUTPUTS, joined=96)
    return learning.learn(shape, made, made["context"], jpeg_loss, epochs)


def fit_chain(made: Examples, epochs: int) -> Tensors:
    context = np.hstack([made[part] for part in ("picture", "hints", "mark")])
    shape = learning.Shape(chain_model.BLOCK_OUTPUTS, chain_model.PICTURE_OUTPUTS)
    return learning.learn(shape, made, context, chain_loss, epochs)


def fit_visibility(made: Examples, epochs: int) -> Tensors:
    shape = learning.Shape(visibility.BLOCK_OUTPUTS, visibility.PICTURE_OUTPUTS, joined=96)
    return learning.learn(shape, made, made["context"], visibility_loss, epochs)


# For each network: what makes its examples, how many batches of stills and of video, and its fit.
_PLANS = {
    "jpeg": (examples.make, 240, 1200, fit_jpeg, 24),
    "chain": (examples.make, 240, 1200, fit_chain, 36),
    "visibility": (visibility_examples.make, 140, 200, fit_visibility, 30),
}


def _batches(filmed: Scenes, stills: int, videos: int, folder: Path) -> list[examples.Batch]:
    """These many of real scenes, and a tenth as many again of computed patterns."""
    return [
        examples.Batch(filmed if seed < count else NO_SCENES, seed, video, folder)
        for video, count in ((False, stills), (True, videos))
        for seed in range(count + count // 10)
    ]


def main() -> None:
    parser = command.parser(__doc__)
    parser.add_argument("--only", choices=_PLANS)
    arguments = parser.parse_args()
    fit_scenes, folder = scenes(arguments.data, "fit"), arguments.out / "examples" / "fit"
    for name, (make, stills, videos, fit, epochs) in _PLANS.items():
        if arguments.only in (None, name):
            batches = _batches(fit_scenes, stills, videos, folder)
            command.on_all_cores(make, batches)
            made = store.load(batch.path(name) for batch in batches)
            learning.save_weights(fit(made, epochs), FOLDER / f"{name}.npz")


if __name__ == "__main__":
    main()
