"""What the spectrogram looks like round each cell: the inputs of the perceptron that `remixing` trains.

They tell held partials from hits, a voice from noise, and a low voice from a high one, whatever notes are played.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.nmf import frame_blocks
from sepeditor.dsp.scales import note_to_hz
from sepeditor.dsp.smoothing import binomial, gaussian_weights, moving_minimum
from sepeditor.separators.common.perceptron import Perceptron, softmax

_QUIETEST = np.float32(0.01)
"""Of a band's mean magnitude. It is added before any logarithm."""
_MEAN_FRAMES, _MEAN_BANDS = (1, 5, 15), (1, 7, 41)
_FLOOR_FRAMES = 7, 55, 21
"""As in `noise_level.stationary_floor`."""
_ZONE_OCTAVES, _ZONE_WIDTH, _ZONE_OFFSET_HZ = np.arange(6.3, 14, 0.9), 0.8, 60
"""In octaves above 1 Hz."""
_NOTES, _REGISTERS, _REGISTER_SEMITONES = np.arange(38, 84, 0.2), np.arange(45, 74, 7), 4
_PARTIALS_HZ, _PARTIAL_BINS, _PARTIAL_GLIDE = 5000, 0.9, 0.006
"""A partial is so many bins wide, and this share of its frequency."""
_ENVELOPE_OCTAVES, _ENVELOPE_OFFSET_HZ = 0.2, 400
_SALIENCE_NATS = np.float32(20)
"""For a comb that matches the spectrum's peaks perfectly."""


class Sound(NamedTuple):
    """Arrays end in (frames, bands)."""

    power: Array
    phases: Array
    """Of unit magnitude, at each band's middle bin."""
    image: Array
    """The balance and the correlation of two channels, from -1 to 1. Otherwise the first axis is empty."""


class Traits:
    """The perceptron's inputs for some frames. All at once they would overflow the processor's cache."""

    def __init__(self, sound: Sound, bands: Filterbank, usual: Array) -> None:
        """`usual` is the recording's mean magnitude in each band."""
        magnitudes = np.sqrt(sound.power)
        ratios = magnitudes / usual + _QUIETEST
        levels, smooth = np.log(ratios), binomial(ratios, frames=1)
        around = [*_shifted(levels, (-2, -1, 1, 2), 0), *_shifted(levels, (-2, -1, 1, 2), 1)]
        for frames in _MEAN_FRAMES:
            over_time = _mean(ratios, frames, 0)
            around += [np.log(_mean(over_time, width, 1)) for width in _MEAN_BANDS if frames * width > 1]
        before, lasting, after = _FLOOR_FRAMES
        floor = moving_minimum(binomial(_mean(ratios, before, 0), bands=1), lasting)
        valleys = np.minimum(ratios, np.minimum(*_shifted(ratios, (-2, 2), 1)))
        around += [np.log(_mean(floor, after, 0)), np.log(_mean(valleys, 11, 1))]
        broad, phases = np.log(_mean(ratios, 9, 1)), sound.phases
        steadiness = (phases * phases * np.multiply(*_shifted(phases, (-1, 1), 0)).conj()).real
        others = [
            levels / 2,
            *(each - broad for each in _shifted(broad, (-4, -2, 2, 4), 0)),
            np.log(magnitudes @ bands.areas / (usual @ bands.areas) + _QUIETEST)[:, None],
            _nearness(steadiness),
            _nearness(binomial(steadiness * ratios, frames=2, bands=1) / binomial(smooth, bands=1, frames=1)),
            *_harmonic(magnitudes, bands),
            *zones(bands),
        ]
        if len(sound.image):
            balance, correlation = binomial(sound.image * ratios, frames=1) / smooth
            others += [2 * balance, _nearness(correlation)]
        self._levels, self._relative = levels, len(around)
        self._maps = [np.broadcast_to(each, levels.shape) for each in around + others]

    def at(self, *cells: Array | slice) -> Array:
        """(inputs, ...), of like sizes, for an index into (frames, bands)."""
        found = np.array([each[cells] for each in self._maps], np.float32)
        found[: self._relative] -= self._levels[cells]
        return found

    def logits(self, network: Perceptron) -> Array:
        """(sources, frames, bands)."""
        blocks = frame_blocks(len(self._levels), len(self._maps) * self._levels.shape[1])
        return np.concatenate([network.logits(self.at(rows)) for rows in blocks], 1)


@lru_cache(4)
def zones(bands: Filterbank) -> Array:
    """(zones, bands): overlapping humps, which say where in the spectrum a cell lies."""
    return _humps(np.log2(bands.frequencies + _ZONE_OFFSET_HZ), _ZONE_OCTAVES, _ZONE_WIDTH)


def _harmonic(magnitudes: Array, bands: Filterbank) -> list[Array]:
    """How pitched each frame is, how high, and whether each cell lies on a partial: of any note, and by register."""
    combs, envelope = _combs(bands)
    peaks = np.sqrt(magnitudes[:, : len(envelope)])
    peaks -= peaks @ envelope
    peaks /= np.linalg.norm(peaks, axis=1, keepdims=True) + 1e-6
    salience = binomial(peaks @ combs.T / (np.linalg.norm(combs, axis=1) + 1e-6), frames=1)
    notes = np.ascontiguousarray(softmax(_SALIENCE_NATS * salience.T).T)
    in_register = notes * (_humps(_NOTES, _REGISTERS, _REGISTER_SEMITONES)[:, None] + np.float32(1e-4))
    weights = np.concatenate([notes[None], in_register / np.sqrt(in_register.sum(2, keepdims=True))])
    partials = np.zeros((len(weights), *magnitudes.shape), np.float32)
    np.matmul(weights, 2 * combs, out=partials[..., : len(envelope)])
    height = notes @ np.linspace(-2, 2, len(_NOTES), dtype=np.float32)[:, None]
    return [*partials, 3 * salience.max(1, keepdims=True), height]


@lru_cache(4)
def _combs(bands: Filterbank) -> tuple[Array, Array]:
    """(notes, bands) of partials less their envelope, and the (bands, bands) weights that give an envelope."""
    hz, fundamentals = bands.stft.frequencies, note_to_hz(_NOTES)[:, None]
    distances = hz - np.maximum(np.round(hz / fundamentals), 1) * fundamentals
    combs = np.exp(-((distances / np.hypot(_PARTIAL_BINS * hz[1], _PARTIAL_GLIDE * hz)).clip(-6, 6) ** 2) / 2)
    below = bands.frequencies[bands.frequencies < _PARTIALS_HZ]
    envelope = gaussian_weights(np.log2(below + _ENVELOPE_OFFSET_HZ), _ENVELOPE_OCTAVES)
    combs = bands.mean(combs.astype(np.float32))[:, : len(below)]
    return combs - combs @ envelope, envelope


def _humps(places: Array, centres: Array, width: float) -> Array:
    return np.exp(-(((places - centres[:, None]) / width).clip(-4, 4) ** 2)).astype(np.float32)


def _nearness(cosines: Array) -> Array:
    """A scale that spreads out the values near 1."""
    return np.log(1.01 - np.minimum(cosines, 1)) / 2


def _shifted(values: Array, lags: tuple[int, ...], axis: int) -> list[Array]:
    """With the edges repeated."""
    reach, values = max(map(abs, lags)), values.swapaxes(0, axis)
    padded = np.concatenate([values[:1]] * reach + [values] + [values[-1:]] * reach)
    return [padded[reach + lag : reach + lag + len(values)].swapaxes(0, axis) for lag in lags]


def _mean(values: Array, width: int, axis: int) -> Array:
    return values if width == 1 else np.maximum(ndimage.uniform_filter1d(values, width, axis), _QUIETEST)
