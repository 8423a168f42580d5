"""Linear prediction."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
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


def error_filters(lags: Array) -> Array:
    """The Levinson-Durbin recursion for many frames at once: (frames, order + 1) taps from as many autocorrelations."""
    lags = lags.T
    taps, error = np.zeros(lags.shape), lags[0] * (1 + _WHITE_NOISE) + 1e-30
    taps[0] = 1
    for order in range(1, len(lags)):
        reflection = -np.einsum("ij,ij->j", taps[:order], lags[order:0:-1]) / error
        taps[1 : order + 1] += reflection * taps[order - 1 :: -1]
        error = error * (1 - reflection**2)
    return taps.T


def extrapolate(past: Array, count: int, *, order: int, ridge: float) -> Array:
    """The next samples of each row, which never grow louder. `ridge` is a share of the power.

    It uses the covariance method, which follows decaying sinusoids. The window of `error_filter` would damp them.
    """
    rows = sliding_window_view(past, order + 1, 1)
    products = rows.swapaxes(1, 2) @ rows
    diagonal = (ridge * products[:, :1, :1] + 1e-30) * np.eye(order)
    weights = np.linalg.solve(products[:, :-1, :-1] + diagonal, products[:, :-1, -1:])[..., 0]
    signal = np.pad(past[:, -order:], [(0, 0), (0, count)])
    for index in range(count):
        signal[:, order + index] = np.vecdot(weights, signal[:, index : index + order]).clip(-1e9, 1e9)
    most, power = ((x**2).mean(1, keepdims=True) + 1e-30 for x in (past, signal[:, order:]))
    return signal[:, order:] * np.minimum(most / power, 1)
