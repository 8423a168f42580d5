"""Subtracting bleed in one band: `y_i[t] = x_i[t] - Σ_j Σ_τ g_ijτ z_j[t - τ]`, where `z` is `y` lightly masked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto_debleed.band import Band, delayed, local_power

PASSES = 3
_DECAY = (0.7, 0.15, 0.09, 0.06)
_DOUBT = 0.03
_MISFIT = 0.015
_FLOOR = 1e-4
_RIDGE = 0.8


@dataclass(frozen=True, eq=False)
class Filters:
    """The ways into each channel from its neighbours."""

    neighbours: Array
    """(channels, slots): channel numbers. A slot that is not in use has no `gains`."""
    taps: Array
    """(bins, channels, slots, lags), from one frame early onwards."""
    gains: Array
    """(channels, slots, lags): the power that a tap is expected to have, over the band."""

    @property
    def lags(self) -> range:
        return range(-1, self.taps.shape[3] - 1)

    @cached_property
    def leakage(self) -> Array:
        """(channels, channels): the power gain into each row from each column."""
        return self._spread(self.gains[None]).sum(3)[0]

    def only(self, slots: Array) -> "Filters":
        """With the (channels, slots) that are false taken out."""
        return Filters(self.neighbours, self.taps * slots[..., None], self.gains * slots[..., None])

    def predict(self, history: Array) -> Array:
        """The bleed in every channel, from the (bins, channels, lags, frames) of the sources."""
        bins, channels, _, frames = history.shape
        return self._spread(self.taps).reshape(bins, channels, -1) @ history.reshape(bins, -1, frames)

    def _spread(self, values: Array) -> Array:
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
    def sources(self) -> Array:
        return self.cleaned * self.mask


def first_estimate(band: Band, heard: Array, leakage: Array) -> Estimate:
    """From levels alone."""
    own = band.own(heard) + TINY
    return Estimate(band.spectra, own, leakage @ own, 5.0)


def refine(band: Band, heard: Array, estimate: Estimate, filters: Filters, history: Array) -> Estimate:
    cleaned = band.spectra - filters.predict(history)
    power = local_power(cleaned)
    # Where taking a neighbour away makes a track louder, the neighbour was not there: it was muted, say.
    limit = np.minimum(2 * heard / power, 1)
    cleaned *= np.sqrt(limit)
    power *= limit
    bleed = filters.leakage @ _linger(estimate.power * estimate.mask**2)
    return Estimate(cleaned, band.own(power) + TINY, bleed, _DOUBT)


def settle(band: Band, heard: Array, filters: Filters, passes: int) -> Estimate:
    estimate = first_estimate(band, heard, filters.leakage)
    for _ in range(passes):
        estimate = refine(band, heard, estimate, filters, _history(estimate, filters))
    return estimate


def clean(band: Band, filters: Filters, kept: Array, *, masking: float) -> Array:
    """The cleaned spectra, in which the (channels, slots) that are `kept` remain."""
    heard = local_power(band.spectra)
    before = settle(band, heard, filters, PASSES - 1)
    history = _history(before, filters)
    after = refine(band, heard, before, filters.only(~kept), history)
    return after.cleaned * (after.power / (after.power + np.float32(masking) * after.bleed))


def reach(lags: int) -> tuple[int, int]:
    """How many frames before and after a frame `clean` looks."""
    return 2 + PASSES * (max(lags - 2, len(_DECAY) - 1) + 1), 2 + PASSES * 2


def learn(band: Band, heard: Array, estimate: Estimate, filters: Filters, usable: Array) -> tuple[Estimate, Filters]:
    """One round of weighted least squares, which listens where a channel's own source is quiet."""
    history = _history(estimate, filters)
    variance = estimate.power * estimate.mask + np.float32(max(_MISFIT, estimate.doubt / 16)) * estimate.bleed
    weights = usable / (variance + (_FLOOR * heard.mean((0, 2))[:, None] + TINY))
    taps, gains = np.zeros_like(filters.taps), np.zeros_like(filters.gains)
    bins, _, lags, frames = history.shape
    for channel, slots in enumerate(filters.gains.any(2)):
        if not slots.any():
            continue
        inputs = history[:, filters.neighbours[channel, slots]].reshape(bins, -1, frames)
        weighted = inputs * weights[:, channel, None]
        np.conjugate(weighted, out=weighted)
        normal = (weighted @ inputs.swapaxes(1, 2)).astype(complex)
        diagonal = np.einsum("bii->bi", normal)
        evidence, ridge = diagonal.real.copy(), _RIDGE / (filters.gains[channel, slots].ravel() + TINY)
        diagonal += ridge + 1e-5 * evidence
        solved = np.linalg.solve(normal, weighted @ band.spectra[:, channel, :, None])[..., 0]
        taps[:, channel, slots] = solved.reshape(bins, -1, lags)
        determined = (evidence / (evidence + ridge)).sum(0)
        gains[channel, slots] = ((np.abs(solved) ** 2).sum(0) / (determined + 1e-3)).reshape(-1, lags)
    filters = Filters(filters.neighbours, taps, gains)
    return refine(band, heard, estimate, filters, history), filters


def _history(estimate: Estimate, filters: Filters) -> Array:
    return np.ascontiguousarray(delayed(estimate.sources, filters.lags))


def _linger(power: Array) -> Array:
    """Power as a room draws it out."""
    drawn = power * np.float32(_DECAY[0])
    for lag, share in enumerate(_DECAY[1:], 1):
        drawn[..., lag:] += np.float32(share) * power[..., :-lag]
    return drawn
