"""One factorisation, `data ≈ Σ_j weights_j ⊙ cue_weights_j ⊙ (activations_j @ bases_j + a_j floor)`, under KL.

The weights are priors on which source owns a cell, as in Bryan and Mysore's painted PLCA (2013). The update divides by
the unweighted model, so a component pays for being active where its source's weight is low. Three things are added:

- `cue_weights` are each source's learnt preferences among the classes of `cues`.
- `floor` is one more basis, which moves with time: see `stationary`. Its activation `a_j` follows those of the bases.
- After each update, a steady component's activations move toward their mean over a segment of 0.74 s. This is a
  prior of temporal continuity. It keeps a steady noise from swelling to explain a syllable.
"""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.auto.features import Features
from sepeditor.legacy.dsp import nmf

SEGMENT_FRAMES = 32
_SEGMENT_OFFSET = 16
"""Segments straddle the ends of the engine's blocks, whose frames overlap, so that a block touches the fewest."""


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


def whole_segments(frames: range) -> range:
    """The frames that must be inferred together for these to come out as they do in any longer span."""
    start, stop = frames.start - _SEGMENT_OFFSET, frames.stop - _SEGMENT_OFFSET
    return range(frames.start - start % SEGMENT_FRAMES, frames.stop + -stop % SEGMENT_FRAMES)


def infer(model: WeightedNmf, features: Features, weights: Array, *, steps: int) -> Array:
    """Each source's (frames, bands) magnitudes, before `weights`. A frame's depend only on its own segment."""
    activations, cue_weights = _first_activations(model, features), _cue_weights(model, features)
    weighted = weights * cue_weights
    for step in range(steps):
        _update(model, activations, features, weighted if step >= model.cue_delay * steps else weights, None)
    return _parts(model, activations, features) * cue_weights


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
