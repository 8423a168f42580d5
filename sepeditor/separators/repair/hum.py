"""Hum and buzz: the harmonics of one wandering fundamental, with amplitudes that hardly change.

In each frame, harmonic `k` measures `a exp(i k φ)` plus other sound, whose power is estimated frame by frame. So pauses
count for much, and a note that crosses a harmonic counts for little.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.smoothers import random_walk, smooth_curve
from sepeditor.dsp.smoothing import binomial
from sepeditor.dsp.viterbi import best_path
from sepeditor.separators.repair.periodic import Clock, harmonics, synthesise
from sepeditor.separators.repair.spectra import power_of

TRACKED = 32
"""The harmonics that the fundamental is tracked on."""

_MOST_HARMONICS = 300
_SEARCHES = ((10, 1.0), (30, 0.25), (80, 0.08))
"""For each search: the frames that are added up in phase, and the share of the family's wander that is tried."""
_OFFSETS = np.linspace(-1, 1, 41)
_MOVE_COST = 0.3
"""Of moving to the next offset. A longer move costs its square."""
_BURST_COHERENCE = 3.0
"""The mean of the harmonics' coherent power, over that of noise, without which no burst is looked for."""
_PHASE_ROUNDS = 4
_STIFFNESSES = 10.0 ** np.arange(3, 11, 1.5)
"""The precisions that are tried for the second difference of the phase of 50 Hz, in radians from frame to frame."""
_DRIFT = 0.02
"""How far an amplitude is expected to drift in a second, as a share of itself."""
_SIGNIFICANCE, _LINE = 8.0, 20.0
"""A harmonic's power over the variance of its estimate: where half of it is taken, and where it counts as evidence."""
_SWITCH_COST = 12.0
"""Of starting or stopping, in nats."""
_CONCLUSIVE = 60.0
"""With this much evidence for one family, no other is tried."""


class Family(NamedTuple):
    """A kind of hum."""

    hz: float
    wander: float
    """The share by which the fundamental may differ from that."""
    shortest: float
    """The seconds for which it must sound. Anything shorter is a note."""
    context: float
    """The seconds on either side of a span that it is tracked over."""
    evidence: float
    """The `Hum.evidence` from which it is taken."""
    bursts: bool = False
    """Whether it comes and goes. If not, it is taken to go on wherever other sound hides it."""
    lone: bool = False
    """Whether one of its harmonics may be all that there is of it."""


MAINS = Family(50.0, 0.014, 6.0, 6.0, 2.0), Family(60.0, 0.014, 6.0, 6.0, 2.0)
PHONE = Family(26 / 0.12, 0.002, 0.1, 0.5, 25.0, bursts=True)
"""A GSM phone sends 26 frames in 120 ms."""
KINDS = MAINS, (PHONE,)
"""A recording may have one hum of each kind."""


@dataclass(frozen=True, eq=False)
class Hum:
    """A fundamental, as it was tracked through some samples."""

    family: Family
    clock: Clock
    seconds: Array
    """Of the frames."""
    present: Array
    """Whether it sounds in each frame."""
    ratios: Array
    """For each tracked harmonic, its power over the variance of its estimate."""
    power: float
    """Of the tracked harmonics together, in its loudest channel."""
    prominence: float
    """The power of its clearest harmonic, over the median power of the other sound at that frequency."""

    @property
    def evidence(self) -> float:
        """In nats, roughly. A held note on the third harmonic, or any above, accounts for all multiples of that."""
        lines, orders = np.log(np.maximum(self.ratios / _LINE, 1)), np.arange(1, len(self.ratios) + 1)
        notes = 0 if self.family.lone else max((lines[orders % step == 0].sum() for step in orders[2:]), default=0)
        return float(lines.sum() - notes)


def likeliest_hum(samples: Array, rate: int, families: Iterable[Family]) -> Hum | None:
    found = []
    for hum in filter(None, (track_hum(samples, rate, family) for family in families)):
        found.append(hum)
        if hum.evidence > _CONCLUSIVE:
            break
    return max(found, key=lambda hum: hum.evidence, default=None)


def track_hum(samples: Array, rate: int, family: Family) -> Hum | None:
    """The hum of one family in (channels, samples), if there is any."""
    count, duration = min(TRACKED, int(0.45 * rate / family.hz)), samples.shape[1] / rate
    if count < 1 or duration * family.hz < 4 * _SEARCHES[0][0] or not (scale := np.abs(samples).max()) > 1e-10:
        return None
    low_rate = min(rate, round(4 * TRACKED * family.hz))
    low = samples / scale
    low = low if low_rate == rate else np.ascontiguousarray(soxr.resample(low.T, rate, low_rate, "LQ").T)
    if not (found := _search(low, low_rate, family, count)):
        return None
    clock, level, clear = found
    seconds, measured = harmonics(low, low_rate, clock, count)
    present = np.interp(seconds, *clear) > 0.5 if family.bursts else np.ones(len(seconds), bool)
    weights, orders = 1 / np.maximum(_local_power(measured), level), np.arange(1, count + 1, dtype=np.float32)
    phase = searched = 2 * np.pi * (clock.cycles_at(seconds) - family.hz * seconds)
    steady = measured
    for step in range(_PHASE_ROUNDS):  # Gauss-Newton steps on the phase, between estimates of all else.
        mean, ratios = _weighted_mean(steady, weights * present[:, None])
        sure = mean * _certainty(ratios)
        pulls = (weights * (steady * sure.conj()).imag).mean(0) @ orders * present
        precisions = (weights * power_of(sure)).mean(0) @ orders**2 * present + 1e-9
        phase = smooth_curve(phase + pulls / precisions, precisions, _STIFFNESSES * (family.hz / 50) ** 3)
        steady = measured * _phasors(np.outer(searched - phase, orders))
        present = _presence(steady, sure, family) if step else present
        weights = _weights(steady, mean)
        if present.mean() * duration < min(family.shortest, 0.6 * duration):
            return None
    mean, ratios = _weighted_mean(steady, weights * present[:, None])
    clock = Clock(clock.seconds, clock.cycles + np.interp(clock.seconds, seconds, phase - searched) / (2 * np.pi))
    power = float(power_of(mean * _certainty(ratios)).sum(2).max() / 2 * scale**2)
    prominence = float(np.median((power_of(mean) * weights)[:, present], 1).max())
    hum = Hum(family, clock, seconds, present, ratios.max(0)[0], power, prominence)
    return hum if hum.evidence >= family.evidence else None


def hum_sound(
    samples: Array, rate: int, hum: Hum, span: slice, cover: Callable[[Array], Array] = np.ones_like
) -> Array:
    """The sound of a hum over a span of the samples that it was tracked in. `cover` gives gains for frequencies."""
    high = (hum.ratios[TRACKED // 2 :] > _LINE).any()
    count = min(int(0.45 * rate / hum.family.hz), _MOST_HARMONICS) if high else len(hum.ratios)
    seconds, measured = harmonics(samples / (scale := np.abs(samples).max()), rate, hum.clock, count)
    present = np.interp(seconds, hum.seconds, hum.present).astype(np.float32)[:, None]
    mean, ratios = _weighted_mean(measured, present / _local_power(measured))
    for _ in range(2):
        weights = present * _weights(measured, mean)
        mean, ratios = _weighted_mean(measured, weights)
    gains = _certainty(ratios) * cover(hum.family.hz * np.arange(1, count + 1))
    if not len(lines := np.flatnonzero(gains.max((0, 1)) > 0.05)):
        return np.zeros_like(samples[:, span])
    # Frames overlap, so each counts for half.
    steps = (weights[..., lines] * power_of(mean[..., lines]) * _DRIFT**2 / hum.family.hz).swapaxes(1, 2)
    amplitudes = np.zeros_like(measured[..., : lines[-1] + 1])
    amplitudes[..., lines] = random_walk(measured[..., lines].swapaxes(1, 2), steps).swapaxes(1, 2) * gains[..., lines]
    times = np.arange(span.start, span.stop) / rate
    frames = np.interp(times, seconds, np.arange(len(seconds)))
    return scale * synthesise(amplitudes * present, frames, hum.clock.cycles_at(times))


def _search(samples: Array, rate: int, family: Family, count: int) -> tuple[Clock, Array, tuple[Array, Array]] | None:
    """The path along which the harmonics add up best in phase, over longer and longer windows.

    With it come the most power that each harmonic can have, and the seconds of frames with whether each shows a comb.
    """
    knots = np.linspace(0, samples.shape[1] / rate, int(samples.shape[1] / rate * family.hz / 2))
    clock, trust = Clock(knots, knots * family.hz), 1 / (1 + np.arange(count) / 8)
    costs = _MOVE_COST * np.subtract.outer(*[np.arange(len(_OFFSETS))] * 2) ** 2
    for search, (length, share) in enumerate(_SEARCHES):
        seconds, measured = harmonics(samples, rate, clock, count)
        if len(seconds) < length:
            break
        power, offsets = _local_power(measured), _OFFSETS * share * family.wander
        if not search:
            centres, ratios, _ = _coherence(measured, 1 / power, length, offsets[:: 20 if family.bursts else 1])
            comb = np.interp(np.arange(len(seconds)), centres, (ratios @ trust).max(1)) / trust.sum()
            if family.bursts and comb.max() < _BURST_COHERENCE:
                return None
            clear = seconds, comb >= (np.quantile(comb, 1 if family.bursts else 0.9) + np.median(comb)) / 2
            level = np.quantile(power[:, clear[1]], 0.3, axis=1, keepdims=True)
        centres, ratios, weights = _coherence(measured, 1 / np.maximum(power, level), length, offsets)
        own = (weights * level).mean(0)  # The share of each window's power that can be hum.
        ratios *= own[:, None]
        path = best_path(ratios @ trust - (not search) * np.abs(_OFFSETS), costs)
        if not family.bursts:
            along = ratios[np.arange(len(path)), path].mean(0) / own.mean(0)
            trust = np.clip((along - 1) / (along + 1), 0.02, 1)
        times, speeds = np.interp(centres, np.arange(len(seconds)), seconds), binomial(offsets[path], bands=2)
        clock = Clock(knots, np.cumsum(np.diff(clock.cycles, prepend=0) * (1 + np.interp(knots, times, speeds))))
    return clock, level, clear


def _coherence(measured: Array, weights: Array, length: int, offsets: Array) -> tuple[Array, Array, Array]:
    """How well each harmonic adds up over windows of `length` frames, if the fundamental is faster by each offset.

    Gives the windows' middle frames, (windows, offsets, harmonics) of power over that expected of noise, and the
    (channels, windows, harmonics) mean weights.
    """
    window, hop = np.sqrt(np.hanning(length + 2)[1:-1]).astype(np.float32), length // 3
    weighted, weights = (sliding_window_view(x, length, 1)[:, ::hop] for x in (measured * weights, weights))
    turns = np.arange(1, measured.shape[2] + 1)[:, None, None] * np.outer(2 * np.arange(length), offsets)
    sums = np.ascontiguousarray(weighted.swapaxes(1, 2)) @ (_phasors(-2 * np.pi * turns) * window[:, None])
    total = weights @ window**2
    ratios = (power_of(sums) / total.swapaxes(1, 2)[..., None]).mean(0).transpose(1, 2, 0)
    return (length - 1) / 2 + hop * np.arange(len(ratios)), ratios, total / (window**2).sum()


def _presence(measured: Array, amplitudes: Array, family: Family) -> Array:
    """Whether each frame is likelier with the hum than without, by a hidden Markov model."""
    floor = 0.1 * power_of(amplitudes) + np.float32(1e-16)
    odds = np.log((power_of(measured) + floor) / (power_of(measured - amplitudes) + floor)).mean(0).sum(1)
    scores = np.c_[np.zeros(len(odds)), odds + (-0.5 if family.bursts else 0.1)]
    return best_path(scores, _SWITCH_COST * (1 - np.eye(2))) == 1


def _phasors(angles: Array) -> Array:
    angles = angles.astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def _local_power(amplitudes: Array) -> Array:
    return binomial(power_of(amplitudes), frames=3) + np.float32(1e-14)


def _weights(measured: Array, mean: Array) -> Array:
    """The precision of each measurement: one over the power of what else sounds there."""
    return 1 / (_local_power(measured - mean) + 1e-4 * power_of(mean))


def _weighted_mean(measured: Array, weights: Array) -> tuple[Array, Array]:
    """The mean over frames, and its power over its variance."""
    total = weights.sum(1, keepdims=True) + np.float32(1e-10)
    mean = (weights * measured).sum(1, keepdims=True) / total
    return mean, power_of(mean) * total / 2


def _certainty(ratios: Array) -> Array:
    return 1 - 1 / (1 + (ratios / _SIGNIFICANCE) ** 2)
