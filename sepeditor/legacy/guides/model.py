"""The saved form of guides' corrections.

With no marks it is empty. Otherwise it holds `scale`, which brings the audio to the level of the analysis, and for each
marked stem the arrays below, each after the stem's name and an underscore.
"""

from sepeditor.legacy.guides.background import BackgroundModel
from sepeditor.legacy.guides.classifier import Classifier
from sepeditor.legacy.scene import Model

_LEAKAGE_KEYS = ("hidden_weights", "hidden_biases", "output_weights", "output_bias")
_BACKGROUND_KEYS = ("background_bases", "background_positions", "position", "background_trust")


def saved_leakage(model: Model, stem: str) -> Classifier | None:
    keys = [f"{stem}_{key}" for key in _LEAKAGE_KEYS]
    return Classifier(*(model[key] for key in keys)) if keys[0] in model else None


def saved_background(model: Model, stem: str) -> BackgroundModel | None:
    keys = [f"{stem}_{key}" for key in _BACKGROUND_KEYS]
    return BackgroundModel(*(model[key] for key in keys)) if keys[0] in model else None
