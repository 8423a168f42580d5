"""The saved form of guides' corrections.

With no marks it is empty. Otherwise it holds `scale`, which brings the audio to the level of the analysis, and for each
marked stem the arrays below, each after the stem's name and an underscore.
"""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.base import Model
from sepeditor.separators.common.perceptron import Perceptron
from sepeditor.separators.guides.background import BackgroundModel

MODEL_VERSION = 1
_LEAKAGE_KEYS = ("hidden_weights", "hidden_biases", "output_weights", "output_bias")
_BACKGROUND_KEYS = ("background_bases", "background_positions", "position", "background_trust")


def packed(stem: str, part: Perceptron | BackgroundModel) -> dict[str, Array]:
    """Of a perceptron's two outputs, the difference is saved."""
    if isinstance(part, Perceptron):
        outputs = (first - second for first, second in (part.output_weights, part.output_biases))
        named = zip(_LEAKAGE_KEYS, (part.hidden_weights.T, part.hidden_biases[:, 0], *outputs), strict=True)
    else:
        named = zip(_BACKGROUND_KEYS, part, strict=True)
    return {f"{stem}_{key}": array for key, array in named}


def saved_leakage(model: Model, stem: str) -> Perceptron | None:
    keys = [f"{stem}_{key}" for key in _LEAKAGE_KEYS]
    if keys[0] not in model:
        return None
    weights, biases, *outputs = (model[key] for key in keys)
    return Perceptron(weights.T, biases[:, None], *(np.array([each, 0 * each]) for each in outputs))


def saved_background(model: Model, stem: str) -> BackgroundModel | None:
    keys = [f"{stem}_{key}" for key in _BACKGROUND_KEYS]
    return BackgroundModel(*(model[key] for key in keys)) if keys[0] in model else None
