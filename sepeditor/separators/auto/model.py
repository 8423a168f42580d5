"""What a fit learns, and its form as the flat arrays that are saved with a project.

An array's name joins the names of the fields on the way to it with dots. Renaming a field, or changing what it means,
therefore needs a new `Auto.model_version`.
"""

from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto.features import SEGMENT_FRAMES, Grid
from sepeditor.separators.auto.noise_level import NoiseLevels
from sepeditor.separators.auto.ntf import Factors
from sepeditor.separators.auto.survey import Dictionary
from sepeditor.separators.base import Model
from sepeditor.separators.common.perceptron import Perceptron
from sepeditor.separators.common.pitch_tracking import Voices

_MOST_FRAMES = 720
"""It bounds the time of a refit. Frames from all over a recording teach more than their overlapping neighbours."""


class Pitch(NamedTuple):
    voices: Voices
    voice_of: Array
    """For each source, the number of its voice."""
    weight: float


class Position(NamedTuple):
    covariances: Array
    """(sources, packed, bands), of the cells that each source dominates. The bases are learnt under them."""
    weight: float
    pinned: Array | None
    """As `position.pinned_covariances` gives them."""
    pinned_weight: float
    reverberance: float
    """See `position.Clusters`."""
    refined: Array | None = None
    """Those of the sources' own sound, which are narrower and make the stems. None while `weight` is 0."""

    @property
    def filter_share(self) -> float:
        """How much of the result comes through a multichannel filter, and not a mask."""
        return min(1, 2 * self.weight)


class Priors(NamedTuple):
    """What says whose a cell is, beside the marks and the factors."""

    grid: Grid
    dictionary: Dictionary
    segments: Array
    """The numbers of those that are learnt from."""
    pitch: Pitch | None = None
    position: Position | None = None
    noise: NoiseLevels | None = None
    cues: Array | None = None
    """As `cues.log_ratios` gives them."""
    texture: Perceptron | None = None
    """As `remixing.learn` gives it, and after a stroke as `corrections.corrected` does."""
    sharpness: Array | None = None
    """As `posterior.sharpness` gives it."""

    @property
    def stride(self) -> int:
        """The factors learn from every so many frames of those segments."""
        return max(2, -(-len(self.segments) * SEGMENT_FRAMES // _MOST_FRAMES))

    @property
    def pitch_weight(self) -> float:
        return self.pitch.weight if self.pitch else 0

    @property
    def texture_weight(self) -> float:
        """What pitch and position leave."""
        return (1 - self.pitch_weight) * (1 - self.position.weight if self.position else 1)

    @property
    def confidence(self) -> float:
        """From 0 to 1: how surely pitch, position or a noise's level tells the sources apart."""
        weights = [each.weight for each in (self.pitch, self.position) if each]
        return 1 - float(np.prod(1 - np.array([*weights, self.noise.confidence if self.noise else 0])))


class AutoModel(NamedTuple):
    priors: Priors
    members: Factors
    """Those of every start, stacked on a first axis."""
    frames: Array
    """The frames of their activations."""
    said: Array
    """(2, sources), at the last fresh fit: the share of the sound under each one's marks, and its hint's weight."""
    assignment: Array
    """As in `Excerpt`."""
    contradicted: Array
    """For each source, whether the result is unlike its instrument or examples."""
    uncorrected: Perceptron | None
    """`Priors.texture` at the last fresh fit. Each refit corrects this one, so that none drifts."""
    is_first_draft: bool
    """No fit goes on from one."""

    @property
    def factors(self) -> list[Factors]:
        """Each member's."""
        return [Factors(*each) for each in zip(*self.members, strict=True)]


_field_types = cache(get_type_hints)


def pack(value: Any, prefix: str = "") -> dict[str, Array]:
    """A model as named arrays. None is left out."""
    if not hasattr(value, "_fields"):
        return {} if value is None else {prefix[:-1]: np.asarray(value)}
    parts = (pack(getattr(value, name), f"{prefix}{name}.") for name in value._fields)
    return {name: array for part in parts for name, array in part.items()}


def unpack(model: Model) -> AutoModel:
    """The model that `pack` was given."""
    if "priors.grid.hop" not in model:
        raise ValueError("the model is not one of this method's")
    return _unpacked(model, AutoModel, "")


def _unpacked(model: Model, kind: Any, prefix: str) -> Any:
    if type(None) in get_args(kind):
        kind = get_args(kind)[0]
    if not hasattr(kind, "_fields"):
        array = model.get(prefix[:-1])
        return kind(array) if kind in (int, float, bool) else array
    if not any(name.startswith(prefix) for name in model):
        return None
    return kind(*(_unpacked(model, part, f"{prefix}{name}.") for name, part in _field_types(kind).items()))
