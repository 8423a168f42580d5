"""The panning matrix, from where each source sounds alone (sections 3.1.2 and 3.1.3)."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.base import Control
from sepeditor.separators.common.multitrack import Layout

_OVERLAP = 0.1
_PARTIAL = 0.05
"""Of a frame's peak. Below it a note's spectrum is only floor, and says nothing of who is heard."""
_FALLBACK = 0.003


def distinct_sources(layout: Layout) -> Array:
    """(sources, sources): whether two are different sounds, and not one source or copies of one."""
    carried = (layout.originals[:, None] == layout.originals) @ layout.own
    return ~(carried.T @ carried | np.eye(carried.shape[1], dtype=bool))


def estimate_panning(
    magnitudes: Array, spectra: Array, silence: Array, present: Array, layout: Layout, control: Control
) -> Array:
    """Algorithm 4: (channels, sources), a source's norm in a channel over that in its own, both under its mask.

    The printed algorithm divides by the norm of the channel under the mask of its own source; the prose is followed.
    `magnitudes` is (channels, frames, bands). The transcribed `spectra` and the marks' `silence` are (sources, frames,
    bands), and `present` is (channels, frames).
    """
    own, apart, powers = layout.own, distinct_sources(layout), magnitudes**2
    panning = np.zeros(own.shape, np.float32)
    for source in control.steps(len(spectra)):
        mine, others = spectra[source], apart[source] & own.any(0)
        sounding = (mine > _PARTIAL * mine.max(1, keepdims=True)) * (1 - silence[source])
        clear = (spectra < _OVERLAP * mine) | ~others[:, None, None]
        # Where marks silence all the others, the source is alone whatever was transcribed.
        solo = silence[others].min(0, initial=1 if others.any() else 0) * (1 - silence[source])
        alone = np.maximum(sounding * clear.all(0), solo)
        home = powers[own[:, source]].sum(0) / max(own[:, source].sum(), 1)
        for channel in np.flatnonzero(own[:, source] | layout.foreign[:, source]):
            # In a large ensemble a source may never be alone. Then it is enough that this channel's own is clear of it.
            mask = (alone + _FALLBACK * sounding * clear[layout.owners[channel]]) * present[channel][:, None]
            panning[channel, source] = np.sqrt(np.vdot(mask, powers[channel]) / (np.vdot(mask, home) + 1e-20))
    # A source that was never found is still what its own microphones hear.
    return np.where(own & (panning * own == 0).all(0), np.float32(1), np.where(own, panning, panning.clip(max=1)))
