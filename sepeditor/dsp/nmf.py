"""Multiplicative updates for `data ≈ activations @ bases` under a β-divergence (Févotte and Idier, 2011).

`data` is (frames, bins), `activations` (frames, components) and `bases` (components, bins). All are float32,
and `data` is scaled to about 1. All-zero data drives the factors to `FLOOR`, never to NaN.
"""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import TINY, Array

FLOOR = np.float32(1e-12)
"""Factors stay above this, so that their products are never denormal, which is many times slower."""

_CACHED_VALUES = 160_000


def frame_blocks(frames: int, width: int) -> Iterator[slice]:
    """Runs of frames, each of `width` values, that are short enough to stay in the processor's cache."""
    step = max(16, _CACHED_VALUES // max(width, 1))
    return (slice(first, min(first + step, frames)) for first in range(0, frames, step))


def gradient_parts(data: Array, model: Array, beta: float) -> tuple[Array, Array | None]:
    """`data * model^(β-2)` and `model^(β-1)`, the two sides of the gradient. The second is None where it is all 1."""
    if beta == 1:
        return data / model, None
    if beta == 2:
        return data, model
    rising = 1 / model if beta == 0 else model ** np.float32(beta - 1)
    return data / model * rising, rising


def step(data: Array, activations: Array, bases: Array, *, beta: float = 1, learn: bool = True) -> tuple[Array, Array]:
    """Update the activations, and then the bases if `learn` is set. Return both."""
    updated = np.empty_like(activations)
    above, below = np.zeros_like(bases), np.zeros_like(bases)
    totals = bases.sum(1) + TINY
    transposed = np.ascontiguousarray(bases.T)  # BLAS takes half as long again over a transposed view.
    for block in frame_blocks(len(data), data.shape[1] // 2):  # Only the model is written, so blocks can be long.
        falling, rising = _sides(data[block], activations[block], bases, beta)
        growth = (falling @ transposed) / (totals if rising is None else rising @ transposed + TINY)
        gains = np.maximum(activations[block] * growth, FLOOR, out=updated[block])
        if learn:
            falling, rising = _sides(data[block], gains, bases, beta)
            above += gains.T @ falling
            if rising is not None:
                below += gains.T @ rising
    if not learn:
        return updated, bases
    divisor = updated.sum(0)[:, None] if beta == 1 else below
    return updated, np.maximum(bases * above / (divisor + TINY), FLOOR)


def infer(data: Array, bases: Array, *, steps: int, beta: float = 1) -> Array:
    """Activations for fixed bases. Each frame's depend on that frame alone."""
    level = data.sum(1, keepdims=True) / (bases.sum() + TINY)
    activations = np.maximum(np.repeat(level, len(bases), 1), FLOOR)
    for _ in range(steps):
        activations, _ = step(data, activations, bases, beta=beta, learn=False)
    return activations


def kl_activations(
    data: Array,
    activations: Array,
    bases: Array,
    *,
    steps: int,
    background: Array | float = 1e-12,
    floor: float = 1e-12,
) -> Array:
    """Activations after `steps` KL updates of `data ≈ activations @ bases + background`, with `floor` added after each.

    Each basis adds up to 1. Leading axes are separate problems, so that each frame may have bases of its own.
    """
    for _ in range(steps):
        activations = activations * (data / (activations @ bases + background) @ bases.swapaxes(-1, -2)) + floor
    return activations


def unit_sum(bases: Array) -> Array:
    """Each basis scaled to add up to 1, and kept above `FLOOR`. One that is all zero becomes flat."""
    bases = bases + FLOOR
    return np.maximum(bases / bases.sum(-1, keepdims=True), FLOOR)


def _sides(data: Array, activations: Array, bases: Array, beta: float) -> tuple[Array, Array | None]:
    model = activations @ bases
    model += TINY
    return (np.divide(data, model, out=model), None) if beta == 1 else gradient_parts(data, model, beta)
