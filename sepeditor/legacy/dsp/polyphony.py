"""Exact inference for a few voices that each sound one of a frame's candidate pitches, or rest.

It is a factorial hidden Markov model. A frame's joint states fill an array with an axis for each voice. Along an axis
the candidates ascend in pitch, and the last place is a rest.
"""

from functools import cache
from itertools import combinations

import numpy as np

from sepeditor.dsp.arrays import Array

CHUNK = 12
"""`posteriors` looks one chunk of this many frames beyond a frame's own, each way."""

_RIDGE = np.float32(1.02)
_LEAST = np.float32(1e-12)


def along(values: Array, voices: int, *axes: int) -> Array:
    """(frames, choices, ...) with its axes moved to those of some voices, to broadcast over joint states."""
    return values.reshape(len(values), *(values.shape[1] if voice in axes else 1 for voice in range(voices)))


def explained(data: Array, atoms: Array) -> Array:
    """How much of each frame's energy a least-squares fit of each joint state explains.

    `data` is (frames, bins) and `atoms` (frames, voices, choices, bins), each of unit norm or zero. The Cholesky factor
    is built a voice at a time, so states share most of the work. A voice that would need a negative gain adds nothing.
    """
    frames, voices, choices, bins = atoms.shape
    flat = atoms.reshape(frames, -1, bins)
    overlaps = (flat @ flat.swapaxes(1, 2)).reshape(frames, voices, choices, voices, choices)
    matches = (flat @ data[..., None]).reshape(frames, voices, choices)
    factor: dict[tuple[int, int], Array] = {}
    projections: list[Array] = []
    total = np.zeros((), np.float32)
    for voice in range(voices):
        length, left = np.array(_RIDGE), along(matches[:, voice], voices, voice)
        for other in range(voice):
            shared = along(overlaps[:, other, :, voice], voices, other, voice)
            for before in range(other):
                shared = shared - factor[other, before] * factor[voice, before]
            factor[voice, other] = shared = shared * factor[other, other]
            length, left = length - shared**2, left - shared * projections[other]
        factor[voice, voice] = 1 / np.sqrt(length)  # Kept inverted.
        projections.append(np.maximum(left, 0) * factor[voice, voice])
        total = total + projections[-1] ** 2
    return total


@cache
def disorder(order: tuple[int, ...], choices: int) -> Array:
    """For each joint state, flattened: how many pairs cross, and how many are in unison. `order` is lowest first."""
    chosen = np.indices((choices,) * len(order)).reshape(len(order), -1)
    counts = np.zeros((2, chosen.shape[1]), np.float32)
    for lower, upper in combinations(chosen[list(order)], 2):
        counts += np.array([lower > upper, lower == upper]) & (lower < choices - 1)
    return counts


def posteriors(scores: Array, transitions: Array, voices: int) -> tuple[Array, Array]:
    """The (frames, states) probabilities, and each frame's log-likelihood, by the forward-backward algorithm.

    `scores` is (frames, states) of log-likelihoods, in whole chunks. The first and last chunk are only context and are
    left out of the results. `moves[t, a, b]` weighs a voice's going from `a` in frame `t - 1` to `b` in frame `t`.
    All chunks run side by side, and none depends on where the recording was cut.
    """
    peaks = scores.max(1)
    likelihoods = np.exp(np.maximum(scores - peaks[:, None], -25))
    starts = np.arange(CHUNK, len(scores) - CHUNK, CHUNK)

    def advance(belief: Array, matrices: Array) -> Array:
        for _ in range(voices):  # Each product also turns the axes by one.
            belief = belief.reshape(len(starts), matrices.shape[1], -1).swapaxes(1, 2) @ matrices
        return belief.reshape(len(starts), -1)

    result, evidence = np.empty_like(likelihoods), np.zeros_like(peaks)
    belief = likelihoods[starts - CHUNK]
    for offset in range(1 - CHUNK, CHUNK):
        belief = advance(belief, transitions[starts + offset]) * likelihoods[starts + offset]
        total = belief.sum(1, keepdims=True)
        belief = np.maximum(belief / total, _LEAST)
        if offset >= 0:
            result[starts + offset], evidence[starts + offset] = belief, np.log(total[:, 0])
    belief = np.ones_like(belief)
    for offset in range(2 * CHUNK - 1, 0, -1):
        belief = advance(belief * likelihoods[starts + offset], transitions[starts + offset].swapaxes(1, 2))
        belief = np.maximum(belief / belief.sum(1, keepdims=True), _LEAST)
        if offset <= CHUNK:
            result[starts + offset - 1] *= belief
    result = result[CHUNK:-CHUNK]
    return result / result.sum(1, keepdims=True), (evidence + peaks)[CHUNK:-CHUNK]
