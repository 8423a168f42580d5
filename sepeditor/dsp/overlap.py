"""Which signals of a set hold the same sound, from their Gram matrix: the inner product of each with each."""

import numpy as np

from sepeditor.dsp.arrays import Array

_MATERIAL = 1e-3
"""A signal that is counted twice matters if it has this share of the mixture's energy."""
_SAME = 10 ** (-15 / 10)
"""The energy by which two versions of a sound may differ, through a lossy codec or another run of a splitter."""
_EXPLAINED = 0.25
"""The squared correlation with what a stem lacks of the mixture, above which another stem is taken to be that."""
_LARGEST_WEIGHT = 1.2


def counted_twice(gram: Array) -> list[int]:
    """The stems to leave out, so that the others hold each sound once. Row 0 is the mixture's, and stems count from 1.

    A copy of the mixture goes first. Then each stem goes whose going brings the sum nearest to the mixture, so a sum
    of stems goes and its parts stay, but a part goes if the rest of its whole has no stem.
    """
    kept, gone = list(range(1, len(gram))), list[int]()
    while len(kept) > 1:
        own, shared = gram[kept, kept], gram[np.ix_(kept, kept)].sum(1)
        # The fall in |mixture - sum|² without each. It must come from the other stems, and not from its own level.
        gains = np.where(shared - own > own / 2, 2 * (shared - gram[0, kept]) - own, 0)
        copies = [stem for stem in kept if _is_copy(gram, stem, kept)]
        if gains.max() <= _MATERIAL * gram[0, 0] and not any(_is_exact(gram, stem) for stem in copies):
            break
        gone.append(copies[-1] if copies else kept[len(kept) - 1 - int(gains[::-1].argmax())])
        kept.remove(gone[-1])
    return gone


def sums_of_others(gram: Array) -> list[int]:
    """With no mixture to go by: the stems, from 0, that are a sum of others or a copy of one."""
    from scipy.optimize import lsq_linear

    values, vectors = np.linalg.eigh(gram / (gram.max() or 1))
    signals = np.sqrt(values.clip(0))[:, None] * vectors.T  # Short columns with the same inner products.
    kept, gone = list(range(len(gram))), []
    for stem in sorted(kept, key=lambda stem: (-gram[stem, stem], -stem)):
        others = [other for other in kept if other != stem]
        if others and gram[stem, stem] > _MATERIAL * gram.max():
            left = 2 * lsq_linear(signals[:, others], signals[:, stem], (0, _LARGEST_WEIGHT), "bvls").cost
            if left < _SAME * (signals[:, stem] ** 2).sum():
                gone.append(stem)
                kept.remove(stem)
    return gone


def _lacking(gram: Array, stem: int) -> float:
    """The energy of the mixture less the stem."""
    return float(gram[0, 0] - 2 * gram[0, stem] + gram[stem, stem])


def _is_exact(gram: Array, stem: int) -> bool:
    return _lacking(gram, stem) < 1e-7 * gram[0, 0]


def _is_copy(gram: Array, stem: int, stems: list[int]) -> bool:
    """Speech with a little noise is as near to the mixture as a copy is, but what it lacks is then another stem."""
    lacking = _lacking(gram, stem)
    others = [other for other in stems if other != stem]
    if _is_exact(gram, stem):  # Beside only silent stems, it is a source that plays alone.
        return bool(gram[others, others].sum() > _MATERIAL * gram[0, 0])
    explained = (gram[0, others] - gram[stem, others]) ** 2 > _EXPLAINED * lacking * gram[others, others]
    return lacking < _SAME * gram[0, 0] and not explained.any()
