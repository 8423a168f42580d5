"""Linear cancellation of bleed, as in a multichannel echo canceller in the STFT domain.

In each bin, `y_i[t] = x_i[t] - Σ_j Σ_τ g_ijτ z_j[t - τ]`, where `x` is a microphone, `y` its cleaned signal, and `z` is
`y` under a light Wiener mask. The taps `g` minimise `Σ |y|² / var(y)`, the variance-normalised least squares of
Nakatani and others, "Speech dereverberation based on variance-normalized delayed linear prediction" (2010).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy.auto_debleed.band import Band, add_decay_tail, audible_bins, delayed, local_power

LAGS = range(-1, 3)
"""The frames that a filter spans."""
_REVERB_TAIL = (0.7, 0.2, 0.1)
"""The shares of a source's power that arrive as bleed 0, 1 and 2 frames late."""
_PASSES = 3
"""How many times each channel is cleaned with the latest estimates of the others."""
REACH = (1 + _PASSES * (LAGS[-1] + 1), 1 + _PASSES * (1 - LAGS[0]))
"""How many frames before and after a frame `subtract` looks."""

_BAND_BINS = 96
_RUMBLE_HZ = 30
_FIRST_RESIDUAL_RATIO, _RESIDUAL_RATIO = 5.0, 0.03
"""The share of the bleed's power assumed to remain in a channel, before and after subtraction. It is masked out of the
regressors: otherwise a source's own echo in a neighbour would be subtracted from it."""
_MAX_POWER_RISE = 2
"""The largest factor by which subtraction may raise a cell's power."""


@dataclass(frozen=True, eq=False)
class Filters:
    """The filters of one band. An index of (channels, channels) is (into, from)."""

    taps: Array
    """(bins, channels, channels, lags)."""
    gains: Array
    """(channels, channels, lags): the power that a tap is expected to have. It is 0 where there is no path."""

    @classmethod
    def unpack(cls, paths: Array, taps: Array, gains: Array) -> "Filters":
        """Dense arrays from a model's, which have one entry for each true cell of the boolean matrix `paths`."""
        shape = (*paths.shape, len(LAGS))
        filters = cls(np.zeros((len(taps), *shape), np.complex64), np.zeros(shape, np.float32))
        filters.taps[:, paths], filters.gains[paths] = taps, gains
        return filters

    @property
    def leakage(self) -> Array:
        """(channels, channels): power gains."""
        return self.gains.sum(2)

    def predict(self, regressors: Array, paths: Array | None = None) -> Array:
        """The bleed in every channel, through some paths or all."""
        taps = self.taps if paths is None else self.taps * paths[..., None]
        return taps.reshape(*taps.shape[:2], -1) @ regressors


@dataclass(frozen=True, eq=False)
class Estimate:
    """The current estimate of each channel's own source, as (bins, channels, frames)."""

    cleaned: Array
    power: Array
    """The local power of `cleaned`."""
    own: Array
    """As much of `power` as marks and instruments allow the source."""
    bleed: Array
    """The expected power of the bleed before subtraction."""
    residual_ratio: float
    """The share of `bleed` that is thought to be left."""

    @cached_property
    def mask(self) -> Array:
        return self.own / (self.own + np.float32(self.residual_ratio) * self.bleed)

    @cached_property
    def regressors(self) -> Array:
        """(bins, channels × lags, frames): the masked sources at each lag, which are the filters' input."""
        bins, _, frames = self.cleaned.shape
        return np.ascontiguousarray(delayed(self.cleaned * self.mask, LAGS)).reshape(bins, -1, frames)


def band_bins(stft: Stft) -> list[slice]:
    """Rumble has a band of its own, where a drifting DC offset cannot mislead the rest."""
    first, last = int(stft.frequencies.searchsorted(_RUMBLE_HZ)), audible_bins(stft)
    edges = np.linspace(first, last, max(1, round((last - first) / _BAND_BINS)) + 1).astype(int)
    return [slice(low, high) for low, high in pairwise([0, *edges])]


def subtract(band: Band, filters: Filters, kept: Array) -> tuple[Array, Array | None]:
    """The bleed, and the part of it that comes through the `kept` paths, if there are any."""
    estimate = _estimate_sources(band, filters, _PASSES - 1)
    bleed = band.spectra - _subtract_limited(band, filters.predict(estimate.regressors))[0]
    return bleed, filters.predict(estimate.regressors, kept) if kept.any() else None


def _estimate_sources(band: Band, filters: Filters, passes: int) -> Estimate:
    """Guess the sources from levels alone, then clean each with the others' latest estimates."""
    own = band.own(band.power)
    estimate = Estimate(band.spectra, own, own, filters.leakage @ own, _FIRST_RESIDUAL_RATIO)
    for _ in range(passes):
        estimate = _refine(band, estimate, filters)
    return estimate


def _refine(band: Band, estimate: Estimate, filters: Filters) -> Estimate:
    cleaned, power = _subtract_limited(band, filters.predict(estimate.regressors))
    bleed = filters.leakage @ add_decay_tail(estimate.own * estimate.mask**2, _REVERB_TAIL)
    return Estimate(cleaned, power, band.own(power), bleed, _RESIDUAL_RATIO)


def _subtract_limited(band: Band, bleed: Array) -> tuple[Array, Array]:
    """The band less `bleed`, and its power, limited where the bleed was not there to subtract, as in a muted track."""
    cleaned = band.spectra - bleed
    power = local_power(cleaned)
    limit = np.minimum(_MAX_POWER_RISE * band.power / power, 1)
    cleaned *= np.sqrt(limit)
    power *= limit
    return cleaned, power
