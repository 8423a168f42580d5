"""The method's rendering."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.common.factoriser import Factoriser, Spectrogram
from sepeditor.legacy.dsp import nmf
from sepeditor.legacy.scene import Model

_QUIETEST = np.float32(1e-2)
"""Added to magnitudes whose mean is 1, since the divergence of zero is not finite at β = 0."""
_INFERRING_STEPS = 30


class SemanticNmf(Factoriser):
    def infer(self, spectrogram: Spectrogram, model: Model) -> Array:
        return nmf.infer(
            _data(spectrogram), model["bases"], steps=_INFERRING_STEPS, beta=spectrogram.scene.parameters["beta"]
        )


def _data(spectrogram: Spectrogram) -> Array:
    return spectrogram.values.mean(0) + _QUIETEST
