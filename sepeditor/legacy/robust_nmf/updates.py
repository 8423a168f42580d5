"""The arithmetic of Li and Chang: `data ≈ activations @ bases + outliers`, with an L1 penalty on the outliers."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.dsp.nmf import FLOOR, frame_blocks, gradient_parts

_FIRST_OUTLIERS = np.float32(0.1)


@dataclass(frozen=True, eq=False)
class RobustProblem:
    """What stays the same through a fit."""

    data: Array
    """(frames, bands), above zero."""
    beta: float
    penalty: float
    """The `I` of (12)."""
    free: Array | None = None
    """(components, bands): which values of the bases are learnt. None fixes them all."""
    mark_costs: tuple[tuple[Array, Array], ...] = ()
    """For each marked source: its components' indices, and the (frames, bands) extra cost of using them."""


@dataclass(frozen=True, eq=False)
class RobustFactors:
    """The paper's H, W and E."""

    activations: Array
    bases: Array
    outliers: Array

    @classmethod
    def flat(cls, data: Array, bases: Array) -> "RobustFactors":
        """Every component equally active, at each frame's level."""
        level = data.sum(1, keepdims=True) / bases.sum()
        return cls(level.repeat(len(bases), 1), bases, _FIRST_OUTLIERS * data)


def step(problem: RobustProblem, factors: RobustFactors) -> RobustFactors:
    """(11) and (12) at once, as the model is linear in both, and then the like update for the free bases.

    That is `W ← W ⊗ (V ⊗ (WH + E)^(β-2)) Hᵀ / (WH + E)^(β-1) Hᵀ`.
    """
    bases = factors.bases
    activations, outliers = np.empty_like(factors.activations), np.empty_like(factors.outliers)
    above, below = np.zeros_like(bases), np.zeros_like(bases)
    for block in frame_blocks(len(problem.data), 2 * bases.shape[1]):
        data, h, e = problem.data[block], factors.activations[block], factors.outliers[block]
        falling, rising = gradient_parts(data, h @ bases + e, problem.beta)
        cost = np.tile(bases.sum(1), (len(h), 1)) if rising is None else rising @ bases.T
        for members, mark_cost in problem.mark_costs:
            cost[:, members] += _weighed(mark_cost[block], rising) @ bases[members].T
        h = np.maximum(h * (falling @ bases.T) / (cost + TINY), FLOOR, out=activations[block])
        e = np.maximum(e * falling / ((1 if rising is None else rising) + problem.penalty), FLOOR, out=outliers[block])
        if problem.free is not None:
            falling, rising = gradient_parts(data, h @ bases + e, problem.beta)
            above += h.T @ falling
            below += h.sum(0)[:, None] if rising is None else h.T @ rising
            for members, mark_cost in problem.mark_costs:
                below[members] += h[:, members].T @ _weighed(mark_cost[block], rising)
    if problem.free is not None:
        bases = np.where(problem.free, np.maximum(bases * above / (below + TINY), FLOOR), bases)
    return RobustFactors(activations, bases, outliers)


def _weighed(mark_cost: Array, rising: Array | None) -> Array:
    return mark_cost if rising is None else mark_cost * rising
