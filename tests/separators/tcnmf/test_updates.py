import numpy as np
import pytest

from sepeditor.separators.tcnmf import updates
from tests.divergence import divergence

RNG = np.random.default_rng(0)
OWN = np.eye(3, dtype=bool)
X, S = RNG.random((2, 2, 3, 7), np.float32)
A = np.where(OWN, 1, RNG.random((2, 3, 3)) / 10).astype(np.float32)
EVIDENCE = updates.BandData(X, OWN, ~OWN)
K, THETA = 1.25, 0.6


def test_sources_follow_equation_36():
    expected = np.empty_like(S)
    for i, n, j in np.ndindex(S.shape):
        above = sum(X[i, m, j] / (A[i, m] @ S[i, :, j]) * A[i, m, n] for m in range(3))
        expected[i, n, j] = S[i, n, j] * above / A[i, :, n].sum()
    assert updates.update_sources(EVIDENCE, A, S) == pytest.approx(expected, rel=1e-5)


def test_leakage_follows_equations_39_and_41():
    expected = np.ones_like(A)
    for i, m, n in np.ndindex(A.shape):
        if m != n:
            above = sum(X[i, m, j] / (A[i, m] @ S[i, :, j]) * S[i, n, j] for j in range(7))
            expected[i, m, n] = (K - 1 + A[i, m, n] * above) / (1 / THETA + S[i, n].sum())
    updated = updates.update_leakage_gamma(EVIDENCE, A, S, count=np.float32(K - 1), rate=1 / THETA)
    assert updated == pytest.approx(expected, rel=1e-5)


def test_the_cost_of_equation_31_falls():
    a, s, costs = A, S, []
    for _ in range(20):
        s = updates.update_sources(EVIDENCE, a, s)
        a = updates.update_leakage_gamma(EVIDENCE, a, s, count=np.float32(K - 1), rate=1 / THETA)
        costs.append(divergence(X, a @ s) + (a / THETA - (K - 1) * np.log(a))[:, ~OWN].sum())
    assert np.diff(costs).max() < 0


def test_the_cost_of_equation_19_falls():
    s, costs = S, []
    for _ in range(20):
        s = updates.update_sources(EVIDENCE, A, s, sparsity=0.56)
        costs.append(divergence(X, A @ s) + 0.56 * (np.sqrt(s).sum(1) ** 2).sum())
    assert np.diff(costs).max() < 1e-5 and costs[-1] < costs[0]


def test_the_free_update_is_plain_nmf_with_columns_that_add_up_to_1():
    plain = A * ((X / (A @ S)) @ S.swapaxes(1, 2)) / S.sum(2)[:, None]
    a, s = updates.update_leakage_freely(EVIDENCE, A, S)
    assert a @ s == pytest.approx(plain @ S, rel=1e-5) and a.sum(1) == pytest.approx(1)
