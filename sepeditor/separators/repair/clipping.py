"""Clipping: peaks that pile up at one level, restored from the spectrum of the samples round them."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.linalg import lapack

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.smoothing import binomial
from sepeditor.separators.repair.saturation import fit_curve
from sepeditor.separators.repair.spectra import power_of, precision

CONTEXT_SECONDS = 0.2
"""What is needed on either side of a span."""

_FRAME_SECONDS, _LONGEST_FRAME = 0.046, 4096
_PASSES = (1, 1, 1, 1, 2, 1, 2, 1)
"""The length of each pass's frames, in short frames. The last two estimates are averaged."""
_FLOORS = np.geomspace(1e-1, 1e-7, len(_PASSES))
"""Added to each pass's spectra, as shares of their mean, so that the strongest partials are settled first."""
_MOST_UNKNOWNS = 3000
"""A frame with more clipped samples is left to the shorter frames, as the work grows with their cube."""
_FLAT = 5e-4
"""Samples within this share of the peak are equal to it, but for dither."""
_FLAT_PILE_UP = 5.0
"""How many times as many samples are at the peak as just below it. A sinusoid has 2.4."""
_BINS, _SLOPE_BINS = 100, 15
_ROUND_PILE_UP = 2.0
"""The same for a peak in the histogram, against the valley that lies within `_SLOPE_BINS` below it."""
_FEWEST_ROUND = 30
_CURVE_EVIDENCE = (0.03, 0.06)
"""Nats for each sample, from where a soft curve is believed in to where it is undone in full."""
_RISE = (2.5, 4.0)
"""How far restored peaks rise, over how far they passed the limit before: from a natural peak to a clipped one."""


class Limit(NamedTuple):
    """Samples at or beyond `level` are clipped."""

    level: float
    flat: bool
    """Whether they are all equal, as hard clipping leaves them until the sound is filtered or encoded."""


def find_limit(samples: Array) -> Limit | None:
    """Where the positive peaks of one channel pile up, if they do."""
    top = float(samples.max(initial=0))
    if top < 1e-6:
        return None
    high = samples[samples > 0.4 * top]
    level = top * (1 - _FLAT)
    below = high[high < level]
    at_top, next_level = len(high) - len(below), below.max(initial=0)
    if at_top >= max(3, _FLAT_PILE_UP * np.count_nonzero(below >= next_level - top * _FLAT)):
        exact = 2 * np.count_nonzero(high == top) > at_top
        return Limit(top if exact else level, True) if len(below) else None
    counts = np.bincount((high * np.float32(_BINS / top)).astype(int).clip(max=_BINS - 1), minlength=_BINS)
    counts = binomial(counts[int(0.4 * _BINS) + 1 :].astype(float), bands=1)
    slopes = sliding_window_view(counts, _SLOPE_BINS + 1)
    excess = slopes[:, -1] - _ROUND_PILE_UP * slopes.min(1) - 3 * np.sqrt(slopes[:, -1])
    best = int(excess.argmax())
    # Samples that take few values, as quiet or periodic ones do, leave valleys that mean nothing.
    if excess[best] <= 0 or slopes[best, -1] < _FEWEST_ROUND or len(np.unique(np.round(high / top, 4))) < _BINS:
        return None
    # The pile begins where the counts have climbed a tenth of the way out of the valley.
    slope = slopes[best]
    foot = np.flatnonzero(slope <= 0.9 * slope.min() + 0.1 * slope[-1])[-1]
    return Limit(top * (_BINS - len(counts) + best + foot + 0.5) / _BINS, False)


def clipping_sound(samples: Array, rate: int) -> Array:
    """What clipping added to one channel. It is zero at every sample below the limit, or below a soft curve's knee."""
    limits = {side: limit for side in (1, -1) if (limit := find_limit(side * samples))}
    if not any(limit.flat for limit in limits.values()):
        curve, evidence = fit_curve(samples, rate)
        if curve and (likely := np.interp(evidence, _CURVE_EVIDENCE, [0, 1])):
            return (likely * (samples - curve.undone(samples.astype(float))[0])).astype(np.float32)
    sound, sides, past = np.zeros(len(samples), np.float32), np.zeros(len(samples), np.int8), 0.0
    for side, limit in limits.items():
        beyond = side * samples >= limit.level
        sides[beyond] = side
        past += float(np.maximum(side * samples[beyond] - limit.level, _FLAT * limit.level).sum())
    if limits:
        rises = restore_peaks(samples, sides, rate)
        # Steady notes also pile up at their peaks, but those are where their spectrum puts them.
        sound[sides != 0] = -np.interp(rises.sum() / past, _RISE, [0, 1]) * sides[sides != 0] * rises
    return sound


def restore_peaks(samples: Array, sides: Array, rate: int) -> Array:
    """How far each clipped sample of a channel lay beyond its recorded value.

    The rises `c` minimise `Σ log P - Σ log(c) / run`, where `P` is the smoothed spectrogram of the restored channel and
    `run` the length of a sample's run of clipped ones. The second term keeps them positive, and near the mean of their
    posterior rather than its mode. Each pass holds `P` and takes one Newton step in every frame.
    """
    short = min(max(16, 2 ** round(np.log2(_FRAME_SECONDS * rate))), _LONGEST_FRAME)
    margin, places = 2 * max(_PASSES) * short, np.flatnonzero(sides)
    restored, signs = np.pad(samples.astype(float), margin), sides[places].astype(float)
    runs = np.cumsum(np.diff(places, prepend=-2) > 1)
    barrier, places = 1 / np.bincount(runs)[runs], places + margin
    recorded, estimates = restored[places], [np.zeros(len(places))]
    for length, floor in zip(_PASSES, _FLOORS, strict=True):
        estimates.append(_newton_step(restored, places, signs, estimates[-1], barrier, length * short, floor))
        restored[places] = recorded + signs * estimates[-1]
    return (estimates[-1] + estimates[-2]) / 2


def _newton_step(
    restored: Array, places: Array, signs: Array, rises: Array, barrier: Array, size: int, floor: float
) -> Array:
    """The new rises: the weighted mean of those of half-overlapping frames."""
    hop, window = size // 2, np.sin(np.pi * (np.arange(size) + 0.5) / size)
    hops = np.unique(places // hop)
    frames = np.union1d(hops - 1, hops)
    near = np.union1d(frames - 1, frames + 1)
    near = np.union1d(near, frames)
    spectra = fft.rfft(sliding_window_view(restored, size)[near * hop] * window)
    power, own = power_of(spectra), np.searchsorted(near, frames)
    power = binomial(6 * power[own] + power[own - 1] + power[own + 1], bands=1) / (8 * hop)
    lags, gradients = precision(spectra[own], power + floor * power.mean(1, keepdims=True) + 1e-30)
    total, weights = 1e-9 * rises, np.full(len(rises), 1e-9)
    edges = np.searchsorted(places, [frames * hop, frames * hop + size]).T.tolist()
    for frame, (first, last), row, gradient in zip(frames, edges, lags, gradients, strict=True):
        if last - first > _MOST_UNKNOWNS:
            continue
        at, sign, weight = places[first:last] - frame * hop, signs[first:last], barrier[first:last]
        taper, matrix = window[at], row[np.abs(at[:, None] - at)]
        now = rises[first:last] * taper
        # The barrier is expanded no nearer to zero than a sample's deviation given all the others.
        about = np.maximum(now, np.sqrt(weight / row[0]))
        target = matrix @ (sign * now) - gradient[at] + 2 * sign * weight / about
        matrix.flat[:: len(at) + 1] += weight / about**2
        _, solved, failed = lapack.dposv(matrix.T, target, overwrite_a=True)
        if not failed:
            total[first:last] += np.maximum(sign * solved, 0) * taper
            weights[first:last] += taper**2
    return total / weights
