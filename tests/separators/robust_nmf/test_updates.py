import numpy as np
import pytest

from sepeditor.separators.robust_nmf.updates import RobustFactors, RobustProblem, step
from tests.divergence import divergence


def arrays(frames=40, bands=30):
    rng = np.random.default_rng(0)
    return [rng.random(s, np.float32) + 0.1 for s in ((frames, bands), (frames, 4), (4, bands), (frames, bands))]


@pytest.mark.parametrize("beta", [0, 0.5, 1, 2])
def test_a_step_over_several_blocks_is_the_papers(beta):
    v, h, w, e = arrays(300, 600)
    free = np.arange(4)[:, None] < np.full(600, 2)
    found = step(RobustProblem(v, beta, 1.5, free), RobustFactors(h, w, e))
    model = h @ w + e
    h = h * ((v * model ** (beta - 2)) @ w.T) / (model ** (beta - 1) @ w.T)
    e = e * v * model ** (beta - 2) / (model ** (beta - 1) + 1.5)
    model = h @ w + e
    w = np.where(free, w * (h.T @ (v * model ** (beta - 2))) / (h.T @ model ** (beta - 1)), w)
    for ours, plain in (found.activations, h), (found.outliers, e), (found.bases, w):
        np.testing.assert_allclose(ours, plain, rtol=1e-4)


@pytest.mark.parametrize("beta", [0, 1, 2])
def test_the_penalised_cost_falls(beta):
    data, *start = arrays()
    factors, costs = RobustFactors(*start), []
    for _ in range(30):
        model = factors.activations @ factors.bases + factors.outliers
        costs.append(divergence(data, model, beta=beta) + 0.5 * factors.outliers.sum())
        factors = step(RobustProblem(data, beta, 0.5, np.ones((4, 30), bool)), factors)
    assert (np.diff(costs) < 0).all()


def test_outliers_take_a_spike_that_would_mislead_the_activations():
    _, activations, bases, _ = arrays()
    clean = activations @ bases
    data = clean + 100 * np.eye(*clean.shape, dtype=np.float32)

    def error(penalty):
        factors = RobustFactors.flat(data, bases)
        for _ in range(100):
            factors = step(RobustProblem(data, 1, penalty), factors)
        return np.abs(factors.activations @ bases - clean).mean()

    assert error(1) < 0.1 * error(100)
