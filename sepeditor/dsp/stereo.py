"""Sources in a stereo image, under the local Gaussian model of Duong, Vincent and Gribonval (2010).

A covariance is three numbers on the first axis: left², right² and left × right. The mixture's is (3, frames, bands).
`spatial_covariances` is (sources, 3, bands): each source's covariance with a trace of about 1.
`powers` is (sources, frames, bands).
"""

import numpy as np
from scipy import ndimage

from sepeditor.dsp.arrays import TINY, Array

_LOADING = np.float32(1e-4)
"""Of the trace. It keeps a covariance invertible in float32 when all its sources lie at one point."""


def balance_and_coherence(covariance: Array) -> tuple[Array, Array]:
    """Balance, from -1 (right) to 1 (left), and coherence, from 0 (diffuse) to 1 (a point)."""
    left, right, cross = covariance
    total = left + right + TINY
    return (left - right) / total, np.hypot(left - right, 2 * cross) / total


def find_positions(covariance: Array) -> tuple[Array, Array]:
    """Pan angles where sound piles up, and the share of the sound at each, largest first. Left is 0 and right π/2."""
    left, right, cross = covariance
    weights = np.sqrt(left + right)
    doubled = np.arctan2(2 * cross, left - right)
    degrees = np.rint(np.degrees(doubled)).astype(int) % 360
    coherent = weights * (balance_and_coherence(covariance)[1] > 0.99) / (weights.sum() + TINY)
    histogram = ndimage.gaussian_filter1d(np.bincount(degrees.ravel(), coherent.ravel(), 360), 1, mode="wrap")
    peaks = np.flatnonzero(histogram == ndimage.maximum_filter1d(histogram, 13, mode="wrap"))
    above = ndimage.uniform_filter1d(histogram, 7, mode="wrap") - ndimage.median_filter(histogram, 31, mode="wrap")
    peaks = peaks[np.argsort(-above[peaks], kind="stable")]
    below, at, beyond = histogram[peaks - 1], histogram[peaks], histogram[(peaks + 1) % 360]
    return np.radians(peaks + (beyond - below) / (4 * at - 2 * below - 2 * beyond + TINY)) / 2, 7 * above[peaks]


def point_covariances(angles: Array, diffuse: float, bands: int) -> Array:
    """The images of sources that are panned to points, with a share of diffuse sound in each channel."""
    left, right = np.cos(angles), np.sin(angles)
    spatial_covariances = np.stack([left**2 + diffuse, right**2 + diffuse, left * right], 1)
    return spatial_covariances[..., None].repeat(bands, 2).astype(np.float32)


def measure_covariances(covariance: Array, masks: Array, *, smoothing: float) -> Array:
    """Each source's image where it stands out, averaged over a Gaussian of `smoothing` bands."""
    weights = masks**3 / np.sqrt(covariance[0] + covariance[1] + TINY)
    spatial_covariances = ndimage.gaussian_filter1d(np.einsum("jtf,ctf->jcf", weights, covariance), smoothing)
    spatial_covariances /= spatial_covariances[:, :1] + spatial_covariances[:, 1:2] + TINY
    spatial_covariances[:, :2] += 0.003
    return spatial_covariances


def refine_powers(
    covariance: Array, spatial_covariances: Array, shares: Array, *, steps: int, prior_weight: float
) -> Array:
    """Each source's power relative to the mixture's, moved from `shares` toward what the stereo image says.

    The update is multiplicative, `v ← v √(tr(Σ⁻¹ C Σ⁻¹ R) / tr(Σ⁻¹ R))`,
    and `prior_weight` weighs a pull back to `shares`.
    """
    left, right, cross = covariance / (covariance[0] + covariance[1] + TINY)
    doubled = spatial_covariances * np.array([1, 1, 2], np.float32)[:, None]
    powers = shares
    for _ in range(steps):
        a, b, c = inverse = _inverse(powers, spatial_covariances)
        twice = 2 * c * cross
        sandwich = [
            a * (a * left + twice) + c * c * right,
            b * (b * right + twice) + c * c * left,
            c * (a * left + b * right + c * cross) + a * b * cross,
        ]
        falling, rising = (np.einsum("ctf,jcf->jtf", side, doubled).clip(0) for side in (np.array(sandwich), inverse))
        powers = (
            powers * np.sqrt((falling * powers + prior_weight * shares / powers) / (rising * powers + prior_weight))
            + 1e-6
        )
    return powers


def wiener_filters(powers: Array, spatial_covariances: Array) -> Array:
    """(sources, 2, 2, frames, bands): matrices from the mixture to each source, which add up to the identity."""
    a, b, c = _inverse(powers, spatial_covariances)
    left, right, cross = spatial_covariances.swapaxes(0, 1)[:, :, None] * powers
    rows = [[left * a + cross * c, left * c + cross * b], [cross * a + right * c, cross * c + right * b]]
    filters = np.moveaxis(np.array(rows), 2, 0)
    missing = np.eye(2, dtype=np.float32)[..., None, None] - filters.sum(0)
    return filters + missing * (powers / powers.sum(0))[:, None, None]


def _inverse(powers: Array, spatial_covariances: Array) -> Array:
    left, right, cross = np.einsum("jtf,jcf->ctf", powers, spatial_covariances)
    loading = _LOADING * (left + right) + TINY
    left, right = left + loading, right + loading
    return np.array([right, left, -cross]) / (left * right - cross**2)
