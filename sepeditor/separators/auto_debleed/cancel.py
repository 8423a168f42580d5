"""Subtracting bleed: `y_i[t] = x_i[t] - Σ_j Σ_τ g_ijτ z_j[t - τ]` in each bin, where `z` is `y` lightly masked."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed.band import Band, audible_bins, delayed, linger, local_power

LAGS = range(-1, 3)
"""The frames that a filter spans."""
PROFILE = np.array([0.3, 1, 0.3, 0.03], np.float32)
"""The power expected at each lag, before anything is learnt."""
_DECAY = (0.7, 0.2, 0.1)
_PASSES = 3
REACH = (1 + _PASSES * (LAGS[-1] + 1), 1 + _PASSES * (1 - LAGS[0]))
"""How many frames before and after a frame `subtract` looks."""

_WIDTH = 96
_RUMBLE_HZ = 30
_FIRST_DOUBT, _DOUBT = 5.0, 0.03
"""The share of its bleed that a neighbour is taken to hold, before and after subtraction. That much is masked, so that
a source's own echo is not taken from it."""
_MISFIT = 0.015
"""The share of the bleed that no filter is expected to predict."""
_FLOOR = 1e-4
"""Under a bin's mean power, no cell counts as quieter than this."""
_RIDGE = 0.8
_STEPS = 4
_LIMIT = 2
"""The most by which subtraction may raise the power."""


@dataclass(frozen=True, eq=False)
class Filters:
    """The paths of one band. Of (channels, channels), the first hears the second."""

    taps: Array
    """(bins, channels, channels, lags)."""
    gains: Array
    """(channels, channels, lags): the power that a tap is expected to have. It is 0 where there is no path."""

    @classmethod
    def unpack(cls, paths: Array, taps: Array, gains: Array) -> "Filters":
        """From what a model keeps: an entry for each true one of the (channels, channels) of `paths`."""
        shape = (*paths.shape, len(LAGS))
        filters = cls(np.zeros((len(taps), *shape), np.complex64), np.zeros(shape, np.float32))
        filters.taps[:, paths], filters.gains[paths] = taps, gains
        return filters

    @property
    def leakage(self) -> Array:
        """(channels, channels): power gains."""
        return self.gains.sum(2)

    def predict(self, history: Array, paths: Array | None = None) -> Array:
        """The bleed in every channel, through some paths or all."""
        taps = self.taps if paths is None else self.taps * paths[..., None]
        return taps.reshape(*taps.shape[:2], -1) @ history


@dataclass(frozen=True, eq=False)
class Estimate:
    """What is believed of each channel's own source, as (bins, channels, frames)."""

    cleaned: Array
    power: Array
    """The local power of `cleaned`."""
    own: Array
    """As much of `power` as marks and instruments allow the source."""
    bleed: Array
    """The expected power of the bleed before subtraction."""
    doubt: float
    """The share of `bleed` that is thought to be left."""

    @cached_property
    def mask(self) -> Array:
        return self.own / (self.own + np.float32(self.doubt) * self.bleed)

    @cached_property
    def history(self) -> Array:
        """(bins, channels × lags, frames): what the filters are fed."""
        bins, _, frames = self.cleaned.shape
        return np.ascontiguousarray(delayed(self.cleaned * self.mask, LAGS)).reshape(bins, -1, frames)


def band_bins(stft: Stft) -> list[slice]:
    """Rumble has a band of its own, where a drifting DC offset cannot mislead the rest."""
    first, last = int(stft.frequencies.searchsorted(_RUMBLE_HZ)), audible_bins(stft)
    edges = np.linspace(first, last, max(1, round((last - first) / _WIDTH)) + 1).astype(int)
    return [slice(low, high) for low, high in pairwise([0, *edges])]


def subtract(band: Band, filters: Filters, kept: Array) -> tuple[Array, Array | None]:
    """The bleed, and the part of it that comes through the `kept` paths, if there are any."""
    estimate = _settle(band, filters, _PASSES - 1)
    bleed = band.spectra - _take_away(band, filters.predict(estimate.history))[0]
    return bleed, filters.predict(estimate.history, kept) if kept.any() else None


def begin(band: Band, filters: Filters) -> Estimate:
    """What `learn` starts from."""
    return _settle(band, filters, _PASSES - 1 if filters.taps.any() else 0)


def learn(band: Band, estimate: Estimate, filters: Filters, usable: Array) -> tuple[Estimate, Filters]:
    """One round of weighted least squares, which listens where a channel's own source is quiet.

    Each tap has a Gaussian prior whose variance is shared by the band and learnt too (MacKay's update), so a path that
    the audio does not bear out fades away.
    """
    # Before anything is subtracted, far more of the bleed is still there.
    misfit = np.float32(max(_MISFIT, estimate.doubt / 16))
    variance = estimate.power * estimate.mask + misfit * estimate.bleed
    variance += _FLOOR * band.power.mean((0, 2))[:, None] + TINY
    bins, channels, _, _ = shape = filters.taps.shape
    taps, prior = filters.taps.reshape(bins, channels, -1), filters.gains.reshape(channels, -1)
    taps, determined = solve(band.spectra, estimate.history, usable / variance, taps, prior / _RIDGE)
    gains = ((np.abs(taps) ** 2).sum(0) / (determined.sum(0) + 1e-3) + TINY) * (prior > 0)
    filters = Filters(taps.reshape(shape), gains.reshape(shape[1:]))
    return _refine(band, estimate, filters), filters


def solve(
    targets: Array, inputs: Array, weights: Array, taps: Array, prior: Array, *, steps: int = _STEPS
) -> tuple[Array, Array]:
    """Taps nearer to the minimum of `Σ weights |targets - taps @ inputs|² + Σ |taps|² / prior`.

    The second result says, from 0 to 1, how far the data rather than the prior decides each tap. Conjugate gradients
    serve every channel with the same two products, where normal equations would cost the cube of the channels.
    """
    adjoint, ridge = inputs.conj().swapaxes(1, 2), 1 / (prior + TINY)
    evidence = weights @ (np.abs(inputs) ** 2).swapaxes(1, 2)
    scaling = (prior > 0) / (evidence + ridge)
    descent = ((targets - taps @ inputs) * weights) @ adjoint - ridge * taps
    direction = descent * scaling
    size = np.vecdot(descent, direction).real[..., None]
    for _ in range(steps):
        change = direction @ inputs
        change *= weights
        bend = change @ adjoint + ridge * direction
        stride = size / (np.vecdot(direction, bend).real[..., None] + TINY)
        taps = taps + stride * direction
        descent -= stride * bend
        scaled = descent * scaling
        before, size = size, np.vecdot(descent, scaled).real[..., None]
        direction = scaled + direction * (size / (before + TINY))
    return taps, evidence * scaling


def measure(estimate: Estimate, filters: Filters, owners: Array) -> Array:
    """(channels, channels): the energy of each column's source in each row.

    A source's channels reach a neighbour together, so each of them is credited with the whole.
    """
    bins, channels, _, lags = filters.taps.shape
    energies = np.diag((np.abs(estimate.history[:, LAGS.index(0) :: lags]) ** 2).sum((0, 2)))
    for owner in np.unique(owners[filters.leakage.any(0)]):
        members = owners == owner
        inputs, taps = (
            estimate.history[:, members.repeat(lags)],
            filters.taps[:, :, members].reshape(bins, channels, -1),
        )
        products = inputs @ inputs.conj().swapaxes(1, 2)
        energies[:, members] += np.abs(np.vecdot(taps, taps @ products).sum(0))[:, None]
    return energies


def _settle(band: Band, filters: Filters, passes: int) -> Estimate:
    """Guess the sources from levels alone, then clean each with the others' latest estimates."""
    own = band.own(band.power)
    estimate = Estimate(band.spectra, own, own, filters.leakage @ own, _FIRST_DOUBT)
    for _ in range(passes):
        estimate = _refine(band, estimate, filters)
    return estimate


def _refine(band: Band, estimate: Estimate, filters: Filters) -> Estimate:
    cleaned, power = _take_away(band, filters.predict(estimate.history))
    bleed = filters.leakage @ linger(estimate.own * estimate.mask**2, _DECAY)
    return Estimate(cleaned, power, band.own(power), bleed, _DOUBT)


def _take_away(band: Band, bleed: Array) -> tuple[Array, Array]:
    """What is left, and its power. If that is much louder the bleed was not there, as in a muted track: limit it."""
    cleaned = band.spectra - bleed
    power = local_power(cleaned)
    limit = np.minimum(_LIMIT * band.power / power, 1)
    cleaned *= np.sqrt(limit)
    power *= limit
    return cleaned, power
