"""Linear prediction, and estimating a short disturbance as what a signal's predictor cannot explain."""

import numpy as np
from scipy import fft, linalg

from sepeditor.dsp.arrays import Array

_WHITE_NOISE = 1e-9
"""A share of the power that is added to the diagonal, so that pure tones give a solvable system."""


def error_filter(samples: Array, order: int) -> Array:
    """The `order + 1` taps, the first being 1, that whiten the Hann-windowed samples. Silence gives a unit impulse."""
    size = fft.next_fast_len(len(samples) + order + 1, real=True)
    lags = fft.irfft(np.abs(fft.rfft(samples * np.hanning(len(samples)), size)) ** 2, size)[: order + 1]
    lags[0] += _WHITE_NOISE * lags[0] + 1e-30
    return np.r_[1, -linalg.solve_toeplitz(lags[:-1], lags[1:], check_finite=False)]


def disturbance(samples: Array, taps: Array, gap: slice, penalties: Array | float = 0.0) -> Array:
    """The `d` over a gap that minimises `|taps * (samples - d)|² + Σ penalties d²`, where `*` is convolution.

    With no penalty, `samples - d` is least-squares autoregressive interpolation. A penalty is the variance of the
    prediction error over that of the disturbance. The gap needs the filter's order of samples on either side.
    """
    order, count = len(taps) - 1, gap.stop - gap.start
    lags = np.correlate(taps, taps, "full")
    gradient = np.correlate(samples[gap.start - order : gap.stop + order], lags, "valid")
    normal = linalg.toeplitz(np.pad(lags[order:], (0, count))[:count])
    normal[np.diag_indices(count)] += penalties + 1e-12 * lags[order]
    return linalg.cho_solve(linalg.cho_factor(normal, overwrite_a=True, check_finite=False), gradient)
