"""The method's rendering."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.common.factoriser import Factoriser, Spectrogram
from sepeditor.legacy.robust_nmf.updates import RobustFactors, RobustProblem, step
from sepeditor.legacy.scene import Model

_QUIETEST = np.float32(1e-3)
"""Added to magnitudes whose mean is 1, since the divergence of zero is not finite at β = 0."""
_MARK_COST = 0.5
_MOST_INFERRING_STEPS = 30


class RobustNmf(Factoriser):
    def infer(self, spectrogram: Spectrogram, model: Model) -> Array:
        problem = _problem(spectrogram, model["shares"].argmax(1))
        factors = RobustFactors.flat(problem.data, model["bases"])
        for _ in range(min(spectrogram.scene.parameters["iterations"], _MOST_INFERRING_STEPS)):
            factors = step(problem, factors)
        return factors.activations


def _problem(spectrogram: Spectrogram, owners: Array) -> RobustProblem:
    """A mark's odds are the extra cost of explaining sound under it by that source."""
    settings, silence = spectrogram.scene.parameters, spectrogram.silence.mean(1)
    mark_costs = tuple(
        (np.flatnonzero(owners == index), _MARK_COST * marked / (1.01 - marked))
        for index, marked in enumerate(silence)
        if marked.any()
    )
    return RobustProblem(
        spectrogram.values.mean(0) + _QUIETEST, settings["beta"], settings["outlier_penalty"], mark_costs=mark_costs
    )
