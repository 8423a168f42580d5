"""Clicks: short bursts that the sound on neither side predicts, from a few ticks to dense crackle."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage
from scipy.linalg import lapack

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.autoregression import error_filters
from sepeditor.dsp.smoothing import binomial
from sepeditor.separators.repair.spectra import power_of, precision

CONTEXT_SECONDS = 0.1
"""What is needed on either side of a click."""


class Search(NamedTuple):
    """How clicks are looked for."""

    longest: float
    """In seconds."""
    frame: float
    """The seconds round a click whose spectrum it is judged by."""
    tail: int
    """The cells after a click's errors that it may ring on for."""
    settled: float
    """A click has settled once a step changes it by less than this share of its energy."""
    spares_attacks: bool
    bold: bool
    """Whether a click is at first all that departs from a straight line. One that rings cannot then hide in its own
    frame's spectrum, but a false one takes more with it."""


EVERYWHERE = Search(0.004, 0.046, 2, 0.01, spares_attacks=True, bold=False)
POINTED_AT = Search(0.012, 0.093, 8, 0.001, spares_attacks=False, bold=True)
"""A burst that the user has pointed at may last as long as a drum's attack."""

_PREDICTOR_SECONDS, _PREDICTOR_FRAME_SECONDS = 0.0006, 0.023
_CELL_SECONDS = 0.00018
"""Prediction errors are compared in cells of this length."""
_SCALE_SECONDS = 0.02
"""The errors' scale is their median over this long before or after, whichever is greater. Attacks raise the second."""
_OVER_SCALE, _EDGE_OVER_SCALE, _EDGE_OF_PEAK = 16.0, 8.0, 0.03
"""Ratios of power: a click's peak over the scale, and its edges over the scale and over its peak."""
_PERIOD_SECONDS, _OVER_PULSES = 0.013, 2.0
"""A glottal pulse has one as strong within a period on both sides."""
_END_CELLS = 4
_SEARCHES, _MOST_STEPS = 3, 6
"""Taking the loudest clicks out uncovers others, so each search is followed by steps of estimation, and by another."""
_ISOLATION = (3.0, 8.0)
"""A click's peak error over the greatest that is left within a period: from where it is taken to where it all is."""
_ATTACK = (4.0, 12.0)
"""The peak power that follows a burst over that before it: from where it may begin a sound to where it does."""
_FAINTEST_SEQUEL = 0.02
"""As a share of the burst's peak power. A sound that is fainter still did not begin with that burst."""


class Click(NamedTuple):
    start: int
    stop: int
    peak: float
    """Its greatest sample."""
    isolation: float
    """See `_ISOLATION`."""


def find_clicks(samples: Array, rate: int, search: Search = EVERYWHERE) -> tuple[Array, list[Click]]:
    """The sound of the clicks in one channel, which is zero between them, and the clicks in order."""
    damaged, sound, flagged = samples.astype(float), np.zeros(len(samples)), np.zeros(len(samples), bool)
    errors = _PredictionErrors(damaged, rate)
    before, spans = errors.forward.copy(), np.zeros((0, 2), int)
    reach = round(search.frame * rate / 2)
    for _ in range(_SEARCHES):
        if not len(found := _outliers(errors, rate, search)):
            break
        for start, stop in found:
            if search.bold:
                ends = damaged[[start - 1, stop]] - sound[[start - 1, stop]]
                sound[start:stop] = damaged[start:stop] - np.interp(np.arange(start, stop), [start - 1, stop], ends)
            flagged[start:stop] = True
        # The clicks that share a frame with one that is new, or not yet gone, are estimated again with it.
        spans, starts = _runs(flagged), found[:, 0]
        moving = near = spans[np.diff(np.searchsorted(starts, spans + np.array([-reach, reach])))[:, 0] > 0]
        for _ in range(_MOST_STEPS):
            moving = moving[_estimate(damaged, sound, moving, rate, search)] if len(moving) else moving
        errors.update(damaged - sound, near)
    clicks, period, cell = [], round(_PERIOD_SECONDS * rate), errors.cell
    for start, stop in spans.tolist():
        first, last, peak = max(start - period, 0), stop + period, float(np.abs(sound[start:stop]).max())
        left = errors.forward[first // cell : last // cell].max()
        own = before[start // cell : stop // cell]
        # A pulse that excites the sound has little error for its size, as most of it is the ringing that is predicted.
        foreign = min(own.sum() / (sound[start:stop] @ sound[start:stop] + 1e-30), 1) ** 0.5
        isolation = float(foreign * own.max() / (left + 1e-30))
        earlier, later = (
            np.ptp(damaged[part] - sound[part]) ** 2 / 4 for part in (slice(first, start), slice(stop, last))
        )
        attack = search.spares_attacks * later / (earlier + _FAINTEST_SEQUEL * peak**2 + 1e-30)
        sound[start:stop] *= (share := np.interp(isolation, _ISOLATION, [0, 1]) * np.interp(attack, _ATTACK, [1, 0]))
        if share and peak:
            clicks.append(Click(start, stop, float(share * peak), isolation))
    return sound.astype(np.float32), clicks


class _PredictionErrors:
    """The energy in each cell of the errors of predicting a channel from its past, and from its future."""

    def __init__(self, samples: Array, rate: int) -> None:
        self.cell = max(2, round(_CELL_SECONDS * rate))
        self._order = max(8, round(_PREDICTOR_SECONDS * rate))
        self._hop = max(32, 2 ** round(np.log2(_PREDICTOR_FRAME_SECONDS * rate / 2)))
        self._pieces = np.zeros((2, len(samples) // self._hop + 2, 2 * self._hop), np.float32)
        self._predict(samples, np.arange(self._pieces.shape[1]))

    def update(self, samples: Array, spans: Array) -> None:
        """Follow a change to some spans of the samples."""
        self._predict(samples, np.unique(spans[..., None] // self._hop + [0, 1]))

    def _predict(self, samples: Array, frames: Array) -> None:
        hop, size = self._hop, 2 * self._hop
        windowed = sliding_window_view(np.pad(samples, (hop, size)), size)[frames * hop]
        spectra = fft.rfft(windowed * np.sin(np.pi * np.arange(size) / size) ** 2)
        taps = error_filters(fft.irfft(power_of(spectra))[:, : self._order + 1])
        response, spectra = fft.rfft(taps.astype(np.float32), size), spectra.astype(np.complex64)
        self._pieces[:, frames] = fft.irfft(np.array([spectra * response, spectra * response.conj()]))
        errors = (self._pieces[:, :-1, hop:] + self._pieces[:, 1:, :hop]).reshape(2, -1)
        errors = np.square(errors, out=errors)[:, : len(samples) // self.cell * self.cell]
        self.forward, self.backward = errors.reshape(2, -1, self.cell) @ np.ones(self.cell, np.float32)


def _runs(flags: Array) -> Array:
    """The (runs, 2) starts and stops of the true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _outliers(errors: _PredictionErrors, rate: int, search: Search) -> Array:
    """The (clicks, 2) spans of samples where both errors are great. Each error alone also smears to one side."""
    count, per_second = len(errors.forward), rate / errors.cell
    side, period, most = (
        max(3, round(seconds * per_second)) for seconds in (_SCALE_SECONDS, _PERIOD_SECONDS, search.longest)
    )
    if count <= side:
        return np.zeros((0, 2), int)
    median = np.pad(ndimage.median_filter(errors.forward, side | 1), side // 2, "edge")
    scale = np.maximum(median[:count], median[-count:]) + 1e-20
    both = np.minimum(
        np.maximum(errors.forward, np.roll(errors.forward, -1)),
        np.maximum(errors.backward, np.roll(errors.backward, 1)),
    )
    high = both > np.maximum(_EDGE_OVER_SCALE * scale, _EDGE_OF_PEAK * ndimage.maximum_filter1d(both, 2 * most + 1))
    high[1:-1] |= high[:-2] & high[2:]
    runs = _runs(high)
    # The ends of the samples are steps, which nothing predicts.
    runs = runs[
        (runs[:, 0] > _END_CELLS) & (runs[:, 1] < count - _END_CELLS - search.tail) & (np.diff(runs)[:, 0] <= most)
    ]
    if not len(runs):
        return runs
    peaks, beside = np.maximum.reduceat(both, runs.ravel())[::2], (period // 2 + 2) * np.array([-1, 1])
    pulses = ndimage.maximum_filter1d(both, period).take(runs + beside, mode="clip").min(1)
    chosen = runs[(peaks > _OVER_SCALE * scale[runs[:, 0]]) & (peaks > _OVER_PULSES * pulses)]
    return (chosen + np.array([0, search.tail])) * errors.cell - np.array([errors.cell // 4, 0])


def _estimate(damaged: Array, sound: Array, spans: Array, rate: int, search: Search) -> Array:
    """Improve the `sound` of the clicks in place, to the means of their posteriors, and say which are yet to settle.

    A click is white noise whose variance changes by the sample, and the rest has the spectrum of the frame round it.
    """
    size = max(128, 2 ** round(np.log2(search.frame * rate)))
    window, starts = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2, spans.sum(1) // 2 - size // 2
    places = starts[:, None] + np.arange(size)
    spectra = fft.rfft((damaged.take(places, mode="clip") - sound.take(places, mode="clip")) * window)
    power = binomial(power_of(spectra), bands=2) / (window**2).sum()
    lags, gradients = precision(spectra, power + 1e-10 * power.mean(1, keepdims=True) + 1e-30)
    smoothing, moving = np.full(5, 0.2), np.zeros(len(spans), bool)
    for index, ((start, stop), first) in enumerate(zip(spans.tolist(), starts.tolist(), strict=True)):
        row, gradient = lags[index], gradients[index]
        if stop - start > size // 2:
            continue
        at, now = np.arange(stop - start), sound[start:stop]
        matrix = row[np.abs(at[:, None] - at)]
        target = gradient[start - first : stop - first] + matrix @ now
        variances = np.convolve(now**2, smoothing)[2:-2] if now.any() else 4 * np.mean(target**2) / row[0] ** 2
        matrix.flat[:: len(at) + 1] += 1 / (variances + 1 / row[0])
        _, solved, failed = lapack.dposv(matrix.T, target, overwrite_a=True)
        if not failed:
            moving[index] = (solved - now) @ (solved - now) > search.settled * (solved @ solved)
            sound[start:stop] = solved
    return moving
