"""The arithmetic of Bilen et al. (2016), whose equations the numbers refer to, extended to several channels.

Source `j` is Gaussian with the covariance `v_j R_j`, where `v_j = activations @ (shares_j * bases)`. A mark observes it
to be zero under a noise of covariance `σ² R_j`. That leaves it the variance `u = v σ² / (v + σ²)`, so that the mixture
has the covariance `Σ = Σ_j u_j R_j + εI`, and no larger matrix needs inverting. In mono `R_j` is 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.dsp import spatial
from sepeditor.legacy.dsp.nmf import FLOOR
from sepeditor.legacy.gem_ntf.observations import Observations

_LEAST_VARIANCE = np.float32(1e-9)
_LEAST_POSTERIOR = np.float32(4e-7)
"""Of the variance. Rounding must not make a power negative."""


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
    sparsity: float = 0.0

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


def infer(factors: NtfFactors, observations: Observations, penalty: Array | None, beta: float, steps: int) -> Array:
    """Better activations for the other factors as they are. Each frame's depend on that frame alone."""
    activations, transposed, rule = factors.activations.copy(), _transposed(factors), UpdateRule(beta=beta)
    for block in observations.blocks():
        part = observations[block]
        for _ in range(steps):
            sides = _sides(e_step(factors, activations[block], part), factors.rank, rule)
            growth = _activation_growth(factors, transposed, sides, rule, None if penalty is None else penalty[block])
            np.maximum(activations[block] * growth, FLOOR, out=activations[block])
    return activations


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
    return rule.growth(*sums)
