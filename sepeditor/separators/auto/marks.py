"""The marks on some frames, and what they say about the sound that they cover and the sound that they leave."""

from itertools import permutations

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.smoothing import gaussian_weights
from sepeditor.project import raster
from sepeditor.project.marks import EVIDENCE
from sepeditor.separators.auto.features import Features, Grid
from sepeditor.separators.base import Scene

_FORCED = np.float32(0.999)
"""The strength that a full-strength mark has in the fit, so that its cost is finite."""
_LEAST_BELIEVED = np.float32(0.3)

_HALF_EXTENT_SHARE = 0.002
"""Marks on so much of the sound make a source's `extents` a half."""
_COVERAGE_OCTAVES, _OFFSET_HZ = 1.0, 100
_THOROUGHNESS = 0.15
"""Once two sources have marks, how far it counts that a cell was left unmarked. See `likelihoods`."""
_LEAST_UNMARKED = np.float32(0.1)

_BREADTH, _DOMINATED = (0.3, 1.0), (0.85, 0.6)
"""A source that plays dominates the first share of the sound under a mark that covers few of a frame's bands, as one
on a note's partials does. Under one that covers all, it dominates the second over the number of sources."""
_PRESENCE_NATS = np.float32(4)


def rasterise(scene: Scene, grid: Grid, frames: Array, channel: int = -1) -> tuple[Array, Array]:
    """Each source's (frames, bands) silence, and its presence, which has no sources if no mark here gives any.

    Marks on single channels are left out, but for those on `channel`.
    """
    times, ids = grid.times(frames, scene.audio.length), scene.project.source_ids
    marks = raster.overlapping(scene.project.marks, times[0], times[-1])
    present = ids if any(mark.kind == "present" for mark in marks) else ()
    silence = raster.silence(marks, ids, times, grid.bands.frequencies, channel=channel)
    return silence, raster.presence(marks, present, times, grid.bands.frequencies)


def on_segment(scene: Scene, grid: Grid, frames: Array) -> tuple[Array, Array]:
    """`rasterise` for nearby frames. A mark on one channel counts for that channel's share of the power."""
    silence, presence = rasterise(scene, grid, frames)
    marks = raster.overlapping(scene.project.marks, *grid.times(frames[[0, -1]], scene.audio.length))
    if channels := [c for c in range(scene.audio.channels) if any(mark.channel == c for mark in marks)]:
        spectra = grid.spectra(scene.audio, range(frames[0], frames[-1] + 1))[:, frames - frames[0]]
        power = grid.bands.sum(np.abs(spectra) ** 2)
        shares = power / (power.sum(0) + TINY)
        silence = silence + sum(shares[c] * (rasterise(scene, grid, frames, c)[0] - silence) for c in channels)
    return silence.clip(0, 1), presence


def allowed(silence: Array) -> Array:
    """The prior weight of a source in a cell: a half under a usual mark, and a thousandth at full strength."""
    return 1 - _FORCED * silence


def believed(silence: Array) -> Array:
    """`allowed`, for learning. Even a forced mark may cover sound of the source that is too quiet to hear."""
    return np.maximum(allowed(silence), _LEAST_BELIEVED)


def marked(silence: Array) -> Array:
    """1 under a usual mark or a stronger one."""
    scaled = silence * np.float32(1 / EVIDENCE)
    return np.minimum(scaled, np.ones(silence.shape[-1], np.float32), out=scaled)  # Quicker than with a scalar.


def alone(silence: Array) -> Array:
    """How surely each source is the only one that is not marked silent."""
    each = marked(silence)
    found = 1 - each
    for source, other in permutations(range(len(each)), 2):
        found[source] *= each[other]
    return found


def extents(features: Features, silence: Array) -> Array:
    """For each source, from 0 if it is never marked silent to 1."""
    shares = np.einsum("jtf,tf->j", marked(silence), features.magnitudes) / features.magnitudes.sum()
    return shares / (shares + _HALF_EXTENT_SHARE)


def two_sidedness(features: Features, silence: Array) -> float:
    """From 0, where only one source is ever marked silent, to 1. Only then do marks show what tells sources apart."""
    return float(np.sort(extents(features, silence))[-2:][0])


def likelihoods(features: Features, silence: Array) -> Array:
    """(sources, frames, bands): how likely each cell was to be marked as it is, were it each source's.

    A source is seldom marked silent on its own sound. But where much of a band is marked silent for a source, what is
    left unmarked is likelier to be its own.
    """
    weights = np.square(np.square(1 - np.float32(EVIDENCE) * marked(silence)))  # A mark counts as four.
    weights /= weights.max(0)
    nearby = gaussian_weights(np.log2(features.bands.frequencies + _OFFSET_HZ), _COVERAGE_OCTAVES)
    unmarked = np.einsum("jtf,tf->jf", weights, features.magnitudes) @ nearby / (features.magnitudes.sum(0) @ nearby)
    thoroughness = 1 - (1 - _THOROUGHNESS) * two_sidedness(features, silence)
    return weights / (unmarked[:, None] + _LEAST_UNMARKED) ** np.float32(thoroughness)


def presence_weights(presence: Array, magnitudes: Array, powers: Array) -> Array:
    """Weights of at least 1 for sources that are said to play, in frames where their `powers` do not bear that out.

    Once a source dominates enough of the marked sound its weight is 1, so the others keep what they play beside it.
    """
    sound, shares = presence * magnitudes, powers / (powers.sum(0) + TINY)
    dominated = np.vecdot(sound, np.square(shares**2)) / (sound.sum(2) + TINY)
    due = np.interp(marked(presence).mean(2), _BREADTH, (_DOMINATED[0], _DOMINATED[1] / len(powers)))
    shortfall = np.maximum(1 - dominated / due.astype(np.float32), 0)
    return np.exp(_PRESENCE_NATS * presence * shortfall[..., None])
