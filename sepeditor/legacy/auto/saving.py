"""A model, from the flat arrays that were saved."""

from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np

from sepeditor.legacy.auto.ensemble import Ensemble
from sepeditor.legacy.auto.melody import Melody
from sepeditor.legacy.auto.network import Layers, MaskNetwork
from sepeditor.legacy.auto.pan_positions import PanPositions
from sepeditor.legacy.auto.pins import Pins
from sepeditor.legacy.auto.pitch_tracking import Voices
from sepeditor.legacy.auto.propagation import MarkPropagation
from sepeditor.legacy.auto.weighted_nmf import WeightedNmf
from sepeditor.legacy.scene import Model


class AutoModel(NamedTuple):
    level: float
    """What the audio is divided by."""
    ensembles: tuple[Ensemble, ...]


class _Saved(NamedTuple):
    """How one field is saved."""

    key: str
    kind: type = np.ndarray
    """An array, `int`, `float`, or one of the types in `_LAYOUT`."""
    several: bool = False
    """Whether it is a tuple of those, whose items are numbered."""


_LAYOUT: dict[type, dict[str, _Saved]] = {
    AutoModel: {
        "level": _Saved("level", float),
        "ensembles": _Saved("ensembles", Ensemble, several=True),
    },
    Ensemble: {
        "window": _Saved("window", int),
        "share": _Saved("share", float),
        "steps": _Saved("steps", int),
        "members": _Saved("members", WeightedNmf, several=True),
        "pins": _Saved("pins", Pins),
        "positions": _Saved("positions", PanPositions),
        "covariances": _Saved("spatial_covariances"),
        "voices": _Saved("voices", Voices),
        "propagation": _Saved("propagation", MarkPropagation),
        "melodies": _Saved("melodies", Melody, several=True),
        "melody_members": _Saved("melody_members", WeightedNmf, several=True),
        "network": _Saved("network", MaskNetwork),
    },
    MaskNetwork: {
        "share": _Saved("share", float),
        "mean_data": _Saved("mean_data", float),
        "layers": _Saved("layers", Layers),
    },
    Layers: {
        "hidden_weights": _Saved("hidden_weights"),
        "hidden_biases": _Saved("hidden_biases"),
        "output_weights": _Saved("output_weights"),
        "output_biases": _Saved("output_biases"),
    },
    WeightedNmf: {
        "bases": _Saved("bases"),
        "mean_activations": _Saved("mean_activations"),
        "continuity": _Saved("continuity"),
        "cues": _Saved("cues"),
        "preferences": _Saved("preferences"),
        "cue_delay": _Saved("cue_delay", float),
    },
    Voices: {
        "timbres": _Saved("timbres"),
        "ranges": _Saved("ranges"),
        "order": _Saved("order"),
        "whitening": _Saved("whitening"),
        "quiet": _Saved("quiet"),
    },
    Melody: {
        "source": _Saved("source", int),
        "share": _Saved("share", float),
        "steadiness": _Saved("steadiness", float),
        "voice": _Saved("voice", Voices),
    },
    MarkPropagation: {"sounds": _Saved("sounds"), "mean": _Saved("mean"), "evidence": _Saved("evidence")},
    Pins: {"bases": _Saved("bases"), "owners": _Saved("owners")},
    PanPositions: {"angles": _Saved("angles"), "diffuse": _Saved("diffuse")},
}
"""The fields of each part of a fit. An array's name joins the keys on the way to it with dots. None is left out."""


def unpack(model: Model) -> AutoModel:
    fit = _unpacked(model, AutoModel, "")
    if fit is None:
        raise ValueError("the model is not one of this method's")
    return fit


def _unpacked(model: Model, kind: type, prefix: str) -> Any:
    if kind not in _LAYOUT:
        array = model.get(prefix[:-1])
        return array if array is None or kind is np.ndarray else kind(array)
    if prefix + next(iter(_LAYOUT[kind].values())).key not in model:
        return None
    fields = {}
    for field, saved in _LAYOUT[kind].items():
        items = (_unpacked(model, saved.kind, f"{prefix}{saved.key}.{n}.") for n in count())
        fields[field] = (
            tuple(takewhile(bool, items)) if saved.several else _unpacked(model, saved.kind, f"{prefix}{saved.key}.")
        )
    return kind(**fields)
