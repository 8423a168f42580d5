"""Finding how far one recording lags behind another that heard the same sounds, and how fast that lag changes.

A coarse lag comes from onset envelopes. Exact ones come from the generalised cross-correlation with the phase
transform (GCC-PHAT; Knapp and Carter, 1976) in many short windows, and a line is fitted through those that agree.
"""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array

ENVELOPE_RATE = 50
"""Frames a second."""
WINDOW_SECONDS = 0.5
"""Of GCC-PHAT. A drift of 500 ppm smears its peak by a quarter of a millisecond, which it survives."""
REACH_SECONDS = 0.1
"""How far from the expected lag a window's peak is looked for."""

_LOW_HZ, _HIGH_HZ = 100, 4000
_ENVELOPE_BANDS = 12
_ENVELOPE_RANGE = 1e-7
"""Power this far below the mean counts as silence."""
_LAGS = 8192
"""The length of a window's correlation, which is twice oversampled."""
_SIGNIFICANT = 5.0
"""The height of a peak that chance does not give, in standard deviations of its correlation."""
_AGREEMENT_SECONDS = 2e-4
"""Lags this close came by one path. A talker who leans by 7 cm moves the lag as much."""
_REFLECTIONS_SECONDS = 0.015
"""Where no path stands out, as between drums, lags still gather within this of each other."""
_LEAST_ON_A_PATH, _LEAST_SUPPORT = 4, 6
"""Windows."""
_PATHS_SHARE, _DRIFT_SHARE = 0.35, 0.6
"""The share of the windows that must lie on lines, if those are to be believed: level ones, and sloping ones."""
_MOST_DRIFT = 6e-4
_MOST_SLOPES = 200
_DRIFT_ADVANTAGE, _LEAST_DRIFT_SECONDS = 1.5, 4e-4
"""A slope is believed if so many times more windows agree along it than along none, and it moves the lag this far."""
_TWO_SOURCES_DB = 10.0
"""Two paths come from opposite sides if the balance between the recordings differs by this much along them."""
_USUAL_DELAY_SECONDS = 0.003
"""Sound's time between close microphones, assumed where it is heard to travel only one way."""


def band_powers(samples: Array, rate: int) -> Array:
    """(frames, bands) at `ENVELOPE_RATE`, for each whole second of mono samples."""
    from scipy import fft

    size = rate // ENVELOPE_RATE
    starts = np.arange(len(samples) // rate * ENVELOPE_RATE) * rate // ENVELOPE_RATE
    frames = samples[starts[:, None] + np.arange(size)] * np.hanning(size).astype(np.float32)
    power = np.abs(fft.rfft(frames)[:, : _HIGH_HZ // ENVELOPE_RATE]) ** 2
    edges = np.geomspace(2 * _LOW_HZ, _HIGH_HZ, _ENVELOPE_BANDS + 1) / ENVELOPE_RATE
    return power @ (np.digitize(np.arange(power.shape[1]), edges)[:, None] == np.arange(1, len(edges)))


def onset_envelope(powers: Array) -> Array:
    """The change in each band's level from frame to frame, with unit variance. It is the same at any gain."""
    change = np.diff(np.log(powers + _ENVELOPE_RANGE * powers.mean() + 1e-30), axis=0).clip(-2, 2)
    return (change / (change.std(0) + 1e-9)).astype(np.float32)


def envelope_lag(piece_spectrum: Array, whole_spectrum: Array) -> tuple[int, bool]:
    """The frame of a long envelope at which a piece of another fits best, and whether that is more than chance.

    Both are given as the (bins, bands) real FFT at one even length. Frames before the start wrap round to the end.
    """
    from scipy import fft

    correlation = fft.irfft(np.vecdot(piece_spectrum, whole_spectrum))
    peak = int(correlation.argmax())
    overlapping = correlation[np.abs(correlation) > 1e-4 * correlation[peak]]
    return peak, bool(len(overlapping) and correlation[peak] > _SIGNIFICANT * overlapping.std())


def window_spectra(windows: Array) -> Array:
    """(windows, bins) from mono (windows, samples) that last `WINDOW_SECONDS`. Bins mean the same at any rate."""
    from scipy import fft

    spectra = np.zeros((len(windows), round(_HIGH_HZ * WINDOW_SECONDS)), np.complex64)
    whole = fft.rfft(windows * np.hanning(windows.shape[1]).astype(np.float32), norm="forward")
    kept = slice(round(_LOW_HZ * WINDOW_SECONDS), min(spectra.shape[1], whole.shape[1]))
    spectra[:, kept] = whole[:, kept]
    return spectra


class WindowLags(NamedTuple):
    """The windows in which two recordings share a sound."""

    times: Array
    lags: Array
    """Seconds by which the second recording is the later."""
    balances: Array
    """The first recording's level over the second's, in dB."""


def window_lags(times: Array, first: Array, second: Array) -> WindowLags:
    """GCC-PHAT between the `window_spectra` of two recordings. Either may have its polarity reversed."""
    from scipy import fft

    cross = second.astype(complex) * first.conj()
    # Bins that hold only the window's own leakage would all vote for a lag of 0.
    whitened = cross / (np.abs(cross) + 1e-7 * np.abs(cross).max(1, keepdims=True) + 1e-300)
    reach = round(REACH_SECONDS / WINDOW_SECONDS * _LAGS)
    heights = np.abs(np.roll(fft.irfft(whitened.astype(np.complex64), _LAGS), reach, 1)[:, : 2 * reach + 1])
    shared = heights.max(1) > _SIGNIFICANT * np.sqrt((heights**2).mean(1))
    first_power, second_power = ((np.abs(x[shared]).astype(float) ** 2).sum(1) for x in (first, second))
    lags = (heights[shared].argmax(1) - reach) * WINDOW_SECONDS / _LAGS
    return WindowLags(times[shared], lags, 10 * np.log10(first_power / second_power))


class LagLine(NamedTuple):
    """The second recording's clock reads `start + (1 + slope) t` when the first's reads `t`."""

    start: float
    slope: float = 0.0
    paths: int = 0
    """2 if each recording was heard in the other, which tells the clocks' offset from the sound's travel; 1 if only one
    was; and 0 if the line is only the middle of scattered lags."""
    support: int = 0
    """How many windows agree."""

    def lag(self, times: Array) -> Array:
        return self.start + self.slope * times


def fit_lag_line(found: WindowLags) -> LagLine | None:
    """The line that the lags follow, less the time that sound takes between the microphones. None if few agree.

    Each source gives a line of its own, and all are parallel. The clocks' line lies half way between that of the source
    nearest the first microphone and that of the source nearest the second.
    """
    if len(found.times) < _LEAST_SUPPORT:
        return None
    slope = _common_slope(found.times, found.lags)
    agree = _agreement(found.times, found.lags, slope)
    if len(agree) < max(_LEAST_SUPPORT, (_DRIFT_SHARE if slope else _PATHS_SHARE) * len(found.times)):
        slope, agree = 0.0, _agreement(found.times, found.lags, 0.0)
    if len(agree) < max(_LEAST_SUPPORT, _PATHS_SHARE * len(found.times)):
        middle = float(np.median(found.lags))
        near = int((np.abs(found.lags - middle) < _REFLECTIONS_SECONDS).sum())
        return (
            LagLine(middle, support=near) if near >= max(2 * _LEAST_SUPPORT, _DRIFT_SHARE * len(found.lags)) else None
        )
    paths, balances = (agree @ values / agree.sum(1) for values in (found.lags - slope * found.times, found.balances))
    out, back = paths[balances.argmax()], paths[balances.argmin()]
    if np.ptp(balances) > _TWO_SOURCES_DB and out - back > 2 * _AGREEMENT_SECONDS:
        return LagLine(float(out + back) / 2, slope, 2, len(agree))
    main = agree.sum(1).argmax()
    return LagLine(float(paths[main] - np.sign(balances[main]) * _USUAL_DELAY_SECONDS), slope, 1, len(agree))


def _agreement(times: Array, lags: Array, slope: float) -> Array:
    """For each window that lies on a line of this slope with several others, which windows those are."""
    starts = lags - slope * times
    agree = np.abs(starts[:, None] - starts) < _AGREEMENT_SECONDS
    # Windows that overlap hold the same sound, so their agreement shows nothing.
    spans = np.where(agree, np.abs(times[:, None] - times), 0).max(1)
    return agree[(agree.sum(1) >= _LEAST_ON_A_PATH) & (spans > 2 * WINDOW_SECONDS)]


def _common_slope(times: Array, lags: Array) -> float:
    """The slope along which most pairs of windows agree, with pairs that are far apart counting for more."""
    first, second = np.triu_indices(len(times), 1)
    run, rise = times[second] - times[first], lags[second] - lags[first]
    possible = np.abs(rise) <= _MOST_DRIFT * run
    run, rise = run[possible], rise[possible]
    if len(run) < _LEAST_SUPPORT:
        return 0.0

    def closeness(slopes: Array) -> Array:
        return np.exp(-0.5 * ((rise - slopes[:, None] * run) / _AGREEMENT_SECONDS) ** 2)

    tried = np.argsort(-run)[: len(run) // 2 : len(run) // (2 * _MOST_SLOPES) + 1]
    candidates = closeness(rise[tried] / run[tried]) * run
    best = candidates[candidates.sum(1).argmax()]
    slope = float(best @ rise / (best @ run + 1e-30))
    flat, sloped = closeness(np.array([0, slope]))
    # A microphone that was moved gives a step, which a slope fits from afar but not between neighbouring windows.
    neighbours = run < np.ptp(times) / 4
    steady = sloped[neighbours].sum() >= flat[neighbours].sum()
    large = abs(slope) * np.ptp(times) > _LEAST_DRIFT_SECONDS
    return slope if steady and large and sloped @ run > _DRIFT_ADVANTAGE * flat @ run else 0.0
