"""Giving components to sources by the marks, where the paper uses the right answer."""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.common.factoriser import Spectrogram, likeness

_DOUBT = 0.05
_POWER = 2
_BORROW = 0.1
_PRIOR = 0.1


def group(heard: Spectrogram, bases: Array, activations: Array) -> Array:
    """(components, sources) shares. A component belongs to the source whose silences it sounds in least."""
    explained = heard.values.mean(0) / (activations @ bases + TINY)
    totals = ((activations.T @ explained) * bases).sum(1) + TINY
    marked = ((activations.T @ (heard.silence.mean(1) * explained)) * bases).sum(2).T / totals[:, None]
    kin = (
        (likeness(bases, bases) * likeness(activations.T, activations.T)) ** 1
        if KIN
        else likeness(activations.T, activations.T) ** 2
    )
    np.fill_diagonal(kin, 0)
    marked += _BORROW * (kin @ marked) / (kin.sum(1, keepdims=True) + TINY)
    against = marked / (marked.max() + TINY) + _DOUBT * (1 + _PRIOR * _out_of_register(bases, marked.shape[1]))
    shares = against**-_POWER
    return shares / shares.sum(1, keepdims=True)


KIN = 1


def _out_of_register(bases: Array, sources: int) -> Array:
    """0 for one source of each component and 1 for the rest: the first source takes the highest sounds."""
    centres = bases**2 @ np.arange(bases.shape[1]) / ((bases**2).sum(1) + TINY)
    ranks = np.argsort(np.argsort(-centres))
    return 1 - np.eye(sources, dtype=np.float32)[ranks * sources // len(bases)]
