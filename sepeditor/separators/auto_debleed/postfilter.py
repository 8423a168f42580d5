"""A Wiener postfilter for the residual that no fixed filter can subtract: late reverberation, sway, cymbal wash.

A low quantile of each channel's power is regressed on its neighbours' power, as leakage is learnt in KAMIR (Prätzlich
and others, 2015), and on competing terms that need no bleed: steady noise, and the sidelobes and the reverberation of
its own sound. Only the neighbours' part is turned down.
"""

from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed.band import Band, add_decay_tail, audible_bins, local_power

_REVERB_TAIL = (0.0, 0.37, 0.23, 0.15, 0.09, 0.06)
"""The shares of a source's late reverberation at each frame of delay from 0."""
REACH = (len(_REVERB_TAIL), 1)
"""How many frames before and after a frame `mask` looks."""

_NARROWEST_HZ = 350
_QUANTILE = 0.45
_ROUNDS = 12
_SAMPLE_BINS = 96
_NOISE_QUANTILE = 0.05
_FIRST_LEAKAGE = 0.003
_FIRST_OWN_GAINS = (0.05, 1, 0.01, 0.01)
"""Where the regression starts, for the subtracted power, the noise, the sidelobes and the channel's own tail."""
_STEP_EXPONENT = 0.7
_CONTROL_SHIFT = 0.382
"""The share of the excerpt by which the neighbours are moved in time, to see what gains chance finds."""
_SOURCE_RESIDUAL = np.float32(0.1)
"""The share of the subtracted power that is masked out of a channel before it stands for its source."""
_CELLS = 8000
"""About how many of a band's cells are enough to fit its few gains."""
_CHANCE_FACTOR = 2
"""How many times the gain that chance finds is taken off."""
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


def sample_of(bins: slice) -> slice:
    """As much of the middle of a band as `learn` needs."""
    spare = max(0, bins.stop - bins.start - _SAMPLE_BINS) // 2
    return slice(bins.start + spare, bins.stop - spare)


def learn(band: Band, subtracted: Array, paths: Array, usable: Array) -> Array:
    """(2, channels, channels): the power left in each row from each column, at once and as a tail.

    The diagonal of the first is the share of the subtracted power. Even a clean track seems to hold a little of a loud
    neighbour, so what the same fit finds with the neighbours moved in time is taken off.
    """
    power, taken, sources, tails = _powers(band, subtracted)
    sidelobes = np.broadcast_to(power.mean(0), power.shape)
    noise = np.broadcast_to(np.quantile(power[..., ::4], _NOISE_QUANTILE, axis=2, keepdims=True), power.shape)
    bins, _, frames = power.shape
    rows, columns = np.divmod(np.random.default_rng(0).permutation(bins * frames)[:_CELLS], frames)

    def sample(*parts: Array, shift: int = 0) -> Array:
        return np.array([part[rows, :, columns - shift].T for part in parts], order="C")

    (heard, own), own_terms = sample(power, band.own(power)), sample(taken, noise, sidelobes, tails)
    fits = []
    for shift in (0, round(_CONTROL_SHIFT * frames)):
        neighbour_terms = sample(sources, tails, shift=shift)
        fits.append(
            _regress(
                heard, neighbour_terms, own_terms, paths, usable[:, columns] * _absence(own, neighbour_terms[0], paths)
            )
        )
    (across, within), (chance, _) = fits
    across = np.maximum(across - _CHANCE_FACTOR * chance, 0)
    across[0] += np.diag(within[0])
    return across


def _regress(
    power: Array, neighbour_terms: Array, own_terms: Array, paths: Array, weights: Array
) -> tuple[Array, Array]:
    """Quantile regression: a gain grows while too few of the cells that it explains lie below the model.

    `neighbour_terms` and `own_terms` are (terms, channels, cells). The first have a gain for each two channels.
    """
    across = np.array([paths, paths], np.float32) * _FIRST_LEAKAGE
    within = np.tile(np.array(_FIRST_OWN_GAINS, np.float32)[:, None], len(paths))
    for _ in range(_ROUNDS):
        model = (across @ neighbour_terms).sum(0) + np.einsum("tc,tcn->cn", within, own_terms) + TINY
        every = weights / model
        below = every / (1 + np.minimum(power / model, 1e6) ** 2)
        across *= _step(below @ neighbour_terms.swapaxes(1, 2), every @ neighbour_terms.swapaxes(1, 2))
        within *= _step(np.einsum("cn,tcn->tc", below, own_terms), np.einsum("cn,tcn->tc", every, own_terms))
    return across, within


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


def _step(below: Array, every: Array) -> Array:
    """The factor on a gain that moves the share of cells below the model, `below / every`, towards the quantile."""
    share = np.clip((below + 1e-9) / (every + 1e-9), 0.01, 0.99)
    return (_QUANTILE / (1 - _QUANTILE) * (1 - share) / share) ** _STEP_EXPONENT
