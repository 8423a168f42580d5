"""Any other sound: what the spectra on either side of the mark do not explain, by semi-supervised NMF."""

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.nmf import FLOOR
from sepeditor.separators.removal.matching import match

_RANKS = (1, 3)
"""A mask is the mean of those with these numbers of spectra for the partials."""
_NOISE_KNOTS = 16
_SPARSITY = 1.05
_SPREAD = 0.3
"""The share of the partials' power that is spread over `_SPREAD_BANDS`, since they waver."""
_SPREAD_BANDS = 15
_WIDE_BANDS = 41
_WARM_UP_STEPS = 5
_STEPS = 20
_WHITENING = 0.3
"""Bands are divided by this power of their mean, so that the treble counts."""
_USUAL_QUANTILE = 0.9
_LEVEL_CELLS = (5, 7)
"""The frames and bands over which levels are averaged before they are compared."""
_PARTIAL_COSTS = (0.9, 2.9)
_NOISE_COSTS = (0.9, 1.15)
"""The price of a unit of the unwanted sound where it is loud and where the level is usual. The background's is 1."""
_TRANSPOSITIONS = (-1, 1)
"""In semitones."""
_REPEAT_COSINE = 0.55
_REPEAT_GAIN = 0.4
_REPEAT_TOLERANCE = 3.0
"""A repeat accounts for this many times its own power."""
_SHORTEST_REPEAT_FRAMES = 3
_LEAST_KEPT = 0.25
"""If less than this share of the surroundings is unlike the mark, it covers nothing rare, and all are kept."""
_STANDS_OUT = 0.5
"""The mean excess over wide bands from which a sound stands out."""
_HOLE_QUANTILE = 0.2
_OVERSUBTRACTION = 0.25
"""The background is scaled by this power of its share of the frame."""


def unlike_the_mark(exemplars: Array, magnitudes: Array, cover: Array) -> Array:
    """Which frames of the surroundings are no part of a repeat of the marked sound, which would explain it away.

    The exemplars are two of the mark's frames apart.
    """
    everything, rows = np.ones(len(exemplars), bool), cover.any(1)
    if not len(exemplars) or rows.sum() < 2 * _SHORTEST_REPEAT_FRAMES:
        return everything
    kept, floor, usual = everything.copy(), np.median(exemplars, 0), usual_power(exemplars)
    weights = (floor + magnitudes.mean(0) + 1e-6) ** np.float32(-_WHITENING)
    for phase in (0, 1):
        patch, covered = magnitudes[rows][phase::2], cover[rows][phase::2]
        margin, unusual = len(patch) // 2, excess(patch, usual, covered)
        around = np.pad(exemplars, [(margin, margin), (0, 0)])
        cosines, gains = match(np.maximum(patch - floor, 0) * weights, covered, np.maximum(around - floor, 0) * weights)
        for place in np.flatnonzero((cosines > _REPEAT_COSINE) & (gains > _REPEAT_GAIN)):
            # Music repeats too. A repeat of the music alone does not account for what is unusual in the mark.
            repeat = maximum_filter(around[place : place + len(patch)], 3) ** 2 * _REPEAT_TOLERANCE
            if excess(patch, np.maximum(usual, repeat), covered) < max(unusual / 2, covered.sum()):
                kept[max(place - margin, 0) : place - margin + len(patch)] = False
    # A sound that does not stand out even from the rest is just more of the recording.
    if kept.all() or kept.mean() < _LEAST_KEPT:
        return everything
    wide = uniform_filter(magnitudes, (_LEVEL_CELLS[0], _WIDE_BANDS))
    return (
        kept
        if excess(wide, _usual(exemplars[kept], _WIDE_BANDS) ** 2, cover) > _STANDS_OUT * cover.sum()
        else everything
    )


def excess(magnitudes: Array, usual: Array, cover: Array) -> float:
    """The covered power above what is usual, in units of it."""
    return float((cover * np.maximum(magnitudes**2 / usual - 1, 0)).sum())


def hole_filling(kept: Array, removed: Array, exemplars: Array) -> Array:
    """The share of what is removed to put back, so that what is kept does not sink below the surroundings' floor."""
    floor = np.sort(exemplars, 0)[int(_HOLE_QUANTILE * len(exemplars))]
    return ((floor - kept) / (removed + TINY)).clip(0, 1)


def usual_power(exemplars: Array) -> Array:
    """The power that each band of (frames, bands) magnitudes seldom exceeds, averaged with its neighbours."""
    return _usual(exemplars**2, _LEVEL_CELLS[1])


def unwanted_share(magnitudes: Array, exemplars: Array, cover: Array, frequencies: Array) -> Array:
    """The Wiener mask of the unwanted sound, for (frames, bands) magnitudes scaled to about 1.

    They are modelled as `activations @ exemplars + cover * (partials + noise)` under the Kullback-Leibler divergence.
    Partials and noise are of low rank, the noise has a smooth spectrum, and both are dearer where the level is usual.
    """
    ordinariness = 1 / (1 + _loudness(magnitudes, exemplars) ** 2)
    costs = [cover * (loud + (usual - loud) * ordinariness) for loud, usual in (_PARTIAL_COSTS, _NOISE_COSTS)]
    weights = (exemplars.mean(0) + magnitudes.mean(0) + 1e-6) ** np.float32(-_WHITENING)
    data, bases = magnitudes * weights + TINY, _with_transpositions(exemplars, frequencies) * weights + TINY
    bases = nmf.unit_sum(bases)
    activations = nmf.infer(data, bases, steps=_WARM_UP_STEPS)
    return np.mean([_factorise(data, activations, bases, cover, costs, rank) for rank in _RANKS], 0)


class _Term:
    """`cover * (gains @ spectra)`, with spectra that are sums of given shapes, if there are any."""

    def __init__(self, excess: Array, rank: int, cost: Array, shapes: Array | None = None) -> None:
        # Each component starts with an equal part of the excess, one after another in time.
        totals = excess.sum(1, keepdims=True)
        parts = np.minimum(totals.cumsum(0) / totals.sum() * rank, rank - 1).astype(int)
        membership = (parts == np.arange(rank)) + np.float32(0.05)
        self._cost, self._shapes, self._gains = cost, shapes, membership * totals
        self._weights = self._gather(membership.T @ excess) / self._gather(np.ones_like(excess[:1]))
        self._weights /= self._spectra().sum(1, keepdims=True)

    def value(self) -> Array:
        return self._gains @ self._spectra()

    def update_gains(self, ratio: Array) -> None:
        spectra = self._spectra().T
        self._gains = np.maximum(self._gains * (ratio @ spectra) / (self._cost @ spectra + TINY), FLOOR)

    def update_spectra(self, ratio: Array) -> None:
        above, below = (self._gather(self._gains.T @ side) for side in (ratio, self._cost))
        self._weights = np.maximum(self._weights * above / (below + TINY), FLOOR)

    def _spectra(self) -> Array:
        return self._weights if self._shapes is None else self._weights @ self._shapes

    def _gather(self, spectra: Array) -> Array:
        return spectra if self._shapes is None else spectra @ self._shapes.T


def _factorise(data: Array, activations: Array, bases: Array, cover: Array, costs: list[Array], rank: int) -> Array:
    transposed, background = np.ascontiguousarray(bases.T), activations @ bases + TINY
    knots = min(_NOISE_KNOTS, data.shape[1])
    triangles = np.maximum(1 - np.abs(np.linspace(0, knots - 1, data.shape[1]) - np.arange(knots)[:, None]), 0)
    partials = _Term(cover * (np.maximum(data - background, 0) + 1e-3 * data) + TINY, rank, costs[0])
    valleys = np.minimum(data, uniform_filter(data, (1, _LEVEL_CELLS[1]))).clip(0)
    noise = _Term(cover * valleys / 2 + TINY, 1, costs[1], triangles.astype(np.float32))
    for _ in range(_STEPS):
        ratio = data / (background + cover * (partials.value() + noise.value()))
        activations = _sharpened(np.maximum(activations * (ratio @ transposed), FLOOR))
        background = activations @ bases + TINY
        ratio *= cover
        partials.update_gains(ratio)
        noise.update_gains(ratio)
        ratio = cover * data / (background + cover * (partials.value() + noise.value()))
        partials.update_spectra(ratio)
        noise.update_spectra(ratio)
    power = partials.value() ** 2
    power += _SPREAD * (uniform_filter(power, (1, _SPREAD_BANDS)).clip(0) - power)
    unwanted = cover * (np.sqrt(power) + noise.value())
    # What the background takes of a frame that the unwanted sound rules is mostly the misfit of that sound.
    powers = [(part**2).sum(1, keepdims=True) + TINY for part in (background, unwanted)]
    background = background * (powers[0] / (powers[0] + powers[1])) ** np.float32(_OVERSUBTRACTION)
    return (unwanted / np.hypot(unwanted, background)) ** 2


def _sharpened(activations: Array) -> Array:
    """With the same sum in each frame, but sparser. Many exemplars at once could add up to any sound."""
    totals = activations.sum(1, keepdims=True)
    shares = np.maximum((activations / totals) ** np.float32(_SPARSITY), FLOOR)
    return np.maximum(shares * (totals / shares.sum(1, keepdims=True)), FLOOR)


def _usual(values: Array, bands: int) -> Array:
    smoothed = uniform_filter(values, (_LEVEL_CELLS[0] // 2 + 1, bands))
    return np.sort(smoothed, 0)[int(_USUAL_QUANTILE * len(smoothed))].clip(0) + TINY


def _loudness(magnitudes: Array, exemplars: Array) -> Array:
    """Each cell's power over what is usual: near it or, if that is more, over a wide band."""
    near = uniform_filter(magnitudes**2, _LEVEL_CELLS) / usual_power(exemplars)
    wide = uniform_filter(magnitudes, (_LEVEL_CELLS[0], _WIDE_BANDS)) / _usual(exemplars, _WIDE_BANDS)
    return np.maximum(near, wide.clip(0, 1e3) ** 2).clip(max=1e6)


def _with_transpositions(exemplars: Array, frequencies: Array) -> Array:
    """The exemplars, and each once more at another pitch, for notes that the surroundings lack."""
    copies = [exemplars]
    for index, semitones in enumerate(_TRANSPOSITIONS):
        places = np.interp(frequencies * 2 ** (semitones / 12), frequencies, np.arange(len(frequencies)))
        below = np.minimum(places.astype(int), len(frequencies) - 2)
        rise, chosen = (places - below).astype(np.float32), exemplars[index :: len(_TRANSPOSITIONS)]
        copies.append(chosen[:, below] * (1 - rise) + chosen[:, below + 1] * rise)
    return np.concatenate(copies)
