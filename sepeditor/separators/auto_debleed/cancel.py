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
_PROFILE = np.array([0.3, 1, 0.3, 0.03], np.float32)
"""The power expected at each lag, before anything is learnt."""
_DECAY = (0.7, 0.2, 0.1)
_PASSES = 3
REACH = (1 + _PASSES * (LAGS[-1] + 1), 1 + _PASSES * (1 - LAGS[0]))
"""How many frames before and after a frame `subtract` looks."""

_WIDTH = 96
_RUMBLE_HZ = 30
_DOUBT = 0.03
"""The share of the bleed that is taken to be left in a neighbour, which is masked so as not to be subtracted back."""
_MISFIT = 0.015
_FLOOR = 1e-4
_RIDGE = 0.8
_LIMIT = 2


@dataclass(frozen=True, eq=False)
class Filters:
    """The ways into each channel from its neighbours, in one band."""

    neighbours: Array
    """(channels, slots): channel numbers."""
    taps: Array
    """(bins, channels, slots, lags)."""
    gains: Array
    """(channels, slots, lags): the power that a tap is expected to have. It is 0 in a slot that is not in use."""

    @classmethod
    def unlearnt(cls, neighbours: Array, gains: Array, bins: int) -> "Filters":
        """From the (channels, slots) of rough power gains."""
        expected = gains.astype(np.float32)[..., None] * _PROFILE
        return cls(neighbours, np.zeros((bins, *expected.shape), np.complex64), expected)

    @cached_property
    def leakage(self) -> Array:
        """(channels, channels): the power gain into each row from each column."""
        return self._by_channel(self.gains[None]).sum(3)[0]

    @property
    def used(self) -> Array:
        """(channels, slots)."""
        return self.gains.sum(2) > 0

    def predict(self, history: Array, slots: Array | None = None) -> Array:
        """The bleed in every channel, from the sources' (bins, channels, lags, frames), through some slots or all."""
        bins, channels, _, frames = history.shape
        taps = self._by_channel(self.taps if slots is None else self.taps * slots[..., None])
        return taps.reshape(bins, channels, -1) @ history.reshape(bins, -1, frames)

    def _by_channel(self, values: Array) -> Array:
        bins, channels, _, lags = values.shape
        spread = np.zeros((bins, channels, channels, lags), values.dtype)
        spread[:, np.arange(channels)[:, None], self.neighbours] = values
        return spread


@dataclass(frozen=True, eq=False)
class Estimate:
    """What is believed of each channel's own source, as (bins, channels, frames)."""

    cleaned: Array
    power: Array
    """The local power of `cleaned`, as far as it may be the source's."""
    bleed: Array
    """The expected power of the bleed before subtraction."""
    doubt: float
    """The share of `bleed` that is thought to be left."""

    @cached_property
    def mask(self) -> Array:
        return self.power / (self.power + np.float32(self.doubt) * self.bleed)

    @cached_property
    def history(self) -> Array:
        """(bins, channels, lags, frames): what the filters are fed."""
        return np.ascontiguousarray(delayed(self.cleaned * self.mask, LAGS))


def band_bins(stft: Stft) -> list[slice]:
    """Rumble has a band of its own, where a drifting DC offset cannot mislead the rest."""
    first, last = int(stft.frequencies.searchsorted(_RUMBLE_HZ)), audible_bins(stft)
    edges = np.linspace(first, last, max(1, round((last - first) / _WIDTH)) + 1).astype(int)
    return [slice(low, high) for low, high in pairwise([0, *edges])]


def subtract(band: Band, filters: Filters, kept: Array) -> tuple[Array, Array | None]:
    """The bleed, and the part of it that comes through the `kept` (channels, slots), if there are any."""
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
    variance = estimate.power * estimate.mask + np.float32(max(_MISFIT, estimate.doubt / 16)) * estimate.bleed
    variance += _FLOOR * band.power.mean((0, 2))[:, None] + TINY
    weights = usable / variance
    taps, gains = np.zeros_like(filters.taps), np.zeros_like(filters.gains)
    bins, _, lags, frames = estimate.history.shape
    for channel, slots in enumerate(filters.used):
        if not slots.any():
            continue
        inputs = estimate.history[:, filters.neighbours[channel, slots]].reshape(bins, -1, frames)
        weighted = inputs * weights[:, channel, None]
        np.conjugate(weighted, out=weighted)
        normal = (weighted @ inputs.swapaxes(1, 2)).astype(complex)
        diagonal = np.einsum("bii->bi", normal)
        evidence, ridge = diagonal.real.copy(), _RIDGE / filters.gains[channel, slots].ravel()
        # The second term outweighs the rounding of the products, for neighbours that are nearly the same.
        diagonal += ridge + 1e-5 * evidence
        solved = np.linalg.solve(normal, weighted @ band.spectra[:, channel, :, None])[..., 0]
        taps[:, channel, slots] = solved.reshape(bins, -1, lags)
        determined = (evidence / (evidence + ridge)).sum(0)
        gains[channel, slots] = ((np.abs(solved) ** 2).sum(0) / (determined + 1e-3)).reshape(-1, lags) + TINY
    filters = Filters(filters.neighbours, taps, gains)
    return _refine(band, estimate, filters), filters


def measure(estimate: Estimate, filters: Filters, owners: Array) -> Array:
    """(channels, channels): the energy of each column's source in each row, from every third frame.

    A source's channels reach a neighbour together, so each of them is credited with the whole.
    """
    history = estimate.history[..., ::3]
    energies = np.diag((np.abs(history[:, :, LAGS.index(0)]) ** 2).sum((0, 2)))
    for channel, slots in enumerate(filters.used):
        neighbours = filters.neighbours[channel, slots]
        parts = (filters.taps[:, channel, slots, None] @ history[:, neighbours])[:, :, 0]
        together = (owners[neighbours, None] == owners[neighbours]).astype(np.complex64)
        energies[channel, neighbours] = (np.abs(together @ parts) ** 2).sum((0, 2))
    return energies


def _settle(band: Band, filters: Filters, passes: int) -> Estimate:
    """Guess the sources from levels alone, then clean each with the others' latest estimates."""
    own = band.own(band.power)
    estimate = Estimate(band.spectra, own, filters.leakage @ own, 5.0)
    for _ in range(passes):
        estimate = _refine(band, estimate, filters)
    return estimate


def _refine(band: Band, estimate: Estimate, filters: Filters) -> Estimate:
    cleaned, power = _take_away(band, filters.predict(estimate.history))
    bleed = filters.leakage @ linger(estimate.power * estimate.mask**2, _DECAY)
    return Estimate(cleaned, band.own(power), bleed, _DOUBT)


def _take_away(band: Band, bleed: Array) -> tuple[Array, Array]:
    """What is left, and its power. If that is much louder the bleed was not there, as in a muted track: limit it."""
    cleaned = band.spectra - bleed
    power = local_power(cleaned)
    limit = np.minimum(_LIMIT * band.power / power, 1)
    cleaned *= np.sqrt(limit)
    power *= limit
    return cleaned, power
