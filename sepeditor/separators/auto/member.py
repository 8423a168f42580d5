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
from sepeditor.separators.auto.hearing import Heard
from sepeditor.separators.base import Control
from sepeditor.separators.common.masks import soft_masks

_CUE_INTERVAL = 5


class Member(NamedTuple):
    bases: Array
    """(sources, components, bands), each adding up to 1."""
    usage: Array
    """(sources, components): the mean gains, from which those of a new frame start."""
    cues: Array
    """The cues that it heeds."""
    preferences: Array
    """(cues, sources, classes)."""


def new_member(bases: Array, usage: Array, heeded: Iterable[int]) -> Member:
    """One that has learnt no preferences yet."""
    numbers = np.array(list(heeded), int)
    preferences = np.ones((len(numbers), len(bases), cues.CLASSES), np.float32)
    return Member(_normalised(bases.astype(np.float32)), usage.astype(np.float32), numbers, preferences)


def train(
    member: Member, heard: Heard, weights: Array, control: Control, *, steps: int, held: Sequence[int] | Array = (0,)
) -> tuple[Member, Array]:
    """The fitted member and its (sources, frames, components) gains. Each source's bases wait for `held` steps."""
    gains, favoured = _first_gains(member, heard), weights * _favour(member, heard)
    waiting = np.reshape(held, (-1, 1, 1))
    for step in control.steps(steps):
        if len(member.cues) and step % _CUE_INTERVAL == _CUE_INTERVAL - 1:
            parts = soft_masks(gains[:, ::2] @ member.bases * favoured[:, ::2]) * heard.data[::2]
            learnt = [cues.preferences(heard.cues[cue, ::2], parts) for cue in member.cues]
            member = member._replace(preferences=np.array(learnt))
            favoured = weights * _favour(member, heard)
        growth = np.zeros_like(member.bases)
        for block in nmf.frame_blocks(len(heard.data), growth[:, 0].size):
            ratio = _ratio(heard.data[block], gains[:, block], member.bases, favoured[:, block])
            growth += gains[:, block].swapaxes(1, 2) @ ratio
            gains[:, block] = np.maximum(gains[:, block] * (ratio @ member.bases.swapaxes(1, 2)), nmf.FLOOR)
        member = member._replace(bases=np.where(step < waiting, member.bases, _normalised(member.bases * growth)))
    return member._replace(usage=gains.mean(1)), gains


def infer(member: Member, heard: Heard, weights: Array, *, steps: int) -> Array:
    """Each source's (frames, bands) magnitudes, before `weights`. A frame's depend on that frame alone."""
    gains, favour = _first_gains(member, heard), _favour(member, heard)
    favoured, transposed = weights * favour, np.ascontiguousarray(member.bases.swapaxes(1, 2))
    for _ in range(steps):
        gains = np.maximum(gains * (_ratio(heard.data, gains, member.bases, favoured) @ transposed), nmf.FLOOR)
    return gains @ member.bases * favour


def magnitudes(member: Member, heard: Heard, gains: Array) -> Array:
    """What `infer` gives, for the gains that `train` found."""
    return gains @ member.bases * _favour(member, heard)


def _first_gains(member: Member, heard: Heard) -> Array:
    return (member.usage / member.usage.mean())[:, None].repeat(len(heard.frames), 1)


def _favour(member: Member, heard: Heard) -> Array:
    favour = np.ones((), np.float32)
    for cue, preferences in zip(member.cues, member.preferences, strict=True):
        favour = favour * preferences.take(heard.cues[cue], 1)
    return favour


def _ratio(data: Array, gains: Array, bases: Array, weights: Array) -> Array:
    parts = gains @ bases
    parts *= weights
    return np.multiply(weights, nmf.gradient_parts(data, parts.sum(0) + TINY, 1)[0], out=parts)


def _normalised(bases: Array) -> Array:
    bases = bases + nmf.FLOOR
    return np.maximum(bases / bases.sum(2, keepdims=True), nmf.FLOOR)
