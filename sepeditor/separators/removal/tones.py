"""Finding beeps: sinusoids that drift slowly, and start and stop together."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.removal.partials import (
    EDGE_SEARCH_SECONDS,
    Cover,
    Partials,
    demodulate,
    fit_partials,
    frequency_offsets,
    gated_sound,
    phasors,
)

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


class MarkedAudio(NamedTuple):
    """(channels, samples), with the samples in a mark's time span, and its cover."""

    samples: Array
    rate: int
    marked: slice
    cover: Cover


class _Beep(NamedTuple):
    cycles: float
    """Per sample."""
    amplitude: float
    start: int
    stop: int

    def goes_with(self, first: "_Beep") -> bool:
        """Whether it is about as loud as the first beep found, and has its pitch or its length."""
        return self.amplitude > _WEAKEST_BEEP * first.amplitude and any(self._likeness(first))

    def repeats(self, first: "_Beep") -> bool:
        """Whether it has both the pitch and the length of the first."""
        return all(self._likeness(first))

    def _likeness(self, first: "_Beep") -> tuple[bool, bool]:
        lengths = (self.stop - self.start) / (first.stop - first.start)
        return abs(self.cycles - first.cycles) < _SAME_PITCH * first.cycles, abs(lengths - 1) < _SAME_LENGTH


def beep_sound(audio: MarkedAudio, preference: tuple[Array, Array]) -> tuple[Array, float]:
    """The beeps that the mark covers, as (channels, samples), and the least share of one's power left unfitted.

    A beep is steady, starts at once and leaves no ring behind, which voices and instruments seldom do. The `preference`
    is frequencies and their weights, for the order in which tones are tried.
    """
    samples, rate, marked, cover = audio
    stft, left, least_error = Stft.lasting(_SEED_WINDOW_SECONDS, rate), samples.copy(), 1.0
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
        trim = round(min(EDGE_SEARCH_SECONDS * rate, (stop - start) / 16))
        partials = fit_partials(left, rate, harmonics, start + trim, stop - trim)
        leads = _leads(left, rate, partials, start)
        # A repeat needs less evidence, which lets it lie on a note.
        again = bool(beeps) and beep.repeats(beeps[0])
        if not again and (partials.errors[0] > _BEEP_ERROR or leads[0] > _BEEP_LEAD):
            continue
        partials = partials.chosen(
            ((partials.errors < _HARMONIC_ERROR) & (leads < _HARMONIC_LEAD)) | (harmonics == cycles)
        )
        rest = left - gated_sound(left, rate, partials, start, stop, cover)
        if not beeps and _ringing(rest, rate, cycles, start, stop) > _RINGING:
            ringing.append(beep)
            continue
        if any(other.goes_with(beep) for other in ringing):
            return np.zeros_like(samples), 1.0
        left, failures, least_error = rest, failures - 1, min(least_error, float(partials.errors[0]))
        beeps.append(beep)
        for hz in partials.cycles * rate:
            claims[np.ix_(during, np.abs(stft.frequencies - hz) < 3 * stft.frequencies[1])] = 0
    return samples - left, least_error


def _follow(samples: Array, rate: int, cycles: float, seed: int) -> _Beep:
    """The sinusoid that keeps its phase either side of a seed."""
    hop = max(1, round(_EDGE_WINDOW_SECONDS * rate / 4))
    measured = demodulate(samples, np.array([cycles]), 0, samples.shape[1], hop)[:, 0]
    positions = hop * np.arange(measured.shape[1])
    middle, half = int(np.clip(seed // hop - 2, 0, len(positions) - 1)), round(_SHORTEST_SECONDS * rate / hop / 2)
    first, last = max(middle - half, 0), middle + half
    for _ in range(5):
        offset = frequency_offsets(measured[:, None, first:last], hop)
        steady = measured * phasors(-offset, positions)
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


def _leads(samples: Array, rate: int, partials: Partials, start: int) -> Array:
    """Each partial's power in the window that ends just before its start, as a share of its power after."""
    hop = max(1, round(_LEAD_WINDOW_SECONDS * rate / 4))
    stop = start - hop // 2
    if stop < 4 * hop:
        return np.ones(len(partials.cycles))
    before = np.abs(demodulate(samples, partials.cycles, stop - 4 * hop, stop, hop)[..., 0]) ** 2
    return before.sum(0) / ((np.abs(partials.amplitudes[..., 0]) ** 2).sum(0) + 1e-30)


def _ringing(rest: Array, rate: int, cycles: float, start: int, stop: int) -> float:
    """The power left at a beep's frequency after both its edges, as a room leaves it, over that before or beside it."""
    hop = max(1, round(_SEED_WINDOW_SECONDS * rate / 4))
    padded, beside = np.pad(rest, [(0, 0), (8 * hop, 8 * hop)]), cycles + np.array([0, -2.5, 2.5]) / (4 * hop)
    before, head, tail = (
        (np.abs(demodulate(padded, beside, first, first + 8 * hop, hop)) ** 2).sum(0).mean(1)
        for first in (start, start + 8 * hop, stop + 7 * hop)
    )
    return float(min(edge[0] / (before[0] + edge[1:].min() + 1e-30) for edge in (head, tail)))
