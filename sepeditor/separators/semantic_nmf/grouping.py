"""Giving components to sources by the marks, where the paper uses the right answer."""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.common.factoriser import Spectrogram

_EVIDENCE_FLOOR = 0.05
"""Relative to the strongest evidence against any pairing. Some of a source lies under its own marks."""
_OUT_OF_REGISTER = 0.005
"""So little that it decides only where the marks do not."""


def group(spectrogram: Spectrogram, bases: Array, activations: Array) -> Array:
    """(components, sources) shares. A component belongs to the source whose silences it sounds in least.

    Without marks, the components are dealt out by pitch, and the first source takes the highest.
    """
    explained = spectrogram.values.mean(0) / (activations @ bases + TINY)
    totals = ((activations.T @ explained) * bases).sum(1) + TINY
    marked = ((activations.T @ (spectrogram.silence.mean(1) * explained)) * bases).sum(2).T / totals[:, None]
    in_register = _registers(bases, marked.shape[1])
    if not marked.any():
        return in_register
    shares = (marked / marked.max() + _EVIDENCE_FLOOR + _OUT_OF_REGISTER * (1 - in_register)) ** -2
    return shares / shares.sum(1, keepdims=True)


def _registers(bases: Array, sources: int) -> Array:
    centres = bases**2 @ np.arange(bases.shape[1]) / ((bases**2).sum(1) + TINY)
    ranks = np.argsort(np.argsort(-centres, kind="stable"))
    return np.eye(sources, dtype=np.float32)[ranks * sources // len(bases)]
