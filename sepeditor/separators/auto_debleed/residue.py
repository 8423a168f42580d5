"""Masking what no fixed filter can subtract: late reverberation, a player's sway, a cymbal's wash.

The floor of each channel's power is explained by its neighbours' power, and by rivals that need no bleed: steady
noise, and the skirts and the tail of its own sound. Only what the neighbours explain better is turned down.
"""

from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed.band import Band, audible_bins, linger, local_power

_TAIL = (0.0, 0.37, 0.23, 0.15, 0.09, 0.06)
REACH = (len(_TAIL), 1)
"""How many frames before and after a frame `mask` looks."""

_NARROWEST_HZ = 350
_QUANTILE = 0.45
_ROUNDS = 12
_SAMPLE_BINS = 96
_CELLS = 8000
"""About how many of a band's cells are enough to fit its few gains."""
_CHANCE = 2
"""How many times the gain that chance finds is taken off."""
_MARGIN = 12
"""The mask is a quarter as deep where a channel has one part in this many of its neighbours' power. Players in unison
rise and fall together, and would otherwise be masked as each other's bleed."""
_BOOST = 10
"""The fit follows the floor, which lies under the mean."""
_SURE = 0.04
"""The share of the subtracted power that is always taken to be left."""


def band_bins(stft: Stft) -> list[slice]:
    """Bands that widen with frequency."""
    edges, last = [0], audible_bins(stft)
    narrowest = max(1, round(_NARROWEST_HZ * stft.size / stft.rate))
    while edges[-1] + 2 * narrowest < last:
        edges.append(min(edges[-1] + max(narrowest, edges[-1] // 2), last - narrowest))
    return [slice(low, high) for low, high in pairwise([*edges, last])]


def sample_of(bins: slice) -> slice:
    """As much of the middle of a band as `learn` needs."""
    spare = max(0, bins.stop - bins.start - _SAMPLE_BINS) // 2
    return slice(bins.start + spare, bins.stop - spare)


def unlearnt(stft: Stft, channels: int) -> Array:
    """For every band, gains that mask only in proportion to what was subtracted."""
    return np.zeros((len(band_bins(stft)), 2, channels, channels), np.float32)


def learn(band: Band, subtracted: Array, paths: Array, usable: Array) -> Array:
    """(2, channels, channels): the power left in each row from each column, at once and as a tail.

    The diagonal of the first is the share of the subtracted power. Even a clean track seems to hold a little of a loud
    neighbour, so what the same fit finds with the neighbours moved in time is taken off.
    """
    power, taken, sources, tails = _observe(band, subtracted)
    skirts = np.broadcast_to(power.mean(0), power.shape)
    noise = np.broadcast_to(np.quantile(power[..., ::4], 0.05, axis=2, keepdims=True), power.shape)
    bins, _, frames = power.shape
    rows, columns = np.divmod(np.random.default_rng(0).permutation(bins * frames)[:_CELLS], frames)

    def sample(*parts: Array, shift: int = 0) -> Array:
        return np.array([part[rows, :, columns - shift].T for part in parts], order="C")

    (heard, own), selves = sample(power, band.own(power)), sample(taken, noise, skirts, tails)
    fits = []
    for shift in (0, round(0.382 * frames)):
        others = sample(sources, tails, shift=shift)
        fits.append(_regress(heard, others, selves, paths, usable[:, columns] * _absence(own, others[0], paths)))
    (across, within), (chance, _) = fits
    across = np.maximum(across - _CHANCE * chance, 0)
    across[0] += np.diag(within[0])
    return across


def _regress(power: Array, others: Array, selves: Array, paths: Array, weights: Array) -> tuple[Array, Array]:
    """Quantile regression: a gain grows while too few of the cells that it explains lie below the model.

    `others` and `selves` are (terms, channels, cells). The first have a gain for each two channels.
    """
    across = np.array([paths, paths], np.float32) * 0.003
    within = np.tile(np.array([0.05, 1, 0.01, 0.01], np.float32)[:, None], len(paths))
    for _ in range(_ROUNDS):
        model = (across @ others).sum(0) + np.einsum("tc,tcn->cn", within, selves) + TINY
        every = weights / model
        below = every / (1 + np.minimum(power / model, 1e6) ** 2)
        across *= _step(below @ others.swapaxes(1, 2), every @ others.swapaxes(1, 2))
        within *= _step(np.einsum("cn,tcn->tc", below, selves), np.einsum("cn,tcn->tc", every, selves))
    return across, within


def mask(band: Band, subtracted: Array, gains: Array, paths: Array, strength: float) -> Array:
    """The (bins, channels, frames) share of the band to take away."""
    power, taken, sources, tails = _observe(band, subtracted)
    own, gains = band.own(power), gains * np.float32(strength)
    share = gains[0].diagonal()
    left = (gains[0] - np.diag(share)) @ sources + gains[1] @ tails
    left += share[:, None] * taken
    left *= _BOOST * _absence(own, sources, paths)
    left += np.float32(_SURE * strength) * taken
    return left / (left + own)


def _observe(band: Band, subtracted: Array) -> tuple[Array, Array, Array, Array]:
    """The power that is left, that was subtracted, that each source has, and that its tail has."""
    taken, own = local_power(subtracted), band.own(band.power)
    sources = own * (own / (own + np.float32(0.1) * taken)) ** 2
    return band.power, taken, sources, linger(sources, _TAIL)


def _absence(own: Array, sources: Array, paths: Array) -> Array:
    """From 0 to 1: how far each channel lies under its neighbours, so that its own source may be absent."""
    others = paths.astype(np.float32) @ sources
    return (others / (others + _MARGIN * own)) ** 2


def _step(below: Array, every: Array) -> Array:
    share = np.clip((below + 1e-9) / (every + 1e-9), 0.01, 0.99)
    return (_QUANTILE / (1 - _QUANTILE) * (1 - share) / share) ** 0.7
