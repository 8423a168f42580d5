from itertools import product

import numpy as np
import pytest
from scipy.linalg import lstsq

from sepeditor.dsp import polyphony


def test_explained_energy_is_that_of_least_squares():
    rng = np.random.default_rng(0)
    atoms = rng.random((2, 3, 4, 200), np.float32) ** 12
    atoms /= np.linalg.norm(atoms, axis=3, keepdims=True)
    atoms[:, :, -1] = 0
    data = atoms.sum((1, 2))
    found = polyphony.explained(data, atoms)
    for frame, *state in product(range(2), range(4), range(4), range(4)):
        chosen = atoms[frame, range(3), state]
        gains = lstsq(chosen @ chosen.T + 0.02 * np.eye(3), chosen @ data[frame])[0]
        assert found[frame, *state] == pytest.approx(gains @ chosen @ data[frame], rel=1e-4)


def test_a_voice_that_needs_a_negative_gain_explains_nothing():
    atoms = np.eye(2, dtype=np.float32).reshape(1, 2, 1, 2)
    assert polyphony.explained(np.array([[1, -1]], np.float32), atoms).item() == pytest.approx(1 / 1.02)


def test_posteriors_match_a_plain_forward_backward_over_the_joint_states():
    rng = np.random.default_rng(1)
    frames, chunk = 3 * polyphony.CHUNK, polyphony.CHUNK
    scores, moves = rng.normal(size=(frames, 9)), rng.random((frames, 3, 3)) ** 3
    joint = [np.kron(move, move) for move in moves]
    forward, backward = [np.exp(scores[0])], [np.ones(9)]
    for frame in range(1, frames):
        forward.append(forward[-1] @ joint[frame] * np.exp(scores[frame]))
        backward.insert(0, joint[-frame] @ (backward[0] * np.exp(scores[-frame])))
    expected = (np.array(forward) * backward)[chunk:-chunk]
    chances, likelihoods = polyphony.posteriors(scores, moves, 2)
    assert chances == pytest.approx(expected / expected.sum(1, keepdims=True), abs=1e-6)
    assert likelihoods.sum() == pytest.approx(np.log(forward[2 * chunk - 1].sum() / forward[chunk - 1].sum()))


def test_disorder_counts_crossings_and_unisons_but_not_rests():
    crossings, unisons = polyphony.disorder((1, 0), 3).reshape(2, 3, 3)
    assert crossings.tolist() == [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    assert unisons.tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 0]]
