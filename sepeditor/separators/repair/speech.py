"""Telling speech from music and drums, whose floor and ring may be meant, and are not reported as noise or a room."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from sepeditor.dsp.arrays import Array
from sepeditor.separators.repair import noise_tracking, room

_PARTIALS_HZ, _HELD_SECONDS, _MOST_HELD = (80, 3000), 0.25, 0.33
"""See `_held_share`."""
_VOICED_HZ, _PITCH_HZ, _LEAST_VOICING = 1500, (75, 400), 0.22
"""Harmonics are looked for below the first, spaced within the second. Noise and cymbals have a `_voicing` near 0.18."""
_ATTACK_SECONDS, _STEEPEST_ATTACK_DB = 0.035, 14.0
"""Syllables swell to their peaks by less than this, and a drum's hits by more."""
_SYLLABLE_SECONDS, _LOUD_DB = 0.25, 10.0


def is_speech(parts: Sequence[Array], rate: int) -> bool:
    """Whether most of some (channels, samples) are voiced, and neither hold their notes nor start as hits do."""
    held, voicing, attack = np.median([(*_partials(part, rate), _attack(part, rate)) for part in parts], 0)
    return bool(held < _MOST_HELD and voicing > _LEAST_VOICING and attack < _STEEPEST_ATTACK_DB)


def _partials(samples: Array, rate: int) -> tuple[float, float]:
    """`_held_share` and `_voicing`."""
    stft = noise_tracking.analysis(rate)
    bins, spacing = slice(*np.searchsorted(stft.frequencies, _PARTIALS_HZ)), stft.frequencies[1]
    power = noise_tracking.tracking_power(samples, rate).sum(0)[:, bins]
    lag = round(2 * _HELD_SECONDS * rate / stft.size)
    if len(power) <= lag:
        return 1.0, 0.0
    levels, total = np.log(power + 1e-4 * power.mean() + 1e-20), power.sum(1)
    voiced = levels[total >= np.quantile(total, 0.75), : round((_VOICED_HZ - _PARTIALS_HZ[0]) / spacing)]
    return _held_share(levels, total, lag), _voicing(voiced, range(*(round(hz / spacing) for hz in _PITCH_HZ)))


def _held_share(levels: Array, total: Array, lag: int) -> float:
    """How alike the partials of the louder frames are to those `lag` frames later: near 0 in speech."""
    fine = _fine_structure(levels, 15)
    return float(np.vecdot(fine[:-lag], fine[lag:])[total[:-lag] >= np.median(total[:-lag])].mean())


def _voicing(levels: Array, pitches: range) -> float:
    """How evenly the frames' partials are spaced, by one of so many bins: the mean peak of their autocorrelation."""
    fine = _fine_structure(levels, len(pitches) | 1)
    return float(np.max([np.vecdot(fine[:, pitch:], fine[:, :-pitch]) for pitch in pitches], 0).mean())


def _fine_structure(levels: Array, width: int) -> Array:
    """(frames, bins) of log power, less its mean over so many bins, with each frame of unit length."""
    fine = levels - ndimage.uniform_filter1d(levels, width, 1)
    return fine / (np.linalg.norm(fine, axis=1, keepdims=True) + 1e-9)


def _attack(samples: Array, rate: int) -> float:
    """By how many dB the level usually rises just before a loud peak."""
    bands, step = room.band_levels(samples, rate)
    level, lag = 10 * np.log10((10 ** (bands / 10)).sum(0)), max(round(_ATTACK_SECONDS / step), 1)
    if len(level) <= lag:
        return 0.0
    peaks = level == ndimage.maximum_filter1d(level, round(_SYLLABLE_SECONDS / step))
    rises = (level[lag:] - level[:-lag])[(peaks & (level > np.quantile(level, 0.99) - _LOUD_DB))[lag:]]
    return float(np.median(rises)) if len(rises) else 0.0
