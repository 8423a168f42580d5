"""The sources' variances as a non-negative tensor factorisation: `v_jtf = Σ_k q_jk h_tk w_kf + g_jt floor_tf`.

docs/methods/auto-separate.md states the objective. Each update multiplies a factor by the ratio of the negative and the
positive part of the gradient (Févotte and Idier, 2011), under the β-divergence with β = ½.
"""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import marks
from sepeditor.separators.auto.features import FLOOR

_LEAST_ACTIVATION = np.float32(1e-9)
_BASIS_STEP = np.float32(0.5)
"""The bases and the activations follow the same gradient, so the bases go only half of the way."""

_ALLOCATION_STEP = np.float32(1.5)
_UNMARKED_INERTIA = np.float32(0.1)
"""How much a component's unmarked sound weighs against moving it, beside its marked sound."""
_LEAST_KEPT, _LEAST_SHARE = np.float32(0.1), np.float32(1e-6)


class Factors(NamedTuple):
    bases: Array
    """(components, bands), each adding up to 1."""
    activations: Array
    """(frames, components)."""
    allocation: Array
    """(sources, components), each column adding up to 1."""
    floor_gains: Array
    """(frames, sources): the activations of one more basis, which moves with time: the recording's stationary floor."""

    def variances(self, floor: Array, rows: slice = slice(None)) -> Array:
        """(sources, frames, bands)."""
        variances = _product(self.activations[rows] * self.allocation[:, None], self.bases)
        for source in np.flatnonzero(self.floor_gains[0]):
            variances[source] += self.floor_gains[rows, source, None] * floor[rows]
        return variances

    def evenly(self, power: Array) -> "Factors":
        """With activations for the frames of `power` in the proportions of their means, at each frame's level."""
        mean = self.activations.mean(0)
        activations = power.sum(1, keepdims=True) * (mean / mean.sum()) + _LEAST_ACTIVATION
        return self._replace(activations=activations, floor_gains=np.tile(self.floor_gains.mean(0), (len(power), 1)))


class Data(NamedTuple):
    """Some frames, and the priors on them. Arrays end in (frames, bands)."""

    power: Array
    areas: Array
    """(bands,): the bins in each."""
    weights: Array
    """For each source, the product of the likelihoods that a cell is its own."""
    presence: Array
    """As `marks.rasterise` gives it."""
    floor: Array
    """As `noise_level.stationary_floor` gives it."""
    noises: "Noises | None"


class Noises(NamedTuple):
    """A prior on some sources' mean variance over each of some stretches of frames."""

    sources: Array
    starts: Array
    """The first row of each stretch."""
    means: Array
    """(sources, stretches, bands)."""
    precisions: Array
    """The same shape. At 1 a mean counts as much as the recording's own cells."""
    floor: Array
    """(stretches, bands): the mean of `Data.floor`."""


def update(factors: Factors, data: Data, *, plasticity: Array | None = None) -> Factors:
    """One step of the activations. Given a (components, 1) `plasticity` from 0 to 1, one of the bases too."""
    bases, allocation, owners = factors.bases, factors.allocation[:, None], np.flatnonzero(factors.floor_gains[0])
    transposed, activations = np.ascontiguousarray((bases * data.areas).T), np.empty_like(factors.activations)
    of_activations, of_bases, of_gains = _noise_gradients(factors, data, transposed)
    for rows in nmf.frame_blocks(len(activations), len(allocation) * bases.shape[1]):
        old, power, weights = factors.activations[rows], data.power[rows], data.weights[:, rows]
        variances = factors.variances(data.floor, rows)
        if len(data.presence):
            magnitudes = np.sqrt(power) * data.areas
            weights = weights * marks.presence_weights(data.presence[:, rows], magnitudes, variances * weights)
        rising = 1 / np.sqrt(variances.sum(0) + FLOOR)
        ratio = power * rising / (np.einsum("jtf,jtf->tf", variances, weights) + TINY)
        falling = np.multiply(weights, ratio, out=variances)
        growth = (_product(falling, transposed) * allocation).sum(0) + of_activations[0, rows]
        growth /= rising @ transposed + of_activations[1, rows]
        activations[rows] = np.maximum(old * growth, _LEAST_ACTIVATION)
        if len(owners):
            floor = data.floor[rows] * data.areas
            of_gains[0, rows] += np.vecdot(falling, floor).T
            of_gains[1, rows] += np.vecdot(rising, floor)[:, None]
        if plasticity is not None:
            of_bases[0] += _summed(old * allocation, falling)
            of_bases[1] += old.T @ rising
    if plasticity is not None:
        bases = nmf.unit_sum(bases * (of_bases[0] / of_bases[1]) ** (_BASIS_STEP * plasticity))
    gains = factors.floor_gains.copy()
    gains[:, owners] = np.maximum(gains[:, owners] * of_gains[0][:, owners] / of_gains[1][:, owners], _LEAST_ACTIVATION)
    return Factors(bases, activations, factors.allocation, gains)


def reallocate(factors: Factors, data: Data, magnitudes: Array, likelihoods: Array, marked: Array) -> Factors:
    """One step of the allocation up the likelihood of the marks, from `marks.likelihoods`.

    The step is scaled by each component's sound in the (frames, bands) `marked` cells, so a few marks move it whole.
    """
    bases, activations, allocation, _ = factors
    variances = factors.variances(data.floor)
    ratios = likelihoods * (magnitudes / (np.einsum("jtf,jtf->tf", variances, likelihoods) + TINY))
    given = np.einsum("jtk,tk->jk", _product(ratios, bases.T), activations) * allocation
    inertia = (marked + _UNMARKED_INERTIA) * magnitudes / (variances.sum(0) + FLOOR)
    step = (given - allocation * given.sum(0)) / (np.einsum("tk,tk->k", inertia @ bases.T, activations) + TINY)
    moved = np.maximum(allocation + _ALLOCATION_STEP * step, _LEAST_KEPT * allocation) + _LEAST_SHARE
    return factors._replace(allocation=moved / moved.sum(0))


def _noise_gradients(factors: Factors, data: Data, transposed: Array) -> tuple[Array, Array, Array]:
    """The negative and the positive part of that prior's gradient in the activations, bases and floor's gains."""
    bases, activations, allocation, gains = factors
    of_activations, of_bases, of_gains = (np.zeros((2, *x.shape), np.float32) for x in (activations, bases, gains))
    if data.noises:
        sources, starts, means, precisions, floor = data.noises
        counts, shares = np.diff(starts, append=len(activations)), allocation[sources, None]
        totals = np.add.reduceat(activations, starts) * shares
        variances = _product(totals, bases) + np.add.reduceat(gains, starts).T[sources, :, None] * floor
        variances = variances / counts[:, None].astype(np.float32) + FLOOR
        rising = precisions / np.sqrt(variances)
        for side, part in enumerate((rising * means / variances, rising)):
            of_activations[side] += (_product(part, transposed) * shares).sum(0).repeat(counts, 0)
            of_bases[side] += _summed(totals, part)
            of_gains[side][:, sources] += np.vecdot(part, floor * data.areas).T.repeat(counts, 0)
    return of_activations, of_bases, of_gains


def _product(stacked: Array, matrix: Array) -> Array:
    """`stacked @ matrix`, as one call of BLAS."""
    return (stacked.reshape(-1, len(matrix)) @ matrix).reshape(*stacked.shape[:2], matrix.shape[1])


def _summed(activations: Array, values: Array) -> Array:
    """(components, bands): the products of (sources, frames, components) and (sources, frames, bands), summed."""
    return activations.reshape(-1, activations.shape[2]).T @ values.reshape(-1, values.shape[2])
