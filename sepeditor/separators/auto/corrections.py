"""Teaching the perceptron the marks that correct it, so that a stroke reaches all sound of the same texture."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto import marks, texture
from sepeditor.separators.auto.features import analyse
from sepeditor.separators.auto.model import Priors
from sepeditor.separators.auto.observations import Observations
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common import perceptron
from sepeditor.separators.common.perceptron import Perceptron

_CELLS_A_FRAME, _MOST_FRAMES = 40, 180
"""A segment gives so many cells for each frame of the usual loudness that its sound amounts to."""
_EXAMPLES = 15_000
_STEPS, _PACE = 60, 0.25
_FORCED_WEIGHT, _STRENGTH_POWER = 4, 4
"""A cell under a forced mark counts as so many more. One under a usual mark, which is often drawn before listening and
says little of the errors, counts a sixteenth of that."""


def corrected(
    scene: Scene, priors: Priors, network: Perceptron, observed: Observations, control: Control
) -> Perceptron:
    """The network, trained on the recording's own cells toward its own shares under the marks."""
    samples = list(control.map(lambda segment: _sample(scene, priors, segment), priors.segments.tolist()))
    inputs, frames, bands = (np.concatenate(parts, -1) for parts in zip(*samples, strict=True))
    silence = observed.silence[:, observed.frames.searchsorted(frames), bands]
    rows = perceptron.drawn_cells(1 + _FORCED_WEIGHT * silence.max(0) ** _STRENGTH_POWER, _EXAMPLES)
    inputs, silence = inputs[:, rows], silence[:, rows]
    targets = perceptron.softmax(network.logits(inputs) + np.log(marks.allowed(silence)))
    return perceptron.train(network, inputs, targets, _STEPS, control, pace=_PACE)


def _sample(scene: Scene, priors: Priors, segment: int) -> tuple[Array, Array, Array]:
    """The (inputs, cells) of some cells that are learnt from, drawn by their magnitudes; their frames; their bands."""

    def compute() -> tuple[Array, Array, Array]:
        features = analyse(scene, priors.grid, segment)
        magnitudes = features.magnitudes[::stride]
        count = max(1, round(_CELLS_A_FRAME * min(magnitudes.sum() / priors.dictionary.mean.sum(), _MOST_FRAMES)))
        rows, bands = np.unravel_index(perceptron.drawn_cells(magnitudes, count), magnitudes.shape)
        traits = texture.Traits(features.sound, features.bands, priors.dictionary.usual)
        return traits.at(stride * rows, bands), features.frames[stride * rows], bands

    stride = priors.stride
    return scene.analysis(("auto sample", priors.grid.key, segment, stride), compute)
