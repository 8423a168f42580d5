"""The arithmetic of Bilen et al. (2016), whose equations the numbers refer to, extended to several channels.

Source `j` is Gaussian with the covariance `v_j R_j`, where `v_j = activations @ (shares_j * bases)`. A mark observes it
to be zero under a noise of covariance `σ² R_j`. That leaves it the variance `u = v σ² / (v + σ²)`, so that the mixture
has the covariance `Σ = Σ_j u_j R_j + εI`, and no larger matrix needs inverting. In mono `R_j` is 1.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from sepeditor.dsp import spatial
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.nmf import FLOOR
from sepeditor.separators.gem_ntf.observations import STEADINESS_CLASSES, Observations

Run = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_LEAST_VARIANCE = np.float32(1e-9)
_LEAST_SHARE = np.float32(1e-6)
_LEAST_POSTERIOR = np.float32(4e-7)
"""Of the variance. Rounding must not make a power negative."""
_TASKS = 4


@dataclass(frozen=True, eq=False)
class NtfFactors:
    """The paper's Q, W and H, and what else is fitted of each source."""

    shares: Array
    """(components, sources). Zeros stay zero."""
    bases: Array
    """(components, bands)."""
    activations: Array
    """(frames, components)."""
    covariances: Array
    """(sources, packed, bands): the spatial covariances, as in `dsp.spatial`. With one band they have rank one."""
    steadiness_gains: Array
    """(sources, classes): what each source's variance is multiplied by in cells of each steadiness."""

    @property
    def rank(self) -> int:
        return 1 if self.covariances.shape[2] == 1 else round(self.covariances.shape[1] ** 0.5)

    @cached_property
    def members(self) -> list[Array]:
        """For each source, the indices of the components that it uses."""
        return [np.flatnonzero(column) for column in self.shares.T]

    @cached_property
    def shared(self) -> Array:
        """Which components may serve several sources."""
        return np.count_nonzero(self.shares, 1) > 1

    @cached_property
    def atoms(self) -> list[Array]:
        """For each source, the (members, bands) that its components add to it."""
        return [self.shares[rows, j, None] * self.bases[rows] for j, rows in enumerate(self.members)]

    def variances(self, activations: Array) -> Array:
        """(4), as (sources, frames, bands)."""
        variances = np.empty((len(self.atoms), len(activations), self.bases.shape[1]), np.float32)
        for variance, rows, atoms in zip(variances, self.members, self.atoms, strict=True):
            np.matmul(activations[:, rows], atoms, out=variance)
        variances += _LEAST_VARIANCE
        return variances


@dataclass(frozen=True)
class UpdateRule:
    """How the factors climb the likelihood."""

    em: bool = False
    """The paper's EM, or else multiplicative updates on the likelihood itself, which need far fewer rounds."""
    beta: float = 0.0
    """Each cell is weighted by its modelled power to this exponent. In mono that gives the β-divergence."""
    share_sparsity: float = 0.0
    activation_sparsity: float = 0.0
    """The weights, in nats, of the L1 norms of the shared components' shares and activations (section 2.3).

    The cost sees their shares and bases at unit length, or else shrinking one factor and growing another would undo it.
    """

    def growth(self, above: Array, below: Array) -> Array:
        """What a factor is multiplied by. The direct rule's square root reaches the least of a bound on the cost."""
        ratio = (above + TINY**2) / (below + TINY**2)
        return ratio if self.em else np.sqrt(ratio)


class Posterior(NamedTuple):
    """What the E-step finds in some frames. Arrays over sources are (sources, frames, bands)."""

    variances: Array
    """`v`, before the steadiness gains."""
    marked: Array
    """`u`."""
    sides: Array
    """(2, sources, frames, bands): the log-likelihood's gradient in `v` is the first less the second."""
    matrices: Array
    """`spatial.gradient_matrices`."""

    def power(self, rank: int) -> Array:
        """(15): each source's expected power given the mixture and the marks."""
        growth = self.variances * (self.sides[0] - self.sides[1])
        if rank > 1:
            growth /= rank
        growth += 1
        return np.multiply(np.maximum(growth, _LEAST_POSTERIOR, out=growth), self.variances, out=growth)


def marked_variances(factors: NtfFactors, observations: Observations) -> Array:
    """The sources' variances `u` given the marks, from which the Wiener filter (16) is made."""
    return _condition(factors.variances(factors.activations), factors, observations)[0]


def e_step(factors: NtfFactors, activations: Array, observations: Observations) -> Posterior:
    """(15) to (18), for frames with these activations."""
    variances = factors.variances(activations)
    marked, kept = _condition(variances, factors, observations)
    if len(observations.covariance) == 1:
        matrices = np.empty((2, *observations.covariance.shape), np.float32)
        inverse = np.reciprocal(marked.sum(0) + observations.noise, out=matrices[1, 0])
        np.multiply(observations.covariance[0] * inverse, inverse, out=matrices[0, 0])
        sides = matrices * kept
    else:
        total = spatial.mixture_covariance(marked, factors.covariances, observations.noise)
        matrices = spatial.gradient_matrices(observations.covariance, total)
        sides = np.maximum(spatial.traces(matrices, factors.covariances), 0)
        sides *= kept
    sides[1] += observations.precision if factors.rank == 1 else factors.rank * observations.precision
    sides *= kept if observations.steadiness is None else marked / variances
    return Posterior(variances, marked, sides, matrices)


def iterate(
    factors: NtfFactors,
    observations: Observations,
    rule: UpdateRule,
    *,
    penalty: Array | None = None,
    constrain: Callable[[Array, Array], tuple[Array, Array]] = lambda above, below: (above, below),
    run: Run = map,
) -> NtfFactors:
    """One round of Algorithm 1: the E-step, then (8), (7) and (6).

    With β = 0 and no sparsity it cannot lower the likelihood. The shares and bases come and go at unit length.

    Each block of frames goes through the E-step and (8) while it is in the cache, and leaves the sums that (7) and (6)
    need. Those two then lower one bound on the cost in turn, which saves a second pass. `constrain` may pool the two
    (components, bands) sides of the gradient, so that bases move together or not at all.
    """
    activations, transposed = np.empty_like(factors.activations), _transposed(factors)

    def sweep(blocks: list[slice]) -> Array:
        sums = np.zeros((2, sum(map(len, factors.members)), factors.bases.shape[1]), np.float32)
        for block in blocks:
            posterior = e_step(factors, factors.activations[block], observations[block])
            sides = _sides(posterior, factors.rank, rule)
            growth = _activation_growth(factors, transposed, sides, rule, None if penalty is None else penalty[block])
            h = np.maximum(factors.activations[block] * growth, FLOOR, out=activations[block])
            shrinkage = np.divide(posterior.variances, factors.variances(h), out=posterior.variances)
            if rule.em:
                sides[1] *= shrinkage
            sides[0] *= np.square(shrinkage, out=shrinkage)
            sums += np.concatenate([h[:, rows].T @ sides[:, j] for j, rows in enumerate(factors.members)], 1)
        return sums

    blocks = observations.blocks()
    sums = reduce(np.add, run(sweep, [blocks[task::_TASKS] for task in range(min(_TASKS, len(blocks)))]))
    by_source = np.split(sums, np.cumsum([len(rows) for rows in factors.members])[:-1], 1)
    shares, bases = factors.shares, factors.bases
    for_bases, for_shares = np.zeros((2, *bases.shape), np.float32), np.zeros((2, *shares.shape), np.float32)
    for j, (rows, part) in enumerate(zip(factors.members, by_source, strict=True)):
        for_bases[:, rows] += shares[rows, j, None] * part
    sparse = factors.shared & bool(rule.share_sparsity or rule.activation_sparsity)
    for_bases[:, sparse] = _at_unit_length(bases[sparse], for_bases[:, sparse])
    growth = rule.growth(*constrain(*(for_bases * bases)))
    growth[sparse] /= np.linalg.norm(bases[sparse] * growth[sparse], axis=1, keepdims=True)
    weights = np.stack([bases / growth, bases * growth])
    for j, (rows, part) in enumerate(zip(factors.members, by_source, strict=True)):
        for_shares[:, rows, j] = np.vecdot(weights[:, rows], part)
    for_shares[1, sparse] += _in_sums(rule.share_sparsity, factors, rule)
    for_shares[:, sparse] = _at_unit_length(shares[sparse], for_shares[:, sparse])
    shares = np.maximum(shares * rule.growth(*for_shares), _LEAST_SHARE) * (shares > 0)
    shares[sparse] /= np.linalg.norm(shares[sparse], axis=1, keepdims=True)
    return normalised(replace(factors, shares=shares, bases=np.maximum(bases * growth, FLOOR), activations=activations))


def infer(
    factors: NtfFactors, observations: Observations, penalty: Array | None, rule: UpdateRule, steps: int
) -> Array:
    """Better activations for the other factors as they are. Each frame's depend on that frame alone."""
    activations, transposed = factors.activations.copy(), _transposed(factors)
    for block in observations.blocks():
        part = observations[block]
        for _ in range(steps):
            sides = _sides(e_step(factors, activations[block], part), factors.rank, rule)
            growth = _activation_growth(factors, transposed, sides, rule, None if penalty is None else penalty[block])
            np.maximum(activations[block] * growth, FLOOR, out=activations[block])
    return activations


class SourceSums(NamedTuple):
    """The two sides of the gradient in what belongs to a whole source, summed over the frames."""

    covariances: Array
    """(2, sources, packed, bands)."""
    steadiness: Array
    """(2, sources, classes)."""


def source_sums(factors: NtfFactors, observations: Observations, beta: float, run: Run = map) -> SourceSums:
    """One more E-step, for the updates of the covariances and of the steadiness gains."""

    def measure(block: slice) -> SourceSums:
        part = observations[block]
        posterior = e_step(factors, factors.activations[block], part)
        weights = posterior.marked.sum(0) ** np.float32(beta)
        steadiness = np.zeros((2, *factors.steadiness_gains.shape), np.float32)
        if part.steadiness is not None:
            classes = np.eye(STEADINESS_CLASSES, dtype=np.float32).take(part.steadiness.ravel(), 0)
            steadiness = (posterior.sides * (posterior.variances * weights)).reshape(
                2, len(part.precision), -1
            ) @ classes
        return SourceSums(np.einsum("jnf,spnf->sjpf", posterior.marked * weights, posterior.matrices), steadiness)

    return SourceSums(*(reduce(np.add, parts) for parts in zip(*run(measure, observations.blocks()), strict=True)))


def better_steadiness_gains(factors: NtfFactors, sums: SourceSums) -> Array:
    """They keep a mean of 1 over the sources, so that they share a cell out and do not explain its level."""
    above, below = sums.steadiness + 1e-4 * sums.steadiness[1].sum() / sums.steadiness[1].size + TINY
    gains = factors.steadiness_gains * above / below
    return np.maximum(gains / gains.mean(0), np.float32(1e-3))


def normalised(factors: NtfFactors) -> NtfFactors:
    """The same variances, from shares and bases of unit norm."""
    shares, bases = (np.linalg.norm(rows, axis=1, keepdims=True) for rows in (factors.shares, factors.bases))
    activations = np.maximum(factors.activations * (shares * bases).T, FLOOR)
    return replace(factors, shares=factors.shares / shares, bases=factors.bases / bases, activations=activations)


def _condition(variances: Array, factors: NtfFactors, observations: Observations) -> tuple[Array, Array]:
    """The variances given the marks, and the share of each that the marks left."""
    if observations.steadiness is not None:
        variances = variances * factors.steadiness_gains.take(observations.steadiness, 1)
    kept = variances * observations.precision
    kept += 1
    np.reciprocal(kept, out=kept)
    return variances * kept, kept


def _sides(posterior: Posterior, rank: int, rule: UpdateRule) -> Array:
    """(2, sources, frames, bands): what the multiplicative updates sum above and below the line."""
    sides = posterior.sides
    if rule.em:
        power = posterior.power(rank)
        inverse = np.reciprocal(posterior.variances, out=sides[1])
        np.multiply(np.multiply(power, inverse, out=power), inverse, out=sides[0])
    if rule.beta:
        sides *= posterior.marked.sum(0) ** np.float32(rule.beta)
    return sides


def _transposed(factors: NtfFactors) -> list[Array]:
    """BLAS takes half as long again over a transposed view."""
    return [np.ascontiguousarray(atoms.T) for atoms in factors.atoms]


def _activation_growth(
    factors: NtfFactors, transposed: list[Array], sides: Array, rule: UpdateRule, penalty: Array | None
) -> Array:
    """(8)."""
    sums = np.zeros((2, sides.shape[2], len(factors.bases)), np.float32)
    for j, rows in enumerate(factors.members):
        sums[:, :, rows] += sides[:, j] @ transposed[j]
    if penalty is not None:
        sums[1] *= 1 + penalty
    if rule.activation_sparsity:
        sums[1][:, factors.shared] += _in_sums(rule.activation_sparsity, factors, rule)
    return rule.growth(*sums)


def _in_sums(weight: float, factors: NtfFactors, rule: UpdateRule) -> float:
    """A penalty's weight in the units of `_sides`. EM's powers are means over the dimensions of a source."""
    return weight / factors.rank if rule.em else weight


def _at_unit_length(rows: Array, sides: Array) -> Array:
    """The two sides of the gradient in unit `rows`, when the cost divides each by its length.

    What lies along a row crosses to the other side (Le Roux, Weninger and Hershey, 2015).
    """
    return sides + rows * np.vecdot(rows, sides[::-1])[..., None]
