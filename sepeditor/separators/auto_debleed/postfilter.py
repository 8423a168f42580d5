"""A Wiener postfilter for the residual that no fixed filter can subtract: late reverberation, sway, cymbal wash.

The residual is a share of the power that was subtracted from each cell, which `activity` learns in the channel's rests.
Models of version 1 also predict it from each neighbour's power, as KAMIR does (Prätzlich and others, 2015).
"""

from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed.band import REVERB_TAIL, Band, add_decay_tail, audible_bins, local_power

REACH = (len(REVERB_TAIL), 1)
"""How many frames before and after a frame `mask` looks."""

_NARROWEST_HZ = 350
_SUBTRACTED_SHARE = 0.22
"""Of the weights that `activity` gives the subtracted power and its tail."""
_UNSEEN_SHARE = 0.025
"""The share of the subtracted power that is added for a source that never rests, since no weights show it."""
_SOURCE_RESIDUAL = np.float32(0.1)
"""The share of the subtracted power that is masked out of a channel before it stands for its source."""
_ABSENCE_RATIO = 12
"""The mask is a quarter as deep where a channel has one part in this many of its neighbours' power. Players in unison
rise and fall together, and would otherwise be masked as each other's bleed."""
_OVERESTIMATE = 10
"""The factor from the power that `leakage` predicts to the power that is masked."""
_LEAST_RESIDUAL = 0.04
"""The share of the subtracted power that is always taken to be left."""


def band_bins(stft: Stft) -> list[slice]:
    """Bands that widen with frequency."""
    edges, last = [0], audible_bins(stft)
    narrowest = max(1, round(_NARROWEST_HZ * stft.size / stft.rate))
    while edges[-1] + 2 * narrowest < last:
        edges.append(min(edges[-1] + max(narrowest, edges[-1] // 2), last - narrowest))
    return [slice(low, high) for low, high in pairwise([*edges, last])]


def leakage(weights: Array, rests: Array, responses: Array, stft: Stft) -> Array:
    """(bands, 2, channels, channels): the power left in each row from each column, at once and as a tail.

    The diagonal of the first is the share of the subtracted power, and only that is filled in. `weights` and `rests`
    are those of every channel's `ActivityModel`, in the bands of `responses`.
    """
    count, overlaps = len(weights), np.array([responses[:, bins].mean(1) for bins in band_bins(stft)])
    learnt = overlaps @ np.einsum("cbtc->bc", weights[..., :-1].reshape(count, -1, 2, count))
    gains = np.zeros((len(overlaps), 2, count, count), np.float32)
    gains[:, 0, range(count), range(count)] = _SUBTRACTED_SHARE * learnt + _UNSEEN_SHARE * (1 - rests) ** 2
    return gains


def mask(band: Band, subtracted: Array, gains: Array, paths: Array, strength: float) -> Array:
    """The (bins, channels, frames) share of the band to take away."""
    own, taken, gains = band.own(band.power), local_power(subtracted), gains * np.float32(strength)
    sources = own * (own / (own + _SOURCE_RESIDUAL * taken)) ** 2
    share = gains[0].diagonal()
    left = share[:, None] * taken
    if (across := gains - [np.diag(share), np.zeros_like(gains[1])]).any():
        left += across[0] @ sources + across[1] @ add_decay_tail(sources, REVERB_TAIL)
    left *= _OVERESTIMATE * _absence(own, sources, paths)
    left += np.float32(_LEAST_RESIDUAL * strength) * taken
    return left / (left + own)


def _absence(own: Array, sources: Array, paths: Array) -> Array:
    """From 0 to 1: how far each channel lies under its neighbours, so that its own source may be absent."""
    neighbour_terms = paths.astype(np.float32) @ sources
    return (neighbour_terms / (neighbour_terms + _ABSENCE_RATIO * own)) ** 2
