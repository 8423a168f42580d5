"""A fit as the flat arrays that are saved with a project, and back.

Every key is spelt out here, so that renaming a field cannot change a saved project.
"""

from collections.abc import Iterator
from itertools import count, takewhile
from typing import Any

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto.cached_masks import CachedMasks
from sepeditor.separators.auto.ensemble import Ensemble
from sepeditor.separators.auto.fitting import AutoModel
from sepeditor.separators.auto.pan_positions import PanPositions
from sepeditor.separators.auto.pins import Pins
from sepeditor.separators.auto.pitch_tracking import Voices
from sepeditor.separators.auto.propagation import MarkPropagation
from sepeditor.separators.auto.weighted_nmf import WeightedNmf
from sepeditor.separators.base import Model

_KEYS: dict[type, dict[str, str]] = {
    AutoModel: {
        "level": "level",
        "ensembles": "panels",
        "summary": "sketch",
        "activations": "gains",
        "frames": "frames",
        "panning": "panning",
        "rejected_hints": "unheeded",
        "cached": "memory",
    },
    Ensemble: {
        "window": "window",
        "share": "share",
        "steps": "steps",
        "members": "members",
        "marked_frames": "lessons",
        "voices": "voices",
        "pins": "pins",
        "cached": "memory",
        "positions": "points",
        "spatial_covariances": "images",
        "solo": "solo",
        "source": "source",
    },
    WeightedNmf: {"bases": "bases", "mean_activations": "usage", "cues": "cues", "preferences": "preferences"},
    MarkPropagation: {"sounds": "sounds", "mean": "mean", "evidence": "evidence"},
    Voices: {"timbres": "timbres", "ranges": "ranges", "order": "order", "whitening": "emphasis", "quiet": "quiet"},
    Pins: {"bases": "bases", "owners": "owners"},
    PanPositions: {"angles": "angles", "diffuse": "diffuse"},
    CachedMasks: {"frames": "frames", "levels": "levels"},
}
"""For each part of a fit, the key of each field. A saved array's name joins the keys on the way to it with dots."""
_PARTS = {
    "marked_frames": MarkPropagation,
    "voices": Voices,
    "pins": Pins,
    "positions": PanPositions,
    "cached": CachedMasks,
}


def pack(name: str, value: Any) -> dict[str, Array]:
    """A part of a fit as named arrays. The items of a plain tuple are numbered, and None is left out."""
    if not isinstance(value, tuple):
        return {} if value is None else {name: np.asarray(value)}
    return {k: array for key, part in _items(value) for k, array in pack(f"{name}.{key}", part).items()}


def unpack(model: Model, name: str, kind: Any) -> Any:
    """The part that was saved under `name`, all of whose fields are arrays, or None if there is none."""
    fields = {field: model.get(f"{name}.{key}") for field, key in _KEYS[kind].items()}
    return None if all(array is None for array in fields.values()) else kind(**fields)


def load_ensembles(model: Model) -> list[Ensemble]:
    """The one or two ensembles whose stems are blended."""
    return [ensemble for index in range(2) if (ensemble := _ensemble(model, f"fit.panels.{index}"))]


def _items(value: tuple) -> Iterator[tuple[str | int, Any]]:
    if type(value) not in _KEYS:
        return enumerate(value)
    return ((key, getattr(value, field)) for field, key in _KEYS[type(value)].items())


def _ensemble(model: Model, name: str) -> Ensemble | None:
    names = {field: f"{name}.{key}" for field, key in _KEYS[Ensemble].items()}
    if names["window"] not in model:
        return None
    return Ensemble(
        **{field: model[names[field]].item() for field in ("window", "share", "steps", "source")},
        **{field: unpack(model, names[field], kind) for field, kind in _PARTS.items()},
        members=tuple(takewhile(bool, (unpack(model, f"{names['members']}.{k}", WeightedNmf) for k in count()))),
        spatial_covariances=model.get(names["spatial_covariances"]),
        solo=_ensemble(model, names["solo"]),
    )
