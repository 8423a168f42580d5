"""Clicks: short runs of samples that the sound on neither side predicts."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.autoregression import disturbance, error_filter

CONTEXT_SECONDS = 0.1
"""What is needed on either side of a click."""

_DETECTOR_SECONDS = 0.0007
"""The order of the predictor that finds clicks."""
_DETECTOR_HOP_SECONDS = 0.046
_SMOOTHING_SECONDS = 0.0004
_PERIOD_SECONDS = 0.012
"""A low voice's period, so that a click is compared with glottal pulses and not with the lulls between them."""
_PROMINENCE = 12.0
"""The power of a click's prediction error over that of the peaks on either side."""
_EDGE_LEVEL = 4.0
"""A click lasts while the error's power is this many times its median."""
_LONGEST_SECONDS = 0.012
_INTERPOLATOR_SECONDS = 0.012
_FIT_SECONDS = 0.04
"""The interpolator is fitted to this much on either side."""
_REWEIGHTINGS = 3


class Click(NamedTuple):
    start: int
    stop: int
    prominence: float
    level: float
    """The norm of its prediction error."""


def find_clicks(samples: Array, rate: int) -> list[Click]:
    """The clicks in one channel, the most prominent first. None is found within about 50 ms of the ends."""
    period, width = max(4, round(_PERIOD_SECONDS * rate)), max(2, round(_SMOOTHING_SECONDS * rate))
    if len(samples) < 9 * period:
        return []
    error = _prediction_error(samples, rate) ** 2
    power = uniform_filter1d(error, width)
    peaks = power[: len(power) // period * period].reshape(-1, period).max(1)
    around = sliding_window_view(peaks, 9)
    usual = np.maximum(np.median(around[:, :3], 1), np.median(around[:, -3:], 1))
    prominences = around[:, 4] / (usual + 1e-9 * around[:, 4] + 1e-16)
    clicks: list[Click] = []
    for index in sorted(np.flatnonzero(prominences > _PROMINENCE), key=lambda k: -prominences[k]):
        first = (index + 4) * period
        floor = _EDGE_LEVEL * np.median(power[first - 2 * period : first + 3 * period])
        for peak in first + np.argsort(-power[first : first + period])[::width]:
            if power[peak] < max(_PROMINENCE * usual[index], floor, 1e-4 * peaks[index + 4]):
                break
            if not any(click.start - width <= peak < click.stop + width for click in clicks):
                start, stop = _extent(power, int(peak), max(floor, 1e-5 * power[peak]), width, rate)
                clicks.append(Click(start, stop, prominences[index], np.sqrt(error[start:stop].sum())))
    return clicks


def click_sound(samples: Array, clicks: list[Click], rate: int) -> Array:
    """The clicks alone, as long as the channel. Each is modelled as noise whose variance changes by the sample."""
    order, side = max(8, round(_INTERPOLATOR_SECONDS * rate)), max(32, round(_FIT_SECONDS * rate))
    width = max(2, round(_SMOOTHING_SECONDS * rate))
    repaired = np.pad(samples.astype(float), side)
    damaged = repaired.copy()
    for click in clicks:  # A rough repair of them all, so that none spoils the model round another.
        near, gap = slice(click.start, click.stop + 2 * side), slice(side, side + click.stop - click.start)
        piece = repaired[near]
        piece[gap] = np.linspace(piece[gap.start - 1], piece[gap.stop], gap.stop - gap.start)
    for click in clicks:
        near, gap = slice(click.start, click.stop + 2 * side), slice(side, side + click.stop - click.start)
        piece, observed = repaired[near], repaired[near].copy()
        observed[gap] = damaged[near][gap]
        sound = disturbance(observed, error_filter(piece, order), gap)
        for _ in range(_REWEIGHTINGS):
            piece[gap] = observed[gap] - sound
            taps = error_filter(piece, order)
            innovation = np.mean(np.convolve(piece[gap.start - 2 * order : gap.stop + order], taps, "valid") ** 2)
            variances = np.maximum(uniform_filter1d(sound**2, width), 0)
            sound = disturbance(observed, taps, gap, innovation / (variances + 1e-6 * innovation + 1e-30))
        piece[gap] = observed[gap] - sound
    return (damaged - repaired)[side:-side].astype(np.float32)


def _prediction_error(samples: Array, rate: int) -> Array:
    order, hop = max(12, round(_DETECTOR_SECONDS * rate)), max(32, round(_DETECTOR_HOP_SECONDS * rate))
    padded = np.pad(samples.astype(float), (hop, 2 * hop))
    pieces = []
    for first in range(hop, hop + len(samples), hop):
        taps = error_filter(padded[first - hop // 2 : first + hop + hop // 2], order)
        pieces.append(np.convolve(padded[first - order : first + hop], taps, "valid"))
    return np.concatenate(pieces)[: len(samples)]


def _extent(power: Array, peak: int, floor: float, margin: int, rate: int) -> tuple[int, int]:
    """The samples round a peak that stay above a floor, and a margin."""
    longest = max(4, round(_LONGEST_SECONDS * rate))
    before, after = (int(np.append(side[:longest] <= floor, True).argmax()) for side in (power[peak::-1], power[peak:]))
    return peak - before - margin // 2, peak + after + margin
