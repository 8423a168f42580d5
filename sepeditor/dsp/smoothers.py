"""The means of smooth curves, given measurements of uneven precision."""

from collections.abc import Iterable

import numpy as np
from scipy import linalg

from sepeditor.dsp.arrays import Array


def bending_bands(count: int) -> Array:
    """The upper bands of the matrix that gives the sum of a curve's squared second differences."""
    bands = np.zeros((3, count))
    bands[0, 2:], bands[1, 1:] = 1, np.convolve(np.ones(count - 2), [-2, -2])
    bands[2] = np.convolve(np.ones(count - 2), [1, 4, 1])
    return bands


def smooth_curve(measured: Array, precisions: Array, stiffnesses: Iterable[float]) -> Array:
    """The `x` that minimises `Σ precisions (measured - x)² + stiffness Σ (second difference of x)²`.

    The stiffness is the one under which the measurements are likeliest.
    """
    bands, bends = bending_bands(len(measured)), np.convolve(np.diff(measured, 2), [1, -2, 1])

    def fitted(stiffness: float) -> tuple[float, Array]:
        system = stiffness * bands
        system[2] += precisions + 1e-12 * stiffness
        factor = linalg.cholesky_banded(system, check_finite=False)
        errors = linalg.cho_solve_banded((factor, False), stiffness * bends, check_finite=False)
        cost = precisions @ errors**2 + stiffness * (np.diff(measured - errors, 2) ** 2).sum()
        return cost + 2 * np.log(factor[2]).sum() - (len(measured) - 2) * np.log(stiffness), measured - errors

    return min(map(fitted, stiffnesses), key=lambda fit: fit[0])[1]


def random_walk(measured: Array, precisions: Array) -> Array:
    """Along the last axis, the `x` that minimises `Σ precisions |measured - x|² + Σ |difference of x|²`."""
    precisions = precisions.astype(float) + 1e-12
    system = np.zeros((2, *measured.shape))
    system[0, ..., 1:], system[1] = -1, precisions + np.r_[1, np.full(measured.shape[-1] - 2, 2), 1]
    solved = linalg.solveh_banded(system.reshape(2, -1), (precisions * measured).ravel(), check_finite=False)
    return solved.reshape(measured.shape)
