"""Learning a source from the frames where the marks say that it sounds alone: semi-supervised NMF.

A pause of one source shows what the others sound like, and says nothing about its own spectrum. So a source that is
heard alone gets bases, their steadiness and the stationary floor from those frames, and the rest of the sources start
from whatever the recording holds beyond that. Each of these grows with the time that is marked, so that a short mark
makes a small change.
"""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.marks import EVIDENCE
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.auto.weighted_nmf import WeightedNmf, factorise
from sepeditor.separators.base import Control

_ALONE = 0.78
"""A source is alone in a frame if the marks silence its rivals over this share of the sound."""
_ENOUGH_SECONDS = 5.0
"""A source that is heard alone for this long is known in full."""
_STEPS = 20
_LAG_FRAMES = 8
"""A component is as steady as its activations are correlated over this lag: 0.19 s."""
_CONTINUITY = 0.3
"""That of a perfectly steady component. See `WeightedNmf.continuity`."""
_STEADY_SOURCE = 0.55, 0.75
"""Between these correlations, a source as a whole goes from having no continuity, like speech, to having all."""
_FLOOR_SHARE = 0.5
"""The floor's first activation, over the sum of those of its source's bases."""
_CONTRAST_BANDS = 5
_LEAST_CONTRAST = 0.03
"""The gain of a source's first bases in a band that is as loud in its pauses as elsewhere."""


class Supervision(NamedTuple):
    """What the marks show of each source."""

    alone: list[Array]
    """For each source, the rows of the features in which it sounds alone."""
    known: Array
    """(sources,): how well those rows show it, from 0 to 1."""
    contrast: Array
    """(sources, bands): the share of each band's power that goes missing where the source is marked silent.

    It fades to 1 for a source that is known as well as any other.
    """

    @property
    def extent(self) -> float:
        """From 0 to 1, as the last source but one becomes known. Two unknown sources cannot be told apart so."""
        return float(np.clip(self.known.sum() - (len(self.known) - 2), 0, 1))


def from_marks(features: Features, frame_seconds: float) -> Supervision:
    """What the marks on these frames show. Each frame stands for `frame_seconds`."""
    marked, data, alone = _marked(features), features.data, alone_rows(features)
    known = np.minimum([len(rows) * frame_seconds / _ENOUGH_SECONDS for rows in alone], 1)
    sounding, pausing = (
        average(np.einsum("jtf,tf->jf", side, data**2) / (side.sum(1) + 1), _CONTRAST_BANDS, 1)
        for side in (1 - marked, marked)
    )
    contrast = (1 - pausing / (sounding + TINY)).clip(_LEAST_CONTRAST) ** (known.max() - known)[:, None]
    return Supervision(alone, known, contrast.astype(np.float32))


def alone_rows(features: Features) -> list[Array]:
    """`Supervision.alone`."""
    marked = _marked(features)
    rivals = (marked.sum(0) - marked) / max(1, len(marked) - 1) * (1 - marked)
    return [np.flatnonzero(row > _ALONE) for row in np.vecdot(rivals, features.data) / (features.data.sum(1) + TINY)]


def supervise(
    model: WeightedNmf, supervision: Supervision, features: Features, kept: list[int], control: Control
) -> tuple[WeightedNmf, Array]:
    """The model after learning from the frames where each source is alone, and which (sources, components) did.

    So many of each source's first bases are `kept` as they are. Of the rest, it learns the share that it is known.
    """
    bases, means, continuity = model.bases.copy(), model.mean_activations.copy(), model.continuity.copy()
    size, learnt = bases.shape[1], np.zeros(bases.shape[:2], bool)
    for source, (rows, known, contrast) in enumerate(zip(*supervision, strict=True)):
        bases[source, kept[source] :] = nmf.unit_sum(bases[source, kept[source] :] * contrast)
        slots = slice(size - round(known * (size - kept[source])), size)
        if slots.start == size:
            continue
        activations, bases[source, slots] = factorise(features.data[rows], model.bases[source, slots], _STEPS, control)
        means[source, slots] = activations.mean(0) / activations.mean()
        continuity[source, slots] = _CONTINUITY * _steadiness(activations, features.frames[rows])
        means[source, -1], continuity[source, -1] = _FLOOR_SHARE * activations.shape[1], continuity[source].max()
        learnt[source, slots] = True
    return model._replace(bases=bases, mean_activations=means, continuity=continuity), learnt


def _marked(features: Features) -> Array:
    return np.minimum(features.silence / np.float32(EVIDENCE), 1)


def _steadiness(activations: Array, frames: Array) -> Array:
    """From 0 to 1 for each component of one source, from its (frames, components) activations."""
    later = frames.searchsorted(frames + _LAG_FRAMES).clip(max=len(frames) - 1)
    paired = np.abs(frames[later] - frames - _LAG_FRAMES) <= _LAG_FRAMES / 2
    before, after = activations[paired], activations[later[paired]]
    of_source = 2 * np.sqrt(before * after).sum() / ((before + after).sum() + TINY)
    of_components = 2 * (before * after).sum(0) / ((before**2 + after**2).sum(0) + TINY)
    return np.interp(of_source, _STEADY_SOURCE, (0, 1)) * of_components
