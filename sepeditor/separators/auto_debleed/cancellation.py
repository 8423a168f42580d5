"""Linear cancellation of bleed, as in a multichannel echo canceller in the STFT domain.

In each bin, `y_i[t] = x_i[t] - Σ_j Σ_τ g_ijτ z_j[t - τ]`, where `x` is a microphone, `y` its cleaned signal, and `z` is
`y` under a light Wiener mask. The taps `g` minimise `Σ |y|² / var(y)`, the variance-normalised least squares of
Nakatani and others, "Speech dereverberation based on variance-normalized delayed linear prediction" (2010).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed.band import (
    BAND_BINS,
    MOST_RISE,
    Band,
    add_decay_tail,
    audible_bins,
    delayed,
    local_power,
)

LAGS = range(-1, 3)
"""The frames that a filter spans."""
LAG_PRIOR = np.array([0.3, 1, 0.3, 0.03], np.float32)
"""The power expected at each lag, before anything is learnt."""
_REVERB_TAIL = (0.7, 0.2, 0.1)
"""The shares of a source's power that arrive as bleed 0, 1 and 2 frames late."""
_PASSES = 3
"""How many times each channel is cleaned with the latest estimates of the others."""
REACH = (1 + _PASSES * (LAGS[-1] + 1), 1 + _PASSES * (1 - LAGS[0]))
"""How many frames before and after a frame `subtract` looks."""

_RUMBLE_HZ = 30
_FIRST_RESIDUAL_RATIO, _RESIDUAL_RATIO = 5.0, 0.03
"""The share of the bleed's power assumed to remain in a channel, before and after subtraction. It is masked out of the
regressors: otherwise a source's own echo in a neighbour would be subtracted from it."""
_MISADJUSTMENT = 0.015
"""The share of the bleed's power that no filter is expected to predict."""
_FIRST_MISADJUSTMENT = _FIRST_RESIDUAL_RATIO / 16
"""The same in the first round, when nothing has been subtracted."""
_VARIANCE_FLOOR = 1e-4
"""The least variance of a cell, as a share of its bin's mean power."""
_PSEUDOCOUNT = 1e-3
"""Added to the number of well-determined taps, which may be 0."""
_CG_STEPS = 4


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
    edges = np.linspace(first, last, max(1, round((last - first) / BAND_BINS)) + 1).astype(int)
    return [slice(low, high) for low, high in pairwise([0, *edges])]


def subtract(band: Band, filters: Filters, kept: Array) -> tuple[Array, Array | None]:
    """The bleed, and the part of it that comes through the `kept` paths, if there are any."""
    estimate = _estimate_sources(band, filters, _PASSES - 1)
    bleed = band.spectra - _subtract_limited(band, filters.predict(estimate.regressors))[0]
    return bleed, filters.predict(estimate.regressors, kept) if kept.any() else None


def initial_estimate(band: Band, filters: Filters) -> Estimate:
    """The sources that `learn` starts from: cleaned by the filters if they are known, and otherwise as recorded."""
    return _estimate_sources(band, filters, _PASSES - 1 if filters.taps.any() else 0)


def learn(band: Band, estimate: Estimate, filters: Filters, usable: Array) -> tuple[Estimate, Filters]:
    """One round of weighted least squares, whose weights favour cells where a channel's own source is quiet.

    Each tap has a Gaussian prior whose variance is shared by the band and learnt too, by the fixed point of MacKay,
    "Bayesian interpolation" (1992). So the taps of a path that the audio does not support shrink to zero.
    """
    bins, channels, _, _ = shape = filters.taps.shape
    taps, prior = filters.taps.reshape(bins, channels, -1), filters.gains.reshape(channels, -1)
    weights = usable / variances(band, estimate)
    taps, determined = solve(band.spectra, estimate.regressors, weights, taps, prior)
    gains = ((np.abs(taps) ** 2).sum(0) / (determined.sum(0) + _PSEUDOCOUNT) + TINY) * (prior > 0)
    filters = Filters(taps.reshape(shape), gains.reshape(shape[1:]))
    return _refine(band, estimate, filters), filters


def variances(band: Band, estimate: Estimate) -> Array:
    """The power in each cell that no filter can predict."""
    misadjustment = np.float32(_MISADJUSTMENT if estimate.residual_ratio == _RESIDUAL_RATIO else _FIRST_MISADJUSTMENT)
    variance = estimate.power * estimate.mask + misadjustment * estimate.bleed
    variance += _VARIANCE_FLOOR * band.power.mean((0, 2))[:, None] + TINY
    return variance


def solve(
    targets: Array, inputs: Array, weights: Array, taps: Array, prior: Array, *, steps: int = _CG_STEPS
) -> tuple[Array, Array]:
    """Preconditioned conjugate gradients from `taps`, on `Σ weights |targets - taps @ inputs|² + Σ |taps|² / prior`.

    The second result says, from 0 to 1, how far the data rather than the prior decides each tap. A step
    serves every channel with the same two products, where normal equations would cost the cube of the channels.
    """
    adjoint, ridge = inputs.conj().swapaxes(1, 2), 1 / (prior + TINY)
    diagonal = weights @ (np.abs(inputs) ** 2).swapaxes(1, 2)
    preconditioner = (prior > 0) / (diagonal + ridge)
    residual = ((targets - taps @ inputs) * weights) @ adjoint - ridge * taps
    direction = residual * preconditioner
    residual_norm = np.vecdot(residual, direction).real[..., None]
    for _ in range(steps):
        change = direction @ inputs
        change *= weights
        normal_product = change @ adjoint + ridge * direction
        step_length = residual_norm / (np.vecdot(direction, normal_product).real[..., None] + TINY)
        taps = taps + step_length * direction
        residual -= step_length * normal_product
        preconditioned = residual * preconditioner
        before, residual_norm = residual_norm, np.vecdot(residual, preconditioned).real[..., None]
        direction = preconditioned + direction * (residual_norm / (before + TINY))
    return taps, diagonal * preconditioner


def source_energies(estimate: Estimate, filters: Filters, owners: Array) -> Array:
    """(channels, channels): the energy of each column's source in each row.

    A source's channels reach a neighbour together, so each of them is credited with the whole.
    """
    bins, channels, _, lags = filters.taps.shape
    energies = np.diag((np.abs(estimate.regressors[:, LAGS.index(0) :: lags]) ** 2).sum((0, 2)))
    for owner in np.unique(owners[filters.leakage.any(0)]):
        members = owners == owner
        inputs, taps = (
            estimate.regressors[:, members.repeat(lags)],
            filters.taps[:, :, members].reshape(bins, channels, -1),
        )
        products = inputs @ inputs.conj().swapaxes(1, 2)
        energies[:, members] += np.abs(np.vecdot(taps, taps @ products).sum(0))[:, None]
    return energies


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
    limit = np.minimum(MOST_RISE * band.power / power, 1)
    cleaned *= np.sqrt(limit)
    power *= limit
    return cleaned, power
