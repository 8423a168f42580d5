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
_SMEAR = 0.008
"""The same, for bleed with no delay, as from a mixing context: its low notes spread evenly to both sides."""
_NEAR = 0.03
"""Seconds over which the weight of a delay falls away."""
_MARGIN = 1.5
"""The ratio of powers at which a lead starts to be clear."""
_CROWD = 8
"""For each so many channels, one more may be louder than one that leads."""
_FEW = 0.1
"""A bin with less weight than this counts for less."""
_SKIRTS = 1e-4
"""Cells this far under their frame's peak are left out: the skirts of one tone would count as many witnesses."""
_FAINT = 1e-4
"""Chance finds faint paths more often than strong ones, so below this power gain more evidence is needed."""
_CLEAR_PEAK = 7.0
"""In standard deviations."""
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

    firsts = range(low, high, _WIDTH)
    peaks = np.max([np.abs(whole.spectra[first : first + _WIDTH]).max(0) for first in firsts], 0)
    floor = np.float32(_SKIRTS) * peaks**2

    def compare(first: int) -> tuple[Array, Array]:
        control.report(0.8 * (first - low) / (high - low))
        return _compare(whole[first : min(first + _WIDTH, high)], usable, floor, halves, allowed | allowed.T)

    parts = list(control.map(compare, firsts))
    phases = np.pad(np.concatenate([part[0] for part in parts], 1), [(0, 0), (low, 0), (0, 0), (0, 0)])
    ratios, counts, squares, differences, weights = np.sum([part[1] for part in parts], 0, float)
    variance = (squares - differences**2 / (weights + TINY)) / (weights + TINY)
    alike = allowed & (weights > 0) & (variance < (_ALIKE_DB * np.log(10) / 10) ** 2)
    allowed = allowed & ~alike
    forward, backward = _agreement(phases, stft, control.part(0.8, 1))
    gains = np.exp(ratios / (counts + TINY))
    # A sampled instrument repeats itself exactly, so the halves agree at every delay: only the excess counts.
    excess = np.where(allowed, forward - np.maximum(backward, 0) if direction else forward + backward, 0)
    bled = (excess > caution * np.sqrt(1 + _FAINT / gains)).any(1, keepdims=True)
    # Once a track is known to have bleed, and a source to spread, a path between the two is the likely case.
    likely = allowed & bled & (excess > caution / 2).any(0) & (excess > -3) & (counts > 0)
    return Paths(np.where(likely, np.maximum(excess, 0.1), 0), gains, alike)


def _compare(band: Band, usable: Array, floor: Array, halves: Array, rivals: Array) -> tuple[Array, Array]:
    """Phase differences, summed in each half so as to be about 1 by chance, and the sums that compare levels."""
    own = band.own(band.power)
    # A channel leads if no rival is louder. Among many channels that is too rare, so a few may be.
    players = rivals.sum(0) > 0
    spare = players.sum() // _CROWD
    ranked = np.sort(own * players[:, None], 1)[:, ::-1]
    places = np.minimum(spare + (players & ~rivals).sum(1), len(players) - 1)
    top, rival = ranked[:, [spare]] + TINY, ranked[:, places]
    leading = (own > np.maximum(np.maximum(rival, floor), 0.1 * band.power.mean(2, keepdims=True))) * usable
    # A microphone that holds little but bleed leads now and then too, but never by much.
    clearly = leading * (own / (own + _MARGIN * rival)) ** 4
    quiet = (top / (top + 4 * own)) ** 2 * usable
    phase = band.spectra * (1 / (np.abs(band.spectra) + TINY))
    heard, lead, squared = phase * quiet, phase.conj() * clearly, quiet * quiet
    phases = [
        _pair(heard[..., half], lead[..., half]) / np.sqrt(_pair(squared * half, clearly * clearly) + _FEW)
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


def _agreement(phases: Array, stft: Stft, control: Control) -> tuple[Array, Array]:
    """How well the halves agree on sound that arrives late, and on sound that arrives early, in standard deviations."""
    lags = (fft.fftfreq(stft.size) * stft.size / stft.rate).astype(np.float32)
    channels = phases.shape[2]
    delays, clear = np.zeros((channels, channels), np.float32), np.zeros((channels, channels), bool)
    products = np.empty((channels, channels, stft.size), np.float32)
    for row in control.part(0, 0.5).steps(channels):
        responses = fft.irfft(phases[:, :, row].swapaxes(1, 2), stft.size)
        both, products[row] = np.abs(responses.sum(0)), responses.prod(0)
        delays[row], clear[row] = lags[both.argmax(1)], both.max(1) > _CLEAR_PEAK * np.sqrt((both**2).mean(1))
    # Tracks that were moved in time show an early path, but the way there and back still takes time.
    origins = np.where(clear & clear.T & (delays + delays.T > 2 * _EARLY), np.minimum(delays, 0), 0)
    early = np.where(delays == 0, _SMEAR, _EARLY)
    scores = np.zeros((2, channels, channels))
    for row in control.part(0.5, 1).steps(channels):
        after = lags - origins[row, :, None]
        weights, late = np.exp(-np.abs(after) / _NEAR), after >= -early[row, :, None]
        spread = (np.abs(phases[:, :, row].prod(0)) ** 2).sum(0) * 2 / stft.size**3
        chance = np.sqrt(spread * (weights**2 * late).sum(1)) + TINY
        scores[:, row] = [(products[row] * weights * side).sum(1) / chance for side in (late, ~late)]
    return scores[0], scores[1]
