"""From how strong each source is in each bin to stems that add up."""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft


def soft_masks(parts: Array) -> Array:
    """Each source's share of (sources, ...), scaled to about 1. Where all are zero they share alike."""
    masks = parts + TINY
    masks /= masks.sum(0)
    return masks


def masked_stems(stft: Stft, spectra: Array, masks: Array, start: int, stop: int) -> Array:
    """(sources, channels, samples) from the (channels, frames, bins) of `stft.frames(start, stop)`.

    `masks` is (sources, channels or 1, frames, bins). If it has fewer bins, each frame's mean over its top quarter
    goes on above them. One source is made at a time, which keeps the work in the processor's cache.
    """
    known = masks.shape[-1]
    stems = np.empty((len(masks), len(spectra), stop - start), np.float32)
    masked = np.empty_like(spectra)
    for stem, mask in zip(stems, masks, strict=True):
        np.multiply(spectra[..., :known], mask, out=masked[..., :known])
        if known < stft.bins:
            above = mask[..., -max(1, known // 4) :].mean(-1, keepdims=True)
            np.multiply(spectra[..., known:], above, out=masked[..., known:])
        stem[:] = stft.inverse(masked, start, stop)
    return stems
