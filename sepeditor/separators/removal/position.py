"""Sharpening a mask by where its sound comes from: a multichannel Wiener filter for two sources."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from sepeditor.dsp.arrays import TINY, Array

_COVARIANCE_STEPS = 2
_VARIANCE_STEPS = 6
_PRIOR_CHANNELS = 0.2
"""The mask weighs as much as this many channels."""
_UNWANTED_BINS = 129
_BACKGROUND_BINS = 9
"""Spatial covariances are averaged over this many bins. The unwanted sound is in one place; the rest may be in many."""
_LOADING = 1e-3
_LEAST_BACKGROUND = 0.01


def unwanted_image(spectra: Array, share: Array, surroundings: Array) -> Array:
    """The unwanted part of (channels, frames, bins) spectra scaled to about 1, given its (frames, bins) Wiener mask.

    Each source is Gaussian, with a spatial covariance for each bin and a variance for each cell. They are estimated by
    expectation-maximisation in the basis that makes both covariances diagonal.
    """
    mixture, mask = np.ascontiguousarray(spectra.transpose(2, 0, 1)), np.ascontiguousarray(share.T)[:, None]
    around = _covariances(np.ascontiguousarray(surroundings.transpose(2, 0, 1)), _BACKGROUND_BINS)
    total = (np.abs(mixture) ** 2).sum(1, keepdims=True) + TINY
    priors = mask * total, (1 - mask).clip(_LEAST_BACKGROUND) * total
    image, weight = mixture * mask, len(spectra) + _PRIOR_CHANNELS
    for _ in range(_COVARIANCE_STEPS):
        root = np.linalg.cholesky((_covariances(mixture - image, _BACKGROUND_BINS) + around) / 2)
        whitening = np.linalg.inv(root)
        ratios, axes = np.linalg.eigh(whitening @ _covariances(image, _UNWANTED_BINS) @ _adjoint(whitening))
        ratios, rotated = ratios[..., None].clip(1e-6), (_adjoint(axes) @ whitening) @ mixture
        power, (unwanted, background) = np.abs(rotated) ** 2, priors
        for _ in range(_VARIANCE_STEPS):
            gain = ratios * unwanted / (ratios * unwanted + background)
            spread = gain * background
            unwanted = (
                ((gain**2 * power + spread) / ratios).sum(1, keepdims=True) + _PRIOR_CHANNELS * priors[0]
            ) / weight
            background = (
                ((1 - gain) ** 2 * power + spread).sum(1, keepdims=True) + _PRIOR_CHANNELS * priors[1]
            ) / weight
        image = (root @ axes) @ (ratios * unwanted / (ratios * unwanted + background) * rotated)
    return image.transpose(1, 2, 0)


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)


def _covariances(spectra: Array, bins: int) -> Array:
    """Positive definite (bins, channels, channels) with a trace of about 1, from (bins, channels, frames)."""

    def traces(matrices: Array) -> Array:
        return np.trace(matrices, axis1=1, axis2=2).real.clip(0)[:, None, None] + 1e-12

    sums = (spectra @ _adjoint(spectra)).astype(complex)
    sums = uniform_filter1d(sums / np.sqrt(traces(sums)), bins, 0)
    floor = 1e-9 * traces(sums).max()  # Above the running mean's rounding error.
    return (sums / (traces(sums) + floor) + _LOADING * np.eye(spectra.shape[1])).astype(np.complex64)
