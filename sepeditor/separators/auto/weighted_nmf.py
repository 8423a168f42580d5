"""One factorisation: `data ≈ Σ_j weights_j ⊙ (gains_j @ bases_j)` under the KL divergence.

The weights are priors on who owns a cell, as in Bryan and Mysore's painted PLCA (2013). The update divides by the
unweighted model, so a component pays for being active where its source is unwelcome.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import cues
from sepeditor.separators.auto.features import Features
from sepeditor.separators.base import Control
from sepeditor.separators.common.masks import soft_masks

_CUE_INTERVAL = 5


class WeightedNmf(NamedTuple):
    bases: Array
    """(sources, components, bands), each adding up to 1."""
    mean_activations: Array
    """(sources, components): the mean gains, from which those of a new frame start."""
    cues: Array
    """The cues that it heeds."""
    preferences: Array
    """(cues, sources, classes)."""


def new_nmf(bases: Array, mean_activations: Array, used_cues: Iterable[int]) -> WeightedNmf:
    """One that has learnt no preferences yet."""
    numbers = np.array(list(used_cues), int)
    preferences = np.ones((len(numbers), len(bases), cues.CLASSES), np.float32)
    return WeightedNmf(_normalised(bases.astype(np.float32)), mean_activations.astype(np.float32), numbers, preferences)


def train(
    member: WeightedNmf,
    features: Features,
    weights: Array,
    control: Control,
    *,
    steps: int,
    held: Sequence[int] | Array = (0,),
) -> tuple[WeightedNmf, Array]:
    """The fitted member and its (sources, frames, components) gains. Each source's bases wait for `held` steps."""
    activations, weighted = _first_gains(member, features), weights * _cue_weights(member, features)
    waiting = np.reshape(held, (-1, 1, 1))
    for step in control.steps(steps):
        if len(member.cues) and step % _CUE_INTERVAL == _CUE_INTERVAL - 1:
            parts = soft_masks(activations[:, ::2] @ member.bases * weighted[:, ::2]) * features.data[::2]
            learnt = [cues.preferences(features.cues[cue, ::2], parts) for cue in member.cues]
            member = member._replace(preferences=np.array(learnt))
            weighted = weights * _cue_weights(member, features)
        growth = np.zeros_like(member.bases)
        for block in nmf.frame_blocks(len(features.data), growth[:, 0].size):
            ratio = _ratio(features.data[block], activations[:, block], member.bases, weighted[:, block])
            growth += activations[:, block].swapaxes(1, 2) @ ratio
            activations[:, block] = np.maximum(activations[:, block] * (ratio @ member.bases.swapaxes(1, 2)), nmf.FLOOR)
        member = member._replace(bases=np.where(step < waiting, member.bases, _normalised(member.bases * growth)))
    return member._replace(mean_activations=activations.mean(1)), activations


def infer(member: WeightedNmf, features: Features, weights: Array, *, steps: int) -> Array:
    """Each source's (frames, bands) magnitudes, before `weights`. A frame's depend on that frame alone."""
    activations, cue_weights = _first_gains(member, features), _cue_weights(member, features)
    weighted, transposed = weights * cue_weights, np.ascontiguousarray(member.bases.swapaxes(1, 2))
    for _ in range(steps):
        activations = np.maximum(
            activations * (_ratio(features.data, activations, member.bases, weighted) @ transposed), nmf.FLOOR
        )
    return activations @ member.bases * cue_weights


def magnitudes(member: WeightedNmf, features: Features, activations: Array) -> Array:
    """What `infer` gives, for the gains that `train` found."""
    return activations @ member.bases * _cue_weights(member, features)


def _first_gains(member: WeightedNmf, features: Features) -> Array:
    return (member.mean_activations / member.mean_activations.mean())[:, None].repeat(len(features.frames), 1)


def _cue_weights(member: WeightedNmf, features: Features) -> Array:
    cue_weights = np.ones((), np.float32)
    for cue, preferences in zip(member.cues, member.preferences, strict=True):
        cue_weights = cue_weights * preferences.take(features.cues[cue], 1)
    return cue_weights


def _ratio(data: Array, activations: Array, bases: Array, weights: Array) -> Array:
    parts = activations @ bases
    parts *= weights
    return np.multiply(weights, nmf.gradient_parts(data, parts.sum(0) + TINY, 1)[0], out=parts)


def _normalised(bases: Array) -> Array:
    bases = bases + nmf.FLOOR
    return np.maximum(bases / bases.sum(2, keepdims=True), nmf.FLOOR)
