"""A Wiener postfilter for the residual that no fixed filter can subtract: late reverberation, sway, cymbal wash.

A low quantile of each channel's power is regressed on its neighbours' power, as leakage is learnt in KAMIR (Prätzlich
and others, 2015), and on competing terms that need no bleed: steady noise, and the sidelobes and the reverberation of
its own sound. Only the neighbours' part is turned down.
"""

from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy.auto_debleed.band import Band, add_decay_tail, audible_bins, local_power

_REVERB_TAIL = (0.0, 0.37, 0.23, 0.15, 0.09, 0.06)
"""The shares of a source's late reverberation at each frame of delay from 0."""
REACH = (len(_REVERB_TAIL), 1)
"""How many frames before and after a frame `mask` looks."""

_NARROWEST_HZ = 350
_SOURCE_RESIDUAL = np.float32(0.1)
"""The share of the subtracted power that is masked out of a channel before it stands for its source."""
_ABSENCE_RATIO = 12
"""The mask is a quarter as deep where a channel has one part in this many of its neighbours' power. Players in unison
rise and fall together, and would otherwise be masked as each other's bleed."""
_OVERESTIMATE = 10
"""The factor from the fitted quantile of the residual's power to the power that is masked."""
_LEAST_RESIDUAL = 0.04
"""The share of the subtracted power that is always taken to be left."""


def band_bins(stft: Stft) -> list[slice]:
    """Bands that widen with frequency."""
    edges, last = [0], audible_bins(stft)
    narrowest = max(1, round(_NARROWEST_HZ * stft.size / stft.rate))
    while edges[-1] + 2 * narrowest < last:
        edges.append(min(edges[-1] + max(narrowest, edges[-1] // 2), last - narrowest))
    return [slice(low, high) for low, high in pairwise([*edges, last])]


def mask(band: Band, subtracted: Array, gains: Array, paths: Array, strength: float) -> Array:
    """The (bins, channels, frames) share of the band to take away."""
    power, taken, sources, tails = _powers(band, subtracted)
    own, gains = band.own(power), gains * np.float32(strength)
    share = gains[0].diagonal()
    left = (gains[0] - np.diag(share)) @ sources + gains[1] @ tails
    left += share[:, None] * taken
    left *= _OVERESTIMATE * _absence(own, sources, paths)
    left += np.float32(_LEAST_RESIDUAL * strength) * taken
    return left / (left + own)


def _powers(band: Band, subtracted: Array) -> tuple[Array, Array, Array, Array]:
    """The power that is left, that was subtracted, that each source has, and that its tail has."""
    taken, own = local_power(subtracted), band.own(band.power)
    sources = own * (own / (own + _SOURCE_RESIDUAL * taken)) ** 2
    return band.power, taken, sources, add_decay_tail(sources, _REVERB_TAIL)


def _absence(own: Array, sources: Array, paths: Array) -> Array:
    """From 0 to 1: how far each channel lies under its neighbours, so that its own source may be absent."""
    neighbour_terms = paths.astype(np.float32) @ sources
    return (neighbour_terms / (neighbour_terms + _ABSENCE_RATIO * own)) ** 2
