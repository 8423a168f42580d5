"""Beeps and hum: sinusoids that drift slowly, and start and stop together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.autoregression import error_filter
from sepeditor.dsp.stft import Stft

Cover = Callable[[Array, Array], Array]
"""How fully the mark covers each (sample, Hz) of a grid."""
ToneModel = Callable[[Array, int, slice, Cover], Array]

_SEED_WINDOW_SECONDS = 0.046
_SEED_FRAMES = 5
_SEED_ERROR = 0.02
"""The relative error of a bin's steady continuation at which its claim to be tried first is halved."""
_MOST_BEEPS = 24
_MOST_FAILURES = 5
_WEAKEST_BEEP = 0.25
"""As a share of the amplitude of the first."""
_SAME_PITCH = 0.005
_SAME_LENGTH = 0.1
_SHORTEST_SECONDS = 0.06
_MOST_HARMONICS = 24
_EDGE_WINDOW_SECONDS = 0.012
_DROPOUT_SECONDS = 0.02
"""A beep has ended once it has been missing for this long."""
_BEEP_ERROR = 0.03
"""The most that the median power left round a beep may be, as a share of its own."""
_LEAD_WINDOW_SECONDS = 0.024
_BEEP_LEAD = 0.1
"""The most power that its frequency may have just before it starts, as a share of its own."""
_HARMONIC_ERROR = 1.0
_HARMONIC_LEAD = 0.5
_RINGING = 4.0
"""The most power that may be left at its frequency, over that before and beside it."""
_RAMP_SECONDS = (0.0, 0.001, 0.0025, 0.005, 0.01, 0.02)
_EDGE_SEARCH_SECONDS = 0.012

_HUM_WINDOW_SECONDS = 0.7
_HUM_PERSISTENCE = 0.75
"""The share of the time for which a line of hum must be there."""
_HUM_PROMINENCE = 8.0
"""Its power over the median within `_HUM_NEIGHBOURS_HZ`."""
_HUM_NEIGHBOURS_HZ = 20.0
_HUM_ERROR = 1.0
_MOST_LINES = 100

_LONGEST_WINDOW_SECONDS = 0.08
"""Amplitudes are measured in windows that part the harmonics of 50 Hz."""
_DRIFT = 3e-4
"""How fast a frequency is expected to change, as a share of itself in a second."""
_LEAST_DRIFT_HZ = 0.05
_SIGNIFICANCE = 6.0
"""A partial whose power is this many times the variance of its estimate is halved."""


class _Beep(NamedTuple):
    cycles: float
    """Per sample."""
    amplitude: float
    start: int
    stop: int

    def goes_with(self, first: "_Beep") -> bool:
        """Whether it is about as loud as the first beep found, and has its pitch or its length."""
        same_pitch = abs(self.cycles - first.cycles) < _SAME_PITCH * first.cycles
        same_length = abs((self.stop - self.start) / (first.stop - first.start) - 1) < _SAME_LENGTH
        return self.amplitude > _WEAKEST_BEEP * first.amplitude and (same_pitch or same_length)


@dataclass(frozen=True, eq=False)
class _Partials:
    """Sinusoids, with complex amplitudes of (channels, partials, frames) at samples `first + hop * frame`."""

    cycles: Array
    """Per sample."""
    amplitudes: Array
    first: int
    hop: int
    errors: Array
    """For each partial, the median power that the fit leaves, as a share of its own."""

    def chosen(self, which: Array) -> "_Partials":
        return replace(self, cycles=self.cycles[which], amplitudes=self.amplitudes[:, which], errors=self.errors[which])

    def sound(self, start: int, stop: int, gains: Callable[[Array], Array]) -> Array:
        """(channels, stop - start), with amplitudes interpolated, and scaled by the (partials, samples) `gains`."""
        frames = np.arange((start - self.first) // self.hop, (stop - self.first) // self.hop + 2)
        centres = self.first + self.hop * frames
        knots = self.amplitudes[..., frames.clip(0, self.amplitudes.shape[-1] - 1)] * gains(centres)
        turns = _phasors(self.cycles, centres[:-1])
        wave, rise = _phasors(self.cycles, np.arange(self.hop)), np.arange(self.hop) / self.hop
        weights = np.concatenate([knots[..., :-1] * turns, np.diff(knots) * turns], 1).swapaxes(1, 2)
        blocks = weights.astype(np.complex64) @ np.concatenate([wave, wave * rise]).astype(np.complex64)
        return blocks.real.reshape(len(knots), -1)[:, start - centres[0] : stop - centres[0]]


def beep_sound(samples: Array, rate: int, marked: slice, cover: Cover, *, preference: tuple[Array, Array]) -> Array:
    """The beeps that the mark covers, as (channels, samples).

    A beep is steady, starts at once and leaves no ring behind, which voices and instruments seldom do. The `preference`
    is frequencies and their weights, for the order in which tones are tried.
    """
    stft, left = Stft.lasting(_SEED_WINDOW_SECONDS, rate), samples.copy()
    spectra = stft.forward(samples)
    centres = stft.size // 2 + stft.hop * np.arange(1, spectra.shape[1] - 1)
    before, now, after = spectra[:, :-2], spectra[:, 1:-1], spectra[:, 2:]
    power = (np.abs(now) ** 2).sum(0)
    error = (np.abs(before * after - now**2).sum(0) / (power + 1e-20)).clip(max=10) ** 2
    claims = (
        power * cover(centres, stft.frequencies) / (1 + uniform_filter1d(error, _SEED_FRAMES, 0) / _SEED_ERROR) ** 2
    )
    claims *= np.interp(stft.frequencies, *preference)
    failures, beeps, ringing = 0, list[_Beep](), list[_Beep]()
    for _ in range(_MOST_BEEPS):
        row, column = np.unravel_index(claims.argmax(), claims.shape)
        if failures == _MOST_FAILURES or claims[row, column] <= 0:
            break
        turn = np.angle(np.vdot(before[:, row, column], now[:, row, column])) / (2 * np.pi)
        cycles = (column + ((turn - column / 4 + 0.5) % 1 - 0.5) * 4) / stft.size
        cycles, _, start, stop = beep = _follow(left, rate, cycles, int(centres[row]))
        during = (centres > min(start, centres[row]) - stft.size) & (centres < max(stop, centres[row]) + stft.size)
        claims[during, max(column - 3, 0) : column + 4] = 0
        inside = min(stop, marked.stop) - max(start, marked.start)
        failures += 1
        if inside < max(_SHORTEST_SECONDS * rate, (stop - start) / 2) or (beeps and not beep.goes_with(beeps[0])):
            continue
        harmonics = cycles * np.arange(1, _MOST_HARMONICS + 1)
        covered = cover(np.linspace(start, stop, 9), harmonics * rate).max(0) > 0
        harmonics = harmonics[covered & (harmonics < 0.5)]
        if not covered[0] or not len(harmonics):
            continue
        trim = round(min(_EDGE_SEARCH_SECONDS * rate, (stop - start) / 16))
        partials = _fit(left, rate, harmonics, start + trim, stop - trim)
        leads = _leads(left, rate, partials, start)
        if partials.errors[0] > _BEEP_ERROR or leads[0] > _BEEP_LEAD:
            continue
        partials = partials.chosen((partials.errors < _HARMONIC_ERROR) & (leads < _HARMONIC_LEAD))
        rest = left - _gated(left, rate, partials, start, stop, cover)
        if not beeps and _ringing(rest, rate, cycles, start, stop) > _RINGING:
            ringing.append(beep)
            continue
        if any(other.goes_with(beep) for other in ringing):
            return np.zeros_like(samples)
        left, failures = rest, failures - 1
        beeps.append(beep)
        for hz in partials.cycles * rate:
            claims[np.ix_(during, np.abs(stft.frequencies - hz) < 3 * stft.frequencies[1])] = 0
    return samples - left


def hum_sound(samples: Array, rate: int, marked: slice, cover: Cover) -> Array:
    """The covered lines that last through most of some seconds of (channels, samples)."""
    stft, length = Stft.lasting(_HUM_WINDOW_SECONDS, rate), samples.shape[1]
    if length < 2 * stft.size:
        return np.zeros_like(samples)
    power = (np.abs(stft.forward(samples)) ** 2).sum(0)
    lasting = np.sort(power, 0)[int((1 - _HUM_PERSISTENCE) * len(power))]
    reach = round(_HUM_NEIGHBOURS_HZ / stft.frequencies[1])
    prominence = lasting / (median_filter(lasting, 2 * reach + 1) + 1e-9 * lasting.max() + 1e-24)
    lines = np.flatnonzero((lasting == maximum_filter1d(lasting, 2 * reach + 1)) & (prominence > _HUM_PROMINENCE))
    lines = lines[(lines > reach // 2) & (lines < stft.bins - reach)]
    lines = lines[cover(np.linspace(marked.start, marked.stop, 32), stft.frequencies[lines]).any(0)]
    lines = np.sort(lines[np.argsort(-lasting[lines])[:_MOST_LINES]])
    if not len(lines):
        return np.zeros_like(samples)
    partials = _fit(samples, rate, lines / stft.size, 0, length, retune=True)
    cycles = partials.cycles[partials.errors < _HUM_ERROR]
    if not len(cycles):
        return np.zeros_like(samples)
    start, stop = _hum_edges(samples, rate, cycles)
    if stop - start < stft.size:
        return np.zeros_like(samples)
    return _gated(samples, rate, _fit(samples, rate, cycles, start, stop), start, stop, cover)


def _phasors(cycles: Array, positions: Array) -> Array:
    angles = (2 * np.pi * (np.outer(cycles, positions) % 1)).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def _demodulate(samples: Array, cycles: Array, start: int, stop: int, hop: int) -> Array:
    """(channels, partials, frames) of complex amplitude, in Hann windows of four hops from `start`."""
    count = (stop - start) // hop
    blocks = samples[:, start : start + count * hop].reshape(len(samples), count, hop)
    kernel = _phasors(-cycles, np.arange(4 * hop)) * (np.sin(np.pi * np.arange(4 * hop) / (4 * hop)) ** 2 / hop)
    parts = np.ascontiguousarray(kernel.T, np.complex64).view(np.float32).reshape(4, hop, -1)
    frames = sum(blocks[:, k : count - 3 + k] @ parts[k] for k in range(4))
    return np.asarray(frames).view(np.complex64).swapaxes(1, 2) * _phasors(-cycles, start + hop * np.arange(count - 3))


def _offsets(amplitudes: Array, hop: int) -> Array:
    """The cycles per sample at which each partial's (channels, partials, frames) turn most strongly."""
    size = fft.next_fast_len(16 * amplitudes.shape[-1])
    power = (np.abs(fft.fft(amplitudes, size)) ** 2).sum(0)
    peaks = power.argmax(1)
    below, top, above = (power[np.arange(len(peaks)), (peaks + k) % size] for k in (-1, 0, 1))
    return (fft.fftfreq(size)[peaks] + (above - below) / (2 * (2 * top - above - below) + 1e-30) / size) / hop


def _follow(samples: Array, rate: int, cycles: float, seed: int) -> _Beep:
    """The sinusoid that keeps its phase either side of a seed."""
    hop = max(1, round(_EDGE_WINDOW_SECONDS * rate / 4))
    measured = _demodulate(samples, np.array([cycles]), 0, samples.shape[1], hop)[:, 0]
    positions = hop * np.arange(measured.shape[1])
    middle, half = int(np.clip(seed // hop - 2, 0, len(positions) - 1)), round(_SHORTEST_SECONDS * rate / hop / 2)
    first, last = max(middle - half, 0), middle + half
    for _ in range(5):
        offset = _offsets(measured[:, None, first:last], hop)
        steady = measured * _phasors(-offset, positions)
        amplitude = steady[:, first:last].mean(1)
        power = np.vdot(amplitude, amplitude).real + 1e-30
        evidence = ((amplitude.conj() @ steady).real / power - 0.5).clip(-1, 1)
        allowed = _DROPOUT_SECONDS * rate / hop / 2
        ends = middle - _run(evidence[:middle][::-1], allowed), middle + max(_run(evidence[middle:], allowed), 1)
        if ends == (first, last):
            break
        first, last = ends
    return _Beep(
        cycles + float(offset[0]), float(np.sqrt(power)), round((first + 1.5) * hop), round((last + 1.5) * hop)
    )


def _run(evidence: Array, allowed: float) -> int:
    """How many leading values have the greatest sum, looking no further than a fall of `allowed`."""
    sums = np.r_[0, evidence.cumsum()]
    fallen = np.append(np.maximum.accumulate(sums) - sums > allowed, True).argmax()
    return int(sums[:fallen].argmax())


def _leads(samples: Array, rate: int, partials: _Partials, start: int) -> Array:
    """Each partial's power in the window that ends just before its start, as a share of its power after."""
    hop = max(1, round(_LEAD_WINDOW_SECONDS * rate / 4))
    stop = start - hop // 2
    if stop < 4 * hop:
        return np.ones(len(partials.cycles))
    before = np.abs(_demodulate(samples, partials.cycles, stop - 4 * hop, stop, hop)[..., 0]) ** 2
    return before.sum(0) / ((np.abs(partials.amplitudes[..., 0]) ** 2).sum(0) + 1e-30)


def _ringing(rest: Array, rate: int, cycles: float, start: int, stop: int) -> float:
    """The power left at a beep's frequency after both its edges, as a room leaves it, over that before or beside it."""
    hop = max(1, round(_SEED_WINDOW_SECONDS * rate / 4))
    padded, beside = np.pad(rest, [(0, 0), (8 * hop, 8 * hop)]), cycles + np.array([0, -2.5, 2.5]) / (4 * hop)
    before, head, tail = (
        (np.abs(_demodulate(padded, beside, first, first + 8 * hop, hop)) ** 2).sum(0).mean(1)
        for first in (start, start + 8 * hop, stop + 7 * hop)
    )
    return float(min(edge[0] / (before[0] + edge[1:].min() + 1e-30) for edge in (head, tail)))


def _hum_edges(samples: Array, rate: int, cycles: Array) -> tuple[int, int]:
    """The samples between the first and last frames in which the lines have at least half their lasting amplitude."""
    hop = max(1, round(_LONGEST_WINDOW_SECONDS * rate / 4))
    sizes = np.linalg.norm(_demodulate(samples, cycles, 0, samples.shape[1], hop), axis=0)
    lasting = np.quantile(sizes, 0.4, axis=1, keepdims=True)
    absent = np.median(sizes / (lasting + 1e-20), 0) < 0.5
    # Other sound can hide that the hum is absent, but seldom fakes it, so one absent frame outweighs many.
    evidence, middle = np.where(absent, -20.0, 1.0), len(absent) // 2
    quiet_before, quiet_after = np.flatnonzero(absent[:middle]), middle + np.flatnonzero(absent[middle:])
    first = middle - _run(evidence[:middle][::-1], 60) if len(quiet_before) > 3 else 0
    last = middle + _run(evidence[middle:], 60) if len(quiet_after) > 3 else len(absent)
    return round((first + 1.5) * hop) if first else 0, round((last + 1.5) * hop) if last < len(
        absent
    ) else samples.shape[1]


def _fit(samples: Array, rate: int, cycles: Array, start: int, stop: int, *, retune: bool = False) -> _Partials:
    """Smooth amplitudes for sinusoids that sound throughout a span, trusting the frames in which little else does.

    They minimise `Σ |measured - a|² / noise + Σ |second difference of a|² / drift`, with the noise re-estimated.
    """
    hop = max(1, round(min(_LONGEST_WINDOW_SECONDS * rate, (stop - start) / 5) / 4))
    measured = _demodulate(samples, cycles, start, stop, hop).astype(complex)
    if retune:
        offsets = _offsets(measured / (np.abs(measured) + 1e-20), hop)
        cycles, measured = (
            cycles + offsets,
            measured * _phasors(-offsets, start + hop * np.arange(2, 2 + measured.shape[-1])),
        )
    count = measured.shape[-1]
    stiffness = np.zeros((3, count))
    stiffness[0, 2:], stiffness[1, 1:], stiffness[2] = 1, np.convolve(np.ones(count - 2), [-2, -2]), 0
    stiffness[2] = np.convolve(np.ones(count - 2), [1, 4, 1])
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
    return _Partials(cycles, smooth * certainty / (1 + certainty), start + 2 * hop, hop, errors)


def _gated(samples: Array, rate: int, partials: _Partials, start: int, stop: int, cover: Cover) -> Array:
    """The partials' sound where it is covered, faded in and out as best explains the samples near each rough edge."""
    length, search = samples.shape[1], max(2, round(_EDGE_SEARCH_SECONDS * rate))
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
