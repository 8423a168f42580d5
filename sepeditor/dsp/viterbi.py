"""The likeliest path through a hidden Markov model."""

import numpy as np

from sepeditor.dsp.arrays import Array


def best_path(scores: Array, costs: Array) -> Array:
    """The states that maximise the sum of their (steps, states) scores, less the (to, from) costs of moving."""
    total, origins, states = scores[0], np.zeros(scores.shape, np.intp), np.arange(scores.shape[1])
    for step in range(1, len(scores)):
        moves = total - costs
        origins[step] = best = moves.argmax(1)
        total = moves[states, best] + scores[step]
    path = np.full(len(scores), total.argmax())
    for step in range(len(scores) - 1, 0, -1):
        path[step - 1] = origins[step, path[step]]
    return path
