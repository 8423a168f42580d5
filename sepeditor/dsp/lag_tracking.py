"""Following the lag between two recordings through time, where it jumps: a recorder lost samples, or a call stalled.

Each window's GCC-PHAT (see `alignment.py`) is evidence for every lag. The Viterbi algorithm finds the course with most
evidence, where each jump has a cost. Then the size and the moment of each jump are measured more finely.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array

Reader = Callable[[float, float], Array]
"""The mono samples that start at a second and last for so many."""

_LOW_HZ, _HIGH_HZ = 200, 3000
_CHANCE_SIGMAS, _MOST_EVIDENCE = 5.0, 5.0
"""A peak is evidence by its height above the first, up to the second."""
_JUMP_COST = 2.2 * _MOST_EVIDENCE
"""Windows overlap, so one click is in two of them. A new lag needs a third."""
_EXPLAINED_SHARE = 0.5
"""Of all the windows' best evidence. A course with less joins up peaks that chance gave."""
_LEFT_SHARE = 0.3
_MEASURED_WINDOWS = 12
_FINE_RATE = 48000
_FRAME_SECONDS = 0.1
"""Of the short windows that tell when a jump came."""


class Piece(NamedTuple):
    """From the second `start` of the first recording, the other one is `lag` seconds later."""

    start: float
    lag: float


def spectrum(samples: Array, seconds: float) -> Array:
    """The bins that are compared, of (..., samples) that last so long. They mean the same at any rate."""
    from scipy import fft

    window = np.sin(np.pi * np.arange(samples.shape[-1], dtype=np.float32) / samples.shape[-1])
    kept = fft.rfft(samples * window, norm="forward")[..., : round(_HIGH_HZ * seconds)]
    kept[..., : round(_LOW_HZ * seconds)] = 0
    return np.pad(kept, [*[(0, 0)] * (kept.ndim - 1), (0, round(_HIGH_HZ * seconds) - kept.shape[-1])])


def phasors(spectra: Array) -> Array:
    """Spectra of unit magnitude, but for bins that hold only the window's own leakage."""
    magnitudes = np.abs(spectra)
    return spectra / (magnitudes + 1e-4 * magnitudes.max(-1, keepdims=True) + TINY)


def correlation(cross: Array, seconds: float) -> tuple[Array, Array]:
    """Ascending lags, and the (..., lags) heights at them in standard deviations, from products of `phasors`."""
    from scipy import fft

    size = fft.next_fast_len(3 * cross.shape[-1], real=True)
    heights = np.abs(fft.fftshift(fft.irfft(cross, size), -1))
    heights /= np.sqrt((heights**2).mean(-1, keepdims=True)) + TINY
    return fft.fftshift(fft.fftfreq(size)) * seconds, heights


def evidence(heights: Array) -> Array:
    return np.clip(heights - _CHANCE_SIGMAS, 0, _MOST_EVIDENCE)


@dataclass(frozen=True)
class LagTracker:
    first: Reader
    second: Reader
    window: float
    """In seconds: about three times the largest lag."""
    lags: tuple[float, float]
    """The least and the most."""
    tolerance: float
    """Lags that differ by less than this are the same."""

    def strays(self, times: Array, report: Callable[[float], None]) -> bool:
        """Whether any of these windows shows another lag, and not 0. It is a quick test before `follow`."""
        for index, time in enumerate(times):
            report(index / len(times))
            lags, heights = correlation(self._cross(time, 0, self.window).sum(0), self.window)
            if (
                evidence(heights.max()) == _MOST_EVIDENCE
                and heights[np.abs(lags) < self.tolerance].max() < heights.max() / 2
            ):
                return True
        return False

    def _course(self, times: Array, report: Callable[[float], None]) -> list[tuple[Array, float]]:
        """For each stretch with one lag: the `times` whose windows show it, best first, and that lag."""
        edges = np.arange(self.lags[0], self.lags[1], self.tolerance)
        found, exact = np.zeros((2, len(times), len(edges)), np.float32)
        for index, time in enumerate(times):
            report(index / len(times))
            lags, heights = correlation(self._cross(time, 0, self.window).sum(0), self.window)
            cells = lags.searchsorted(edges)[:, None] + np.arange(round(2 * self.tolerance / (lags[1] - lags[0])))
            peaks = cells[np.arange(len(cells)), heights[cells].argmax(1)]
            found[index], exact[index] = heights[peaks], lags[peaks]
        weights = evidence(found)
        # Among lags that are equally sure, the highest peak wins.
        path = viterbi(weights * (1 + 1e-3 * found), _JUMP_COST)
        heights, weights_on, lags = (x[np.arange(len(path)), path] for x in (found, weights, exact))
        if weights_on.sum() <= max(_JUMP_COST, _EXPLAINED_SHARE * weights.max(1).sum()):
            return []
        runs = np.split(np.arange(len(path)), np.flatnonzero(np.diff(path)) + 1)
        best = [run[np.argsort(-heights[run])][: np.count_nonzero(weights_on[run])] for run in runs]
        return [(times[run], float(lags[run[0]])) for run in best if len(run)]

    def follow(self, start: float, end: float, report: Callable[[float], None]) -> list[Piece]:
        """The pieces between two seconds, of which the first starts at 0. There are none if no sound is shared."""
        stretches = self._course(np.arange(start, max(end, start + 1e-3), self.window / 2), report)
        pieces = [Piece(0.0, lag) for _, lag in stretches[:1]]
        for (before, _), (after, rough) in pairwise(stretches):
            report(1)
            old = pieces[-1].lag
            known = self._response(before, old)
            shift, height = self._shift(known, self._response(after, rough), 2 * self.tolerance)
            # Sound that repeats has several lags at once. After a true jump, nothing is left at the old one.
            left = self._shift(known, self._response(after, old), self.tolerance / 4)[1]
            if abs((new := rough + shift) - old) > self.tolerance / 2 and left < _LEFT_SHARE * height:
                moment = self._moment(before.max() - self.window / 2, after.min() + self.window / 2, old, new)
                pieces.append(Piece(max(moment, pieces[-1].start + _FRAME_SECONDS), new))
        return pieces

    def _cross(self, time: float, lag: float, seconds: float) -> Array:
        """(2, bins): their differences of phase, where the first recording is the louder and where it is not."""
        start = time - seconds / 2
        first, second = (
            spectrum(self.first(start, seconds), seconds),
            spectrum(self.second(start + lag, seconds), seconds),
        )
        louder = np.abs(first) > np.abs(second)
        return phasors(second) * phasors(first).conj() * [louder, ~louder]

    def _response(self, times: Array, lag: float) -> Array:
        return np.sum([self._cross(time, lag, self.window) for time in times[:_MEASURED_WINDOWS]], 0)

    def _shift(self, before: Array, after: Array, most: float) -> tuple[float, float]:
        """The seconds by which one `_response` is later than another, and how well they then agree.

        Each direction is compared with itself.
        """
        from scipy import fft

        size, reach = round(_FINE_RATE * self.window), round(most * _FINE_RATE)
        heights = np.roll(fft.irfft((after * before.conj()).sum(0), size), reach)[: 2 * reach + 1]
        return (int(heights.argmax()) - reach) / _FINE_RATE, float(heights.max())

    def _moment(self, start: float, end: float, old: float, new: float) -> float:
        """The second that best divides the frames that have the old lag from those that have the new."""
        times = np.arange(start, end, _FRAME_SECONDS / 2)
        cross = np.array([[self._cross(time, lag, _FRAME_SECONDS).sum(0) for lag in (old, new)] for time in times])
        lags, heights = correlation(cross, _FRAME_SECONDS)
        votes = np.maximum(heights[..., np.abs(lags) <= self.tolerance].max(2) - 0.8 * _CHANCE_SIGMAS, 0)
        totals = np.cumsum(votes[:, 0] - votes[:, 1])
        return float(np.median(times[totals >= totals.max() - TINY]) + _FRAME_SECONDS / 4)


def viterbi(scores: Array, jump_cost: float) -> Array:
    """The state at each step of (steps, states) that gives the greatest total, where any change has one cost."""
    totals, stayed, leaders = np.zeros(scores.shape[1]), np.empty(scores.shape, bool), np.empty(len(scores), int)
    for step, row in enumerate(scores):
        leaders[step] = totals.argmax()
        stayed[step] = totals >= totals.max() - jump_cost
        totals = np.maximum(totals, totals.max() - jump_cost) + row
    path, state = np.empty(len(scores), int), totals.argmax()
    for step in reversed(range(len(scores))):
        path[step] = state
        state = state if stayed[step, state] else leaders[step]
    return path
