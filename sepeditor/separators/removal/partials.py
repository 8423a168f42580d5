"""Fitting sinusoids of known frequency: their drifting amplitudes, and the fades at their ends."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg
from scipy.ndimage import uniform_filter1d

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.autoregression import error_filter
from sepeditor.dsp.smoothers import bending_bands

Cover = Callable[[Array, Array], Array]
"""How fully the mark covers each (sample, Hz) of a grid."""

_RAMP_SECONDS = (0.0, 0.001, 0.0025, 0.005, 0.01, 0.02)
EDGE_SEARCH_SECONDS = 0.012
_LONGEST_WINDOW_SECONDS = 0.08
_DRIFT = 3e-4
"""How fast a frequency is expected to change, as a share of itself in a second."""
_LEAST_DRIFT_HZ = 0.05
_SIGNIFICANCE = 6.0
"""A partial whose power is this many times the variance of its estimate is halved."""


@dataclass(frozen=True, eq=False)
class Partials:
    """Sinusoids, with complex amplitudes of (channels, partials, frames) at samples `first + hop * frame`."""

    cycles: Array
    """Per sample."""
    amplitudes: Array
    first: int
    hop: int
    errors: Array
    """For each partial, the median power that the fit leaves, as a share of its own."""

    def chosen(self, which: Array) -> "Partials":
        return replace(self, cycles=self.cycles[which], amplitudes=self.amplitudes[:, which], errors=self.errors[which])

    def sound(self, start: int, stop: int, gains: Callable[[Array], Array]) -> Array:
        """(channels, stop - start), with amplitudes interpolated, and scaled by the (partials, samples) `gains`."""
        frames = np.arange((start - self.first) // self.hop, (stop - self.first) // self.hop + 2)
        centres = self.first + self.hop * frames
        knots = self.amplitudes[..., frames.clip(0, self.amplitudes.shape[-1] - 1)] * gains(centres)
        turns = phasors(self.cycles, centres[:-1])
        wave, rise = phasors(self.cycles, np.arange(self.hop)), np.arange(self.hop) / self.hop
        weights = np.concatenate([knots[..., :-1] * turns, np.diff(knots) * turns], 1).swapaxes(1, 2)
        blocks = weights.astype(np.complex64) @ np.concatenate([wave, wave * rise]).astype(np.complex64)
        return blocks.real.reshape(len(knots), -1)[:, start - centres[0] : stop - centres[0]]


def phasors(cycles: Array, positions: Array) -> Array:
    """(partials, positions) of unit complex exponentials, at frequencies in cycles per sample."""
    angles = (2 * np.pi * (np.outer(cycles, positions) % 1)).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def demodulate(samples: Array, cycles: Array, start: int, stop: int, hop: int) -> Array:
    """(channels, partials, frames) of complex amplitude, in Hann windows of four hops from `start`."""
    count = (stop - start) // hop
    blocks = samples[:, start : start + count * hop].reshape(len(samples), count, hop)
    kernel = phasors(-cycles, np.arange(4 * hop)) * (np.sin(np.pi * np.arange(4 * hop) / (4 * hop)) ** 2 / hop)
    parts = np.ascontiguousarray(kernel.T, np.complex64).view(np.float32).reshape(4, hop, -1)
    frames = sum(blocks[:, k : count - 3 + k] @ parts[k] for k in range(4))
    return np.asarray(frames).view(np.complex64).swapaxes(1, 2) * phasors(-cycles, start + hop * np.arange(count - 3))


def frequency_offsets(amplitudes: Array, hop: int) -> Array:
    """The cycles per sample at which each partial's (channels, partials, frames) turn most strongly."""
    size = fft.next_fast_len(16 * amplitudes.shape[-1])
    power = (np.abs(fft.fft(amplitudes, size)) ** 2).sum(0)
    peaks = power.argmax(1)
    below, top, above = (power[np.arange(len(peaks)), (peaks + k) % size] for k in (-1, 0, 1))
    return (fft.fftfreq(size)[peaks] + (above - below) / (2 * (2 * top - above - below) + 1e-30) / size) / hop


def fit_partials(samples: Array, rate: int, cycles: Array, start: int, stop: int) -> Partials:
    """Smooth amplitudes for sinusoids that sound throughout a span, trusting the frames in which little else does.

    They minimise `Σ |measured - a|² / noise + Σ |second difference of a|² / drift`, with the noise re-estimated.
    """
    hop = max(1, round(min(_LONGEST_WINDOW_SECONDS * rate, (stop - start) / 5) / 4))
    measured = demodulate(samples, cycles, start, stop, hop).astype(complex)
    count = measured.shape[-1]
    stiffness = bending_bands(count)
    bend = 2 * np.pi * (_DRIFT * cycles * rate + _LEAST_DRIFT_HZ)[:, None]  # Radians per second squared.
    drift = bend**2 * (hop / rate) ** 3
    smooth = np.median(measured.real, -1, keepdims=True) + 1j * np.median(measured.imag, -1, keepdims=True)
    for _ in range(4):
        power = np.median(np.abs(smooth) ** 2, -1, keepdims=True) + 1e-24
        # Overlapping frames share their noise, so each counts for half.
        noise = 2 * uniform_filter1d(np.abs(measured - smooth) ** 2, 5).clip(0) + 1e-6 * power
        weights = np.maximum(drift * power / noise, 1e-10)
        banded = np.tile(stiffness, weights.size // count)
        banded[2] += weights.ravel()
        smooth = linalg.solveh_banded(banded, (weights * measured).ravel(), check_finite=False).reshape(measured.shape)
    power = np.median(np.abs(smooth) ** 2, -1, keepdims=True) + 1e-24
    errors = np.median((np.abs(measured - smooth) ** 2).sum(0), -1) / power.sum(0)[:, 0]
    certainty = (power * (1 / noise).sum(-1, keepdims=True) / _SIGNIFICANCE) ** 2
    return Partials(cycles, smooth * certainty / (1 + certainty), start + 2 * hop, hop, errors)


def gated_sound(samples: Array, rate: int, partials: Partials, start: int, stop: int, cover: Cover) -> Array:
    """The partials' sound where it is covered, faded in and out as best explains the samples near each rough edge."""
    length, search = samples.shape[1], max(2, round(EDGE_SEARCH_SECONDS * rate))
    first, last = max(start - 3 * search, 0), min(stop + 3 * search, length)
    sound = np.zeros_like(samples)
    sound[:, first:last] = partials.sound(first, last, lambda at: cover(at, partials.cycles * rate).T)
    gate = np.ones(length, np.float32)
    for edge, direction in ((start, 1), (stop, -1)):
        if 3 * search <= edge <= length - 3 * search:
            near = slice(edge - 3 * search, edge + 3 * search)
            rising = _fade_in(samples[:, near][:, ::direction], sound[:, near][:, ::direction], rate)
            gate[near] *= rising[::direction]
    return sound * gate


def _fade_in(samples: Array, tone: Array, rate: int) -> Array:
    """The linear ramp, centred in the middle third, that leaves the least prediction error once the tone is taken."""
    length = samples.shape[1]
    loudest = (tone**2).sum(1).argmax()
    observed, wave, positions = samples[loudest], tone[loudest], np.arange(length, dtype=np.float32)
    centre, ramp, order = length / 2, _RAMP_SECONDS[3] * rate, min(16, length // 4)

    def gates(centres: Array, ramps: Array) -> Array:
        return ((positions - centres.astype(np.float32)[:, None]) / ramps.astype(np.float32)[:, None] + 0.5).clip(0, 1)

    step = length / 48
    for stage in range(6):
        rest = observed - wave * gates(np.array([centre]), np.array([ramp]))[0]
        taps = error_filter(rest, order).astype(np.float32)
        lengths = np.array(_RAMP_SECONDS) * rate if stage < 2 else ramp + step * np.arange(-4, 5, 2)
        places = centre + step * (np.arange(-8, 9) if stage == 0 else np.arange(-3, 4))
        centres, ramps = (grid.ravel() for grid in np.meshgrid(places, lengths.clip(1, length / 3)))
        errors = sliding_window_view(observed - wave * gates(centres, ramps), order + 1, axis=1) @ taps[::-1]
        best = (errors**2).sum(1).argmin()
        centre, ramp, step = centres[best], ramps[best], step / 2.5
    return gates(np.array([centre]), np.array([ramp]))[0]
