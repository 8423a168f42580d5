"""How the tracks of a multitrack stand to each other: whether one is a sum of others, or two hear the same thing."""

import numpy as np

from sepeditor.dsp.arrays import Array

_FRAME_SECONDS = 0.05
_OCTAVES_HZ = 60 * 2.0 ** np.arange(9)
_MIDDLE_HZ = (100, 3000)
_PART_OF_A_SUM = 0.005
"""The least share of a sum's power that a channel must give, to count as one of its parts."""
_LOUD = 1e-2
"""Frames whose power is this share of the loudest frames' or more hold a source, and not just a room."""


def channel_products(samples: Array, rate: int) -> Array:
    """The (channels, channels) inner products of the samples' slopes, within `_MIDDLE_HZ`.

    The bass, which every microphone hears in phase, does not rule them. Nor does the treble, which codecs spoil most.
    """
    from scipy import fft

    hz = fft.rfftfreq(samples.shape[1], 1 / rate)
    kept = (hz >= _MIDDLE_HZ[0]) & (hz < _MIDDLE_HZ[1])
    slopes = fft.rfft(samples * np.hanning(samples.shape[1]), norm="forward")[:, kept] * hz[kept]
    return (slopes @ slopes.conj().T).real


def octave_powers(samples: Array, rate: int) -> Array:
    """(channels, frames, octaves) of (channels, samples)."""
    from scipy import fft

    size = max(1, min(round(_FRAME_SECONDS * rate), samples.shape[1]))
    frames = samples[:, : samples.shape[1] // size * size].reshape(len(samples), -1, size)
    power = np.abs(fft.rfft(frames * np.hanning(size).astype(np.float32), norm="forward")) ** 2
    octaves = np.digitize(np.arange(power.shape[-1]) * rate / size, _OCTAVES_HZ)
    return power @ (octaves[:, None] == np.arange(1, len(_OCTAVES_HZ))).astype(np.float32)


def dependent_tracks(products: Array, owners: Array, residual: float) -> list[int]:
    """The tracks of which other tracks, at gains of either sign, leave less than this share of the power unexplained.

    It is a quick test of which may be mixes. `owners` has each channel's track.
    """
    correlations, found = _correlations(products), []
    for track in np.unique(owners):
        own = owners == track
        cross, total = correlations[~own][:, own], correlations[own, own].sum()
        gains = np.linalg.solve(correlations[~own][:, ~own] + 1e-9 * np.eye(len(cross)), cross)
        if total and total - (gains * cross).sum() < residual * total:
            found.append(int(track))
    return found


def copies(products: Array, target: Array, residual: float) -> Array:
    """(channels,): whether a gain alone explains all but this share of one of the channels that `target` picks."""
    return (1 - _correlations(products)[target] ** 2 < residual).any(0)


def explained_as_sum(products: Array, target: Array, others: Array) -> tuple[float, Array]:
    """How well some channels are a sum of others at positive gains, which may change from window to window.

    `products` is the `channel_products` of each window; `target` and `others` pick channels. Gives the median share of
    the power that is left, and the indices of the channels that are parts of the sum.
    """
    from scipy.optimize import nnls

    residuals, shares = [], np.zeros(others.sum())
    for window in map(_correlations, products) if others.any() else ():
        factor = np.linalg.cholesky(window[others][:, others] + 1e-9 * np.eye(len(shares)))
        for channel in np.flatnonzero(target & (window.diagonal() > 0)):
            projection = np.linalg.solve(factor, window[others, channel])
            gains, distance = nnls(factor.T, projection, maxiter=100 * len(shares))
            residuals.append(1 - projection @ projection + distance**2)
            shares += gains**2
    if not residuals:
        return 1.0, np.zeros(0, int)
    return float(np.median(residuals)), np.flatnonzero(others)[shares > _PART_OF_A_SUM * len(residuals)]


def balance_swing(first: Array, second: Array) -> float:
    """By how many dB one track's level against another's varies while either is loud, from their `octave_powers`."""
    levels = np.array([first.sum(-1), second.sum(-1)], float) + 1e-30
    loud = (levels >= _LOUD * np.quantile(levels, 0.99, axis=1, keepdims=True)).any(0)
    low, high = np.quantile(10 * np.log10(levels[0, loud] / levels[1, loud]), [0.03, 0.97])
    return float(high - low)


def treble_share(powers: Array) -> float:
    """The share of a track's power that lies above about 2 kHz, from its `octave_powers`."""
    return float(powers[:, _OCTAVES_HZ[:-1] > 1900].sum() / (powers.sum(dtype=float) + 1e-300))


def loud_level(powers: Array) -> float:
    """In dB, from a track's `octave_powers`."""
    return float(10 * np.log10(np.quantile(powers.sum(-1, dtype=float), 0.98) + 1e-30))


def _correlations(products: Array) -> Array:
    norms = np.sqrt(products.diagonal()) + 1e-150
    return products / norms / norms[:, None]
