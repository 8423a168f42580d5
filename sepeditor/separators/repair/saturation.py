"""Soft clipping: a curve that bends loud samples towards a ceiling, found by maximum likelihood and undone."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft

from sepeditor.dsp.arrays import Array
from sepeditor.separators.repair.spectra import power_of

_FRAME_SECONDS, _FRAMES = 0.023, 8
"""The curve is fitted to this many of the loudest frames."""
_KNEES, _HEADROOMS = (0.0, 0.4, 0.7), (-0.5, -1.5, -3.0)
"""Where the search starts: shares of the ceiling, and log10 of the ceiling's distance from the peak."""
_WORTH_REFINING = 0.02
"""In nats for each sample. Unbent recordings gain less from any of the starts."""
_LEAST_HEADROOM = -6.0


class Curve(NamedTuple):
    """Linear up to `knee`, and then a hyperbolic tangent that approaches `ceiling`."""

    knee: float
    ceiling: float
    side: int
    """1 or -1 if only that side is bent, and otherwise 0."""

    def undone(self, samples: Array) -> tuple[Array, float]:
        """The samples as they were before the curve, and the logarithm of that change's Jacobian."""
        room = self.ceiling - self.knee
        bent = np.maximum((samples * self.side if self.side else np.abs(samples)) - self.knee, 0) / room
        return samples + np.sign(samples) * room * (np.arctanh(bent) - bent), -float(np.log1p(-(bent**2)).sum())


def fit_curve(samples: Array, rate: int) -> tuple[Curve | None, float]:
    """The likeliest curve for one channel, and how much likelier it is than none, in nats for each sample.

    The restored frames are taken to be Gaussian, with any spectrum. Distortion fills a spectrum's valleys.
    """
    size = max(16, 2 ** round(np.log2(_FRAME_SECONDS * rate)))
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    if len(frames) < _FRAMES or not frames.any():
        return None, 0.0
    frames = frames[np.argsort(-np.abs(frames).max(1))[:_FRAMES]].astype(float)
    if len(np.unique(frames)) < frames.size / 16:  # Samples that take so few values show no curve.
        return None, 0.0
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    peaks = {1: float(samples.max()), -1: -float(samples.min()), 0: float(np.abs(samples).max())}

    variance = float(frames.var()) + 1e-30

    def spread(restored: Array) -> float:
        power = power_of(fft.rfft(restored * window**2))[:, 1:].reshape(_FRAMES, -1, 2).sum(2)
        return float(np.log(power + 1e-14 * power.mean() + 1e-60).mean()) / 2

    def curve(point: Array | tuple[float, ...], side: int) -> Curve:
        ceiling = peaks[side] * (1 + 10 ** float(np.clip(point[1], _LEAST_HEADROOM, 1)))
        return Curve(min(abs(point[0]), 0.95) * ceiling, ceiling, side)

    def cost(point: Array | tuple[float, ...], side: int) -> float:
        restored, jacobian = curve(point, side).undone(frames)
        # Where samples sit at a few values, as in a square wave, the Jacobian has no bound but the spectrum stays.
        return spread(restored) - min(jacobian / frames.size, math.log((restored.var() + 1e-30) / variance) / 2)

    plain, sides = spread(frames), [side for side, peak in peaks.items() if peak > 0]
    least, point, side = min((cost(at, side), at, side) for at in product(_KNEES, _HEADROOMS) for side in sides)
    if plain - least < _WORTH_REFINING:
        return None, 0.0
    from scipy.optimize import minimize  # Slow to import, and seldom needed.

    options = {"initial_simplex": np.array([[0, 0], [0.15, 0], [0, -0.5]]) + point, "maxfev": 70}
    best = minimize(cost, point, (side,), "Nelder-Mead", options=options)
    return curve(best.x, side), plain - float(best.fun)
