"""Which microphones can be shown to hear which others.

Where one channel is the loudest, bleed gives another channel a steady phase against it. Chance does so too for the
length of a note, so the phases are measured twice, in alternate stretches of time, and only their agreement counts.
A source's own echo in a neighbour agrees as well, but it comes late: that tells which way the sound went.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed.band import Band
from sepeditor.separators.base import Control

_RANGE_HZ = (30, 10000)
_WIDTH = 96
_STRETCH = 0.7
"""Seconds given to each half in turn."""
_EARLY = 0.0005
"""Seconds by which bleed may seem to come before its source."""
_NEAR = 0.03
"""Seconds over which the weight of a delay falls away."""
_CLEAR_PEAK = 7.0
_ALIKE_DB = 2.5
"""Two channels whose levels keep within this of each other, at all times and frequencies, hold the same sound."""


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays are (channels, channels): into the row, from the column."""

    evidence: Array
    """In standard deviations, or 0 where there is no path."""
    gains: Array
    """Rough, in power."""
    alike: Array
    """Whether the two are too alike to say which is the source."""


def find_paths(
    whole: Band, stft: Stft, usable: Array, allowed: Array, control: Control, *, caution: float, direction: bool
) -> Paths:
    """`usable` is (channels, frames), and `allowed` is where a path may be."""
    low, high = stft.frequencies.searchsorted(_RANGE_HZ)
    frames = usable.shape[1]
    halves = np.arange(frames) // max(1, min(round(_STRETCH * stft.rate / stft.hop), frames // 8)) % 2 == 0

    def compare(first: int) -> tuple[Array, Array]:
        control.report((first - low) / (high - low))
        return _compare(whole[first : min(first + _WIDTH, high)], usable, halves, allowed | allowed.T)

    parts = list(control.map(compare, range(low, high, _WIDTH)))
    phases = np.pad(np.concatenate([part[0] for part in parts], 1), [(0, 0), (low, 0), (0, 0), (0, 0)])
    ratios, counts, squares, differences, weights = np.sum([part[1] for part in parts], 0, float)
    variance = (squares - differences**2 / (weights + TINY)) / (weights + TINY)
    alike = allowed & (weights > 0) & (variance < (_ALIKE_DB * np.log(10) / 10) ** 2)
    allowed = allowed & ~alike
    forward, backward = _agreement(phases, stft)
    if not direction:
        forward, backward = forward + backward, 0 * backward
    sure = allowed & (forward > caution) & (forward > 1.5 * backward)
    # Once a track is known to have bleed, and a source to spread, a path between the two is the likely case.
    likely = allowed & sure.any(1, keepdims=True) & sure.any(0) & (backward < np.maximum(forward, 3)) & (counts > 0)
    return Paths(np.where(likely, np.maximum(forward, 0.1), 0), np.exp(ratios / (counts + TINY)), alike)


def _compare(band: Band, usable: Array, halves: Array, rivals: Array) -> tuple[Array, Array]:
    """Phase differences, summed in each half so as to be about 1 by chance, and the sums that compare levels."""
    own = band.own(band.power)
    top = own.max(1, keepdims=True)
    leads = own > 0.1 * band.power.mean(2, keepdims=True)
    for channel, others in enumerate(rivals):
        leads[:, channel] &= own[:, channel] > own[:, others].max(1, initial=0)
    leading = leads * usable
    quiet = (top / (top + 4 * own)) ** 2 * usable
    phase = band.spectra * (1 / (np.abs(band.spectra) + TINY))
    heard, lead, squared = phase * quiet, phase.conj() * leading, quiet * quiet
    phases = [
        _pair(heard[..., half], lead[..., half]) / np.sqrt(_pair(squared * half, leading) + 1)
        for half in (halves, ~halves)
    ]
    level, loud = np.log(band.power), np.sqrt(band.power) * usable
    once, twice = _pair(loud * level, loud), _pair(loud * level * level, loud)
    sums = [
        _pair(quiet * level, leading) - _pair(quiet, leading * level),
        _pair(quiet, leading),
        twice + twice.swapaxes(1, 2) - 2 * _pair(loud * level, loud * level),
        once - once.swapaxes(1, 2),
        _pair(loud, loud),
    ]
    return np.array(phases), np.sum(sums, 1)


def _pair(rows: Array, columns: Array) -> Array:
    """(bins, channels, channels): the products of every two channels, summed over frames."""
    return rows @ columns.swapaxes(1, 2)


def _agreement(phases: Array, stft: Stft) -> tuple[Array, Array]:
    """How well the halves agree on sound that arrives late, and on sound that arrives early, in standard deviations."""
    lags = (fft.fftfreq(stft.size) * stft.size / stft.rate).astype(np.float32)[:, None]
    near = np.abs(lags[:, 0]) < 3 * _NEAR
    lags, channels = lags[near], phases.shape[2]

    def responses(row: int) -> Array:
        return fft.irfft(phases[:, :, row], stft.size, axis=1)[:, near]

    delays, clear = np.zeros((channels, channels)), np.zeros((channels, channels), bool)
    for row in range(channels):
        both = np.abs(responses(row).sum(0))
        delays[row], clear[row] = lags[both.argmax(0), 0], both.max(0) > _CLEAR_PEAK * np.sqrt((both**2).mean(0))
    # Tracks that were moved in time show an early path, but the way there and back still takes time.
    origins = np.where(clear & clear.T & (delays + delays.T > 2 * _EARLY), np.minimum(delays, 0), 0)
    scores = np.zeros((2, channels, channels))
    for row in range(channels):
        weights, late = np.exp(-np.abs(lags - origins[row]) / _NEAR), lags - origins[row] >= -_EARLY
        spread = (np.abs(phases[:, :, row].prod(0)) ** 2).sum(0) * 2 / stft.size**3
        chance = np.sqrt(spread * (weights**2 * late).sum(0)) + TINY
        agreement = responses(row).prod(0) * weights / chance
        scores[:, row] = (agreement * late).sum(0), (agreement * ~late).sum(0)
    return scores[0], scores[1]
