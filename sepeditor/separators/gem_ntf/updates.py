"""The arithmetic of Bilen et al. (2016), whose equations the numbers refer to.

A source's variance is `panning * (activations @ (shares * bases))`. Channels are independent given the variances, so
the paper's E-step applies to each. Arrays over sources are (sources, channels or 1, frames, bands).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.nmf import FLOOR, frame_blocks

_LEAST_VARIANCE = np.float32(1e-9)
_LEAST_SHARE = np.float32(1e-6)
_LEAST_PANNING = np.float32(1e-4)
_ACTIVATION_PENALTY = 1.0
"""Relative to the sparsity of the shares."""
_JUST_OVER_ONE = np.float32(1 + 4e-7)
"""Rounding must not make a power negative."""
_TASKS = 4


@dataclass(frozen=True, eq=False)
class Observations:
    """What was observed."""

    power: Array
    """(channels, frames, bands) of the mixture, above zero."""
    precision: Array
    """The inverse of the noise variance with which each source was seen to be zero; 0 where it is not marked."""
    floor: float = 0.0
    """The variance of a noise in the mixture that belongs to no source. The paper has none."""

    def __getitem__(self, frames: slice) -> "Observations":
        return Observations(self.power[:, frames], self.precision[:, :, frames], self.floor)

    def blocks(self) -> list[slice]:
        """More bands do not shorten them, since each block also leaves sums that are as wide as the bands."""
        channels, frames, _ = self.power.shape
        return list(frame_blocks(frames, 300 * len(self.precision) * channels))


@dataclass(frozen=True, eq=False)
class NtfFactors:
    """The paper's Q, W and H, and each source's power in each channel."""

    shares: Array
    """(components, sources). Zeros stay zero."""
    bases: Array
    """(components, bands)."""
    activations: Array
    """(frames, components)."""
    panning: Array
    """(sources, channels), with a mean of 1 in each row."""

    def atoms(self) -> Array:
        """(sources, components, bands): what each component adds to each source."""
        return self.shares.T[:, :, None] * self.bases


def marked_variances(factors: NtfFactors, observations: Observations) -> Array:
    """The sources' variances given the marks, `v σ² / (v + σ²)`. Their shares are the Wiener filter (16)."""
    return _condition(_variances(factors.activations, factors.atoms()), factors.panning, observations)[0]


def posterior_power(inverse_variances: Array, panning: Array, observations: Observations) -> Array:
    """The E-step, (15) to (18), as (sources, frames, bands): the mean over channels, with panning divided out.

    With `u` the variances given the marks and `g = u / Σu`, it is `g² |x|² + (1 - g) u`, which needs no matrix inverse.
    It is worked out as `u (1 + u (|x|² / Σu - 1) / Σu)`, in fewer passes over the sources.
    """
    mono, gains = panning.shape[1] == 1, panning[:, :, None, None]
    u = (inverse_variances[:, None] if mono else inverse_variances[:, None] / gains) + observations.precision
    np.reciprocal(u, out=u)
    total = u.sum(0) + observations.floor
    power = u * ((observations.power / total - 1) / total)
    power += _JUST_OVER_ONE
    power *= u
    return power[:, 0] if mono else np.einsum("jc,jcnf->jnf", 1 / (panning * panning.shape[1]), power)


def iterate(
    factors: NtfFactors,
    observations: Observations,
    *,
    sparsity: float = 0.0,
    fixed: int = 0,
    run: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map,
) -> NtfFactors:
    """One round of Algorithm 1: the E-step, then (8), (7) and (6). The last `fixed` bases are not changed.

    Each block of frames goes through the E-step and (8) while it is in the cache, and leaves the sums that (7) and (6)
    need. Those two then lower one bound on the cost in turn, which saves a second pass and still cannot raise it.
    """
    atoms, activations = factors.atoms(), np.empty_like(factors.activations)
    transposed = np.ascontiguousarray(atoms.swapaxes(1, 2))

    def sweep(blocks: list[slice]) -> Array:
        sums = np.zeros((2, *atoms.shape), np.float32)
        for block in blocks:
            h = factors.activations[block]
            sides = np.empty((2, len(atoms), len(h), atoms.shape[2]), np.float32)
            inverse = np.reciprocal(_variances(h, atoms, sides[1]), out=sides[1])
            power = posterior_power(inverse, factors.panning, observations[block])
            np.multiply(np.multiply(power, inverse, out=sides[0]), inverse, out=sides[0])
            above, below = (sides @ transposed).sum(1)
            h = np.maximum(h * above / (below + _ACTIVATION_PENALTY * sparsity), FLOOR, out=activations[block])
            np.reciprocal(_variances(h, atoms, inverse), out=inverse)
            np.multiply(np.multiply(power, inverse, out=sides[0]), inverse, out=sides[0])
            sums += h.T @ sides
        return sums

    blocks = observations.blocks()
    above, below = reduce(np.add, run(sweep, [blocks[task::_TASKS] for task in range(min(_TASKS, len(blocks)))]))
    shares, bases = factors.shares, factors.bases
    up, down = (np.einsum("kj,jkf->kf", shares, side) for side in (above, below))
    growth = _growth(bases, up, down, bool(sparsity))
    growth[len(bases) - fixed :] = 1
    above, below = np.einsum("kf,jkf->kj", bases / growth, above), np.einsum("kf,jkf->kj", bases * growth, below)
    below += sparsity * observations.power[0].size / len(bases)
    shares = np.maximum(shares * _growth(shares, above, below, bool(sparsity)), _LEAST_SHARE) * (shares > 0)
    return normalised(NtfFactors(shares, np.maximum(bases * growth, FLOOR), activations, factors.panning))


def normalised(factors: NtfFactors) -> NtfFactors:
    """The same variances, from shares and bases of unit norm."""
    shares, bases = (np.linalg.norm(rows, axis=1, keepdims=True) for rows in (factors.shares, factors.bases))
    activations = np.maximum(factors.activations * (shares * bases).T, FLOOR)
    return NtfFactors(factors.shares / shares, factors.bases / bases, activations, factors.panning)


def repan(factors: NtfFactors, observations: Observations) -> NtfFactors:
    """Raise the likelihood by one multiplicative update of the panning."""
    atoms, sums = factors.atoms(), np.zeros((2, *factors.panning.shape))
    for block in observations.blocks():
        variances = _variances(factors.activations[block], atoms)
        for total, side in zip(sums, _slopes(variances, factors.panning, observations[block]), strict=True):
            total += (side.reshape(*factors.panning.shape, -1) @ variances.reshape(len(atoms), -1, 1))[..., 0]
    panning = factors.panning * (sums[0] / sums[1]).astype(np.float32)
    means = panning.mean(1, keepdims=True)
    return normalised(
        replace(factors, shares=factors.shares * means.T, panning=np.maximum(panning / means, _LEAST_PANNING))
    )


def infer(factors: NtfFactors, observations: Observations, steps: int) -> Array:
    """Better activations for the other factors as they are. It climbs (10) directly, in far fewer steps than EM."""
    atoms, activations = factors.atoms(), factors.activations.copy()
    transposed = np.ascontiguousarray(atoms.swapaxes(1, 2))
    for block in observations.blocks():
        h = activations[block]
        for _ in range(steps):
            sides = _slopes(_variances(h, atoms), factors.panning, observations[block])
            above, below = ((np.einsum("jc,jcnf->jnf", factors.panning, side) @ transposed).sum(0) for side in sides)
            np.maximum(h * above / below, FLOOR, out=h)
    return activations


def _variances(activations: Array, atoms: Array, out: Array | None = None) -> Array:
    variances = np.matmul(activations, atoms, out=out)
    variances += _LEAST_VARIANCE
    return variances


def _condition(variances: Array, panning: Array, observations: Observations) -> tuple[Array, Array]:
    """The variances in each channel given the marks, and the share of each that the marks left."""
    u = variances[:, None] * panning[:, :, None, None]
    kept = u * observations.precision
    kept += 1
    np.reciprocal(kept, out=kept)
    u *= kept
    return u, kept


def _slopes(variances: Array, panning: Array, observations: Observations) -> tuple[Array, Array]:
    """The rising and the falling part of the log-likelihood's gradient in each source's variance in each channel."""
    u, kept = _condition(variances, panning, observations)
    falling = np.divide(kept, u.sum(0) + observations.floor, out=u)
    rising = falling * observations.power
    rising *= falling
    falling += observations.precision
    falling *= kept
    return rising, falling


def _growth(rows: Array, above: Array, below: Array, unit_norm: bool) -> Array:
    """A multiplicative update. With `unit_norm` the cost sees the rows normalised (Le Roux's sparse NMF)."""
    if unit_norm:
        along_above, along_below = (rows * (rows * side).sum(1, keepdims=True) for side in (above, below))
        above, below = above + along_below, below + along_above
    return (above + TINY**2) / (below + TINY**2)
