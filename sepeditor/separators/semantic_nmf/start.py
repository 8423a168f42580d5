"""The initialisation of Rohlfing and Becker, whose equations the numbers refer to. `gains` is (frames, notes)."""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.scales import note_to_hz
from sepeditor.dsp.stft import Stft

_PIANO_KEYS = np.arange(21, 109)
_PARTIALS = 20
_OCTAVE = 12
_SMEAR = 2


def note_spectra(stft: Stft, bank: Filterbank) -> Array:
    """(1): (88, bands) of unit energy. Partials fall by 3 dB an octave, and end at half the sample rate."""
    hz = note_to_hz(_PIANO_KEYS)
    phases = (2 * np.pi * (hz[:, None] / stft.rate * np.arange(stft.size) % 1)).astype(np.float32)
    notes = np.zeros_like(phases)
    for partial in range(1, _PARTIALS + 1):
        audible = hz.searchsorted(stft.rate / 2 / partial)
        notes[:audible] += np.cos(partial * phases[:audible]) / partial**0.5
    return unit_energy(bank.mean(np.abs(stft.forward(notes)[:, 0])))


def flatness(gains: Array) -> Array:
    """(3): from 0, where one note matches a frame, to 1, where all match alike."""
    shares = gains / (gains.sum(1, keepdims=True) + TINY)
    return np.exp2(-(shares * np.log2(shares + TINY)).sum(1) / np.log2(gains.shape[1])) - 1


def octave_peak(gains: Array) -> Array:
    """(4) and (5): how far the gains' autocorrelation stands out at an octave. It is about 1 for noise."""
    below, at, above = ((gains[:, lag:] * gains[:, :-lag]).sum(1) for lag in _OCTAVE + _SMEAR * np.arange(-1, 2))
    return (at / (below + TINY) + at / (above + TINY)) / 2


def nndsvd(data: Array, count: int) -> tuple[Array, Array]:
    """Up to `count` activations and bases: the larger part of one sign in each singular pair (section IV-B)."""
    left, values, right = _leading_svd(data, count)
    lefts, rights = (np.maximum([vectors, -vectors], 0) for vectors in (left.T, right))
    sizes = np.linalg.norm(lefts, axis=2) * np.linalg.norm(rights, axis=2)
    larger = sizes.argmax(0), np.arange(len(values))
    return unit_energy(lefts[larger]).T * (values * sizes[larger]), unit_energy(rights[larger])


def unit_energy(rows: Array) -> Array:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + TINY)


def _leading_svd(data: Array, count: int) -> tuple[Array, Array, Array]:
    """By subspace iteration, since a whole SVD of a large spectrogram takes seconds and cannot be cancelled."""
    span = data[np.linspace(0, len(data) - 1, min(count + 10, len(data))).astype(int)].T
    for _ in range(8):
        span = data.T @ np.linalg.qr(data @ span).Q
        span = np.linalg.qr(span).Q
    left, values, right = np.linalg.svd(data @ span, full_matrices=False)
    return left[:, :count], values[:count], right[:count] @ span.T
