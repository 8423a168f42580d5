"""Detecting paths: which microphones can be shown to pick up which other sources.

Where one channel dominates, its bleed has a steady phase against it, which shows as a peak in their cross-correlation
with the phase transform (GCC-PHAT: Knapp and Carter, "The generalized correlation method for estimation of time delay",
1976). Two held notes give such a peak by chance, so it is measured on two interleaved halves of the time, and only the
product of the two counts. The sign of the delay tells which way the sound went.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.sparse.csgraph import connected_components

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed.band import BAND_BINS, Band
from sepeditor.separators.base import Control

_RANGE_HZ = (30, 10000)
_HALF_SECONDS = 0.7
"""Seconds given to each half in turn."""
_EARLY_SECONDS = 0.0005
"""Seconds by which bleed may seem to come before its source."""
_ZERO_DELAY_SECONDS = 0.008
"""The same, for bleed with no delay, as from crosstalk in a mixer: its low notes spread evenly to both sides."""
_DELAY_DECAY_SECONDS = 0.03
"""Seconds over which the weight of a delay falls away."""
_DOMINANCE_RATIO = 1.5
"""A channel's power over the runner-up's at which its dominance starts to count."""
_CHANNELS_PER_DOMINANT = 8
"""A channel dominates a cell if it is among the loudest 1 + channels // this."""
_PSEUDOCOUNT = 0.1
"""Added to each bin's sum of squared weights, so that a bin with few cells counts for less."""
_QUIET_CELL = 0.1
"""A cell with less than this share of its bin's mean power never dominates."""
_QUIET_RATIO = 4
"""Bleed is looked for in a channel where it has under one part in this many of the dominant channel's power."""
_CONTRARY_SIGMAS = -3
"""Evidence below this rules out a path that would otherwise be assumed."""
_SIDELOBE_RATIO = 1e-4
"""Cells under this share of their frame's peak power are left out: a tone's sidelobes are not independent evidence."""
_FAINT_GAIN = 1e-4
"""Chance finds faint paths more often than strong ones, so below this power gain more evidence is needed."""
_CLEAR_PEAK_SIGMAS = 7.0
"""The height at which a peak of the cross-correlation is taken for the delay."""
_ALIKE_DB = 2.5
"""Two channels whose levels keep within this of each other, at all times and frequencies, hold the same sound."""
_ALIKE_GAP_DB = 6
"""Unless they lie this far apart, when each is measured against its loudest in the whole recording: then one source
plays alone here, in a dry room."""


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
    whole: Band, stft: Stft, usable: Array, allowed: Array, control: Control, *, caution: float, direction: Array
) -> Paths:
    """`usable` is (channels, frames), and `allowed` is where a path may be.

    `direction` says of each channel whether its bleed must be shown to arrive late.
    """
    found = _compare(whole, stft, usable, allowed, control.part(0, 0.8), caution, direction)
    count, rooms = connected_components((found.evidence > 0) | found.alike, directed=False)
    takes = [np.flatnonzero(rooms == room) for room in range(count) if (rooms == room).sum() > 1]
    # The tracks of another take hide where a channel dominates its own neighbours, so each take is searched alone.
    for take in takes if len(takes) > 1 else ():
        band = Band(whole.spectra[:, take], None if whole.presence is None else whole.presence[:, take])
        pairs = np.ix_(take, take)
        alone = _compare(band, stft, usable[take], allowed[pairs], control.part(0.8, 0.8), caution, direction[take])
        found.evidence[pairs], found.gains[pairs], found.alike[pairs] = alone.evidence, alone.gains, alone.alike
    return found


def _compare(
    whole: Band, stft: Stft, usable: Array, allowed: Array, control: Control, caution: float, direction: Array
) -> Paths:
    low, high = stft.frequencies.searchsorted(_RANGE_HZ)
    frames = usable.shape[1]
    halves = np.arange(frames) // max(1, min(round(_HALF_SECONDS * stft.rate / stft.hop), frames // 8)) % 2 == 0

    firsts = range(low, high, BAND_BINS)
    peaks = np.max([np.abs(whole.spectra[first : first + BAND_BINS]).max(0) for first in firsts], 0)
    floor = np.float32(_SIDELOBE_RATIO) * peaks**2

    def compare(first: int) -> tuple[Array, Array]:
        control.report(0.8 * (first - low) / (high - low))
        return _cross_spectra(whole[first : min(first + BAND_BINS, high)], usable, floor, halves, allowed | allowed.T)

    parts = list(control.map(compare, firsts))
    phases = np.pad(np.concatenate([part[0] for part in parts], 1), [(0, 0), (low, 0), (0, 0), (0, 0)])
    ratios, counts, squares, differences, weights = np.sum([part[1] for part in parts], 0, float)
    variance = (squares - differences**2 / (weights + TINY)) / (weights + TINY)
    level_gap, per_db = np.abs(differences) / (weights + TINY), np.log(10) / 10
    alike = allowed & (weights > 0) & (variance < (_ALIKE_DB * per_db) ** 2) & (level_gap < _ALIKE_GAP_DB * per_db)
    allowed = allowed & ~alike
    forward, backward = _split_half_agreement(phases, stft, control.part(0.8, 1))
    gains = np.exp(ratios / (counts + TINY))
    # A sampled instrument repeats itself exactly, so the halves agree at every delay: only the excess counts.
    excess = allowed * np.where(direction[:, None], forward - np.maximum(backward, 0), forward + backward)
    bled = (excess > caution * np.sqrt(1 + _FAINT_GAIN / gains)).any(1, keepdims=True)
    # Once a track is known to have bleed, and a source to spread, a path between the two is the likely case.
    # That holds only within one room and one take: among tracks that such evidence links.
    linked = excess > caution / 2
    rooms = connected_components(linked, directed=False)[1]
    likely = allowed & bled & linked.any(0) & (rooms[:, None] == rooms) & (excess > _CONTRARY_SIGMAS) & (counts > 0)
    return Paths(np.where(likely, np.maximum(excess, TINY), 0), gains, alike)


def _cross_spectra(band: Band, usable: Array, floor: Array, halves: Array, neighbours: Array) -> tuple[Array, Array]:
    """The PHAT cross-spectra of each half, and the sums from which `find_paths` compares levels.

    The first is (halves, bins, channels, channels), scaled so that chance gives magnitudes of about 1.
    """
    own = band.own(band.power)
    # A channel dominates if no neighbour is louder. Among many channels that is too rare, so a few may be.
    competing = neighbours.sum(0) > 0
    spare = competing.sum() // _CHANNELS_PER_DOMINANT
    ranked = np.sort(own * competing[:, None], 1)[:, ::-1]
    places = np.minimum(spare + (competing & ~neighbours).sum(1), len(competing) - 1)
    top, runner_up = ranked[:, [spare]] + TINY, ranked[:, places]
    dominant = (
        own > np.maximum(np.maximum(runner_up, floor), _QUIET_CELL * band.power.mean(2, keepdims=True))
    ) * usable
    # A microphone that holds little but bleed dominates now and then too, but never by much.
    dominance = dominant * (own / (own + _DOMINANCE_RATIO * runner_up)) ** 4
    quiet = (top / (top + _QUIET_RATIO * own)) ** 2 * usable
    phase = band.spectra * (1 / (np.abs(band.spectra) + TINY))
    heard, lead, squared = phase * quiet, phase.conj() * dominance, quiet * quiet
    phases = [
        _pair(heard[..., half], lead[..., half]) / np.sqrt(_pair(squared * half, dominance * dominance) + _PSEUDOCOUNT)
        for half in (halves, ~halves)
    ]
    level, loud = np.log(band.power), np.sqrt(band.power) * usable
    once, twice = _pair(loud * level, loud), _pair(loud * level * level, loud)
    sums = [
        _pair(quiet * level, dominant) - _pair(quiet, dominant * level),
        _pair(quiet, dominant),
        twice + twice.swapaxes(1, 2) - 2 * _pair(loud * level, loud * level),
        once - once.swapaxes(1, 2),
        _pair(loud, loud),
    ]
    return np.array(phases), np.sum(sums, 1)


def _pair(rows: Array, columns: Array) -> Array:
    """(bins, channels, channels): the products of every two channels, summed over frames."""
    return rows @ columns.swapaxes(1, 2)


def _split_half_agreement(phases: Array, stft: Stft, control: Control) -> tuple[Array, Array]:
    """How well the halves agree on sound that arrives late, and on sound that arrives early, in standard deviations."""
    lags = (fft.fftfreq(stft.size) * stft.size / stft.rate).astype(np.float32)
    channels = phases.shape[2]
    delays, clear = np.zeros((channels, channels), np.float32), np.zeros((channels, channels), bool)
    products = np.empty((channels, channels, stft.size), np.float32)
    for row in control.part(0, 0.5).steps(channels):
        responses = fft.irfft(phases[:, :, row].swapaxes(1, 2), stft.size)
        both, products[row] = np.abs(responses.sum(0)), responses.prod(0)
        delays[row], clear[row] = lags[both.argmax(1)], both.max(1) > _CLEAR_PEAK_SIGMAS * np.sqrt((both**2).mean(1))
    # Tracks that were moved in time show an early path, but the way there and back still takes time.
    origins = np.where(clear & clear.T & (delays + delays.T > 2 * _EARLY_SECONDS), np.minimum(delays, 0), 0)
    early = np.where(delays == 0, _ZERO_DELAY_SECONDS, _EARLY_SECONDS)
    scores = np.zeros((2, channels, channels))
    for row in control.part(0.5, 1).steps(channels):
        after = lags - origins[row, :, None]
        weights, late = np.exp(-np.abs(after) / _DELAY_DECAY_SECONDS), after >= -early[row, :, None]
        spread = (np.abs(phases[:, :, row].prod(0)) ** 2).sum(0) * 2 / stft.size**3
        chance = np.sqrt(spread * (weights**2 * late).sum(1)) + TINY
        scores[:, row] = [(products[row] * weights * side).sum(1) / chance for side in (late, ~late)]
    return scores[0], scores[1]
