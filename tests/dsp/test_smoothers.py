from itertools import product

import numpy as np

from sepeditor.dsp.smoothers import random_walk, smooth_curve
from sepeditor.dsp.viterbi import best_path

RNG = np.random.default_rng(0)


def penalised(measured, precisions, stiffness, order):
    differences = np.diff(np.eye(len(measured)), order, axis=0)
    return np.linalg.solve(np.diag(precisions) + stiffness * differences.T @ differences, precisions * measured)


def test_a_random_walk_solves_its_least_squares_problem():
    measured, precisions = RNG.normal(size=(2, 9)) + 1j * RNG.normal(size=(2, 9)), RNG.random((2, 9))
    expected = [penalised(row, weights, 1, 1) for row, weights in zip(measured, precisions, strict=True)]
    np.testing.assert_allclose(random_walk(measured, precisions), expected, atol=1e-9)


def test_a_curve_is_as_stiff_as_the_process_that_made_it():
    precisions = np.full(300, 4.0)
    for stiffness in 1.0, 1e4:
        measured = RNG.normal(0, stiffness**-0.5, 300).cumsum().cumsum() + RNG.normal(0, 0.5, 300)
        expected = penalised(measured, precisions, stiffness, 2)
        np.testing.assert_allclose(smooth_curve(measured, precisions, [1e-4, 1, 1e4, 1e8]), expected, atol=1e-4)


def test_the_best_path_is_the_best_of_all():
    scores, costs = RNG.normal(size=(6, 3)), RNG.random((3, 3))
    paths = np.array(list(product(range(3), repeat=6)))
    totals = scores[np.arange(6), paths].sum(1) - costs[paths[:, 1:], paths[:, :-1]].sum(1)
    assert list(best_path(scores, costs)) == list(paths[totals.argmax()])
