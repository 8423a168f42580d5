"""Which source each voice and each direction is. Both are found in the recording alone, in no telling order."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import marks, position
from sepeditor.separators.auto.observations import Observations
from sepeditor.separators.common.masks import soft_masks

_HINT_SHARE = 0.002
"""A nat a note from an instrument or an example, or a nat a cell from a position, counts as marks on so much."""
_TIE_BREAK = 1e-7
"""With nothing else to go by, the first source is the first part."""
_AGREEMENT = 0.55, 0.85
"""As a source's part lies under its marks this often, relative to the mean part, the parts lose their weight."""
_HALF_CONVINCING_SHARE = 0.02


def assign(
    observed: Observations, parts: Array, pinned: Array | None, misfits: Array | float = 0, like: Array | None = None
) -> tuple[Array, float]:
    """For each source, the number of its part; and from 0 to 1, how far the marks bear the parts out.

    `parts` is (parts, frames, bands) of masks, and `misfits` (sources, parts) in nats. `like` holds masks that the
    sources' parts should resemble, or has no sources.
    """
    # Only the cells that a part surely owns say which it is. In the others it may be a mask's leakage that is marked.
    sound, sure = ((x * observed.magnitudes).reshape(len(parts), -1) for x in (parts**2, np.square(parts**2)))
    sound, sure = sound / (sound.sum() + TINY), sure / (sure.sum() + TINY)
    said = marks.marked(observed.silence) - marks.marked(observed.presence)
    said = said - like if like is not None and len(like) else said
    by_marks, by_hints = said.reshape(len(said), -1) @ sure.T, misfits + np.zeros((len(said), len(parts)))
    if pinned is not None:
        surprise = -np.log(soft_masks(np.exp(position.log_likelihoods(observed, pinned))))
        by_hints += len(parts) ** 2 * surprise.reshape(len(said), -1) @ sound.T
    sources, chosen = linear_sum_assignment(by_marks + _HINT_SHARE * by_hints - _TIE_BREAK * np.eye(len(parts)))
    against = marks.marked(observed.silence).reshape(len(said), -1) @ sound.T
    conflict = (against[sources, chosen] / (against.mean(1) + _HALF_CONVINCING_SHARE)).max()
    return chosen, float(np.interp(conflict, _AGREEMENT, (1, 0)))
