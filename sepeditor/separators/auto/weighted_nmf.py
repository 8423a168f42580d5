"""One factorisation, `data ≈ Σ_j weights_j ⊙ cue_weights_j ⊙ (activations_j @ bases_j + a_j floor)`, under KL.

The weights are priors on which source owns a cell, as in Bryan and Mysore's painted PLCA (2013). The update divides by
the unweighted model, so a component pays for being active where its source's weight is low. Three things are added:

- `cue_weights` are each source's learnt preferences among the classes of `cues`.
- `floor` is one more basis, which moves with time: see `stationary`. Its activation `a_j` follows those of the bases.
- After each update, a steady component's activations move toward their mean over a segment of 0.74 s. This is a
  prior of temporal continuity. It keeps a steady noise from swelling to explain a syllable.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.marks import EVIDENCE
from sepeditor.separators.auto import cues
from sepeditor.separators.auto.features import Features
from sepeditor.separators.base import Control
from sepeditor.separators.common.masks import soft_masks

SEGMENT_FRAMES = 32
_SEGMENT_OFFSET = 16
"""Segments straddle the ends of the engine's blocks, whose frames overlap, so that a block touches the fewest."""
_MARKED_IMPORTANCE, _MOST_IMPORTANCE = 2, 20
"""Marked sound teaches the bases up to so many times as much as all the rest, and a frame so many times another."""
_CUE_INTERVAL = 5
"""Preferences are learnt again after this many updates."""


class WeightedNmf(NamedTuple):
    """What is learnt. The activations are not kept: they are inferred again for whichever frames are rendered."""

    bases: Array
    """(sources, components, bands), each adding up to 1."""
    mean_activations: Array
    """(sources, components + 1), from which those of a frame start. The last is the floor's, and may be 0."""
    continuity: Array
    """(sources, components + 1): the share of the way to its segment's mean that an activation moves at each step."""
    cues: Array
    """The numbers of the cues that it uses."""
    preferences: Array
    """(cues, sources, classes)."""
    cue_delay: float
    """The share of the steps that pass before the cues count. Late cues refine a split, and early ones can make one."""

    @property
    def uses_floor(self) -> bool:
        return bool(self.mean_activations[:, -1].any())


def new_nmf(
    bases: Array, mean_activations: Array, used_cues: Iterable[int] = (), *, cue_delay: float = 0, continuity: float = 0
) -> WeightedNmf:
    """One with no floor and no preferences yet. `mean_activations` is (sources, components)."""
    numbers = np.array(list(used_cues), int)
    preferences = np.ones((len(numbers), len(bases), cues.CLASSES), np.float32)
    means = np.pad(mean_activations.astype(np.float32), ((0, 0), (0, 1)))
    bases = nmf.unit_sum(bases.astype(np.float32))
    return WeightedNmf(bases, means, np.full_like(means, continuity), numbers, preferences, cue_delay)


def factorise(data: Array, bases: Array, steps: int, control: Control) -> tuple[Array, Array]:
    """Plain KL activations and bases of one source that is heard alone. The bases add up to 1."""
    activations, weights = np.ones((1, len(data), len(bases)), np.float32), np.ones((1, len(data), 1), np.float32)
    bases = bases[None]
    for _ in control.steps(steps):
        activations, bases = nmf.weighted_step(data, activations, bases, weights)
    return activations[0], bases[0]


def whole_segments(frames: range) -> range:
    """The frames that must be inferred together for these to come out as they do in any longer span."""
    start, stop = frames.start - _SEGMENT_OFFSET, frames.stop - _SEGMENT_OFFSET
    return range(frames.start - start % SEGMENT_FRAMES, frames.stop + -stop % SEGMENT_FRAMES)


def train(
    model: WeightedNmf, features: Features, weights: Array, control: Control, *, steps: int, held: Array | float = 0
) -> tuple[WeightedNmf, Array]:
    """The model fitted from its first bases, and its (sources, frames, components + 1) activations.

    Each basis stays as it is for the share `held` of the steps: a number, or (sources, components or 1).
    """
    activations, weighted, importance = _first_activations(model, features), weights, _importance(features)
    for step in control.steps(steps):
        if len(model.cues) and step >= model.cue_delay * steps and step % _CUE_INTERVAL == _CUE_INTERVAL - 1:
            parts = soft_masks(_parts(model, activations, features, slice(None, None, 2)) * weighted[:, ::2])
            parts *= features.data[::2]
            learnt = [cues.preferences(features.cues[cue, ::2], parts) for cue in model.cues]
            model = model._replace(preferences=np.array(learnt))
            weighted = weights * _cue_weights(model, features)
        growth = _update(model, activations, features, weighted, importance)
        learning = np.asarray(step >= held * steps)[..., None]
        model = model._replace(bases=np.where(learning, nmf.unit_sum(model.bases * growth), model.bases))
    return model._replace(mean_activations=activations.mean(1)), activations


def infer(model: WeightedNmf, features: Features, weights: Array, *, steps: int) -> Array:
    """Each source's (frames, bands) magnitudes, before `weights`. A frame's depend only on its own segment."""
    activations, cue_weights = _first_activations(model, features), _cue_weights(model, features)
    weighted = weights * cue_weights
    for step in range(steps):
        _update(model, activations, features, weighted if step >= model.cue_delay * steps else weights, None)
    return _parts(model, activations, features) * cue_weights


def magnitudes(model: WeightedNmf, features: Features, activations: Array) -> Array:
    """What `infer` gives, for the activations that `train` found."""
    return _parts(model, activations, features) * _cue_weights(model, features)


def _update(
    model: WeightedNmf, activations: Array, features: Features, weights: Array, importance: Array | None
) -> Array:
    """One step of the activations, in place. Given each frame's `importance`, return the bases' factor of growth."""
    growth, transposed = np.zeros_like(model.bases), np.ascontiguousarray(model.bases.swapaxes(1, 2))
    owners = np.flatnonzero(model.mean_activations[:, -1])
    for block in nmf.frame_blocks(len(features.frames), growth[:, 0].size):
        of_bases, of_floor = activations[:, block, :-1], activations[:, block, -1]
        parts = of_bases @ model.bases
        for source in owners:
            parts[source] += of_floor[source, :, None] * features.floor[0, block]
        total = np.einsum("jtf,jtf->tf", parts, weights[:, block])
        total += TINY
        ratio = np.multiply(weights[:, block], np.divide(features.data[block], total, out=total), out=parts)
        if importance is not None:
            growth += (of_bases * importance[block]).swapaxes(1, 2) @ ratio
        np.maximum(of_bases * (ratio @ transposed), nmf.FLOOR, out=of_bases)
        for source in owners:
            of_floor[source] = np.maximum(
                of_floor[source] * np.vecdot(ratio[source], features.floor[0, block]), nmf.FLOOR
            )
    if model.continuity.any():
        activations += model.continuity[:, None] * (_segment_means(activations, features.frames) - activations)
    return growth


def _importance(features: Features) -> Array:
    """(frames, 1): how much each frame teaches the bases. Marked ones count for more, the fewer of them there are."""
    marked = np.minimum(features.silence.sum(0) / np.float32(EVIDENCE), 1)
    share = np.vecdot(marked, features.data) / (features.data.sum(1) + TINY)
    return 1 + share[:, None] / (share.mean() / _MARKED_IMPORTANCE + 1 / _MOST_IMPORTANCE)


def _segment_means(activations: Array, frames: Array) -> Array:
    _, starts, counts = np.unique((frames - _SEGMENT_OFFSET) // SEGMENT_FRAMES, return_index=True, return_counts=True)
    return (np.add.reduceat(activations, starts, 1) / counts[:, None].astype(np.float32)).repeat(counts, 1)


def _parts(model: WeightedNmf, activations: Array, features: Features, rows: slice = slice(None)) -> Array:
    parts = activations[:, rows, :-1] @ model.bases
    return parts + activations[:, rows, -1:] * features.floor[0, rows] if model.uses_floor else parts


def _first_activations(model: WeightedNmf, features: Features) -> Array:
    return (model.mean_activations / model.mean_activations.mean())[:, None].repeat(len(features.frames), 1)


def _cue_weights(model: WeightedNmf, features: Features) -> Array:
    weights = np.ones((), np.float32)
    for cue, preferences in zip(model.cues, model.preferences, strict=True):
        weights = weights * preferences.take(features.cues[cue], 1)
    return weights
