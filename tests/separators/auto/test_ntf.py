"""The updates against a plain transcription of the objective in docs/methods/auto-separate.md."""

import numpy as np
import pytest

from sepeditor.separators.auto import ntf

SOURCES, FRAMES, BANDS, COMPONENTS = 2, 6, 5, 4


def example():
    rng = np.random.default_rng(0)

    def random(*shape):
        return rng.uniform(0.2, 1, shape).astype(np.float32)

    bases, allocation, floor = random(COMPONENTS, BANDS), random(SOURCES, COMPONENTS), random(FRAMES, BANDS)
    floor[1::2] = floor[::2]
    factors = ntf.Factors(bases, random(FRAMES, COMPONENTS), allocation / allocation.sum(0), random(FRAMES, SOURCES))
    noises = ntf.Noises(np.array([1]), np.arange(0, FRAMES, 2), random(1, 3, BANDS), random(1, 3, BANDS), floor[::2])
    weights = random(SOURCES, FRAMES, BANDS)
    return factors, ntf.Data(4 * random(FRAMES, BANDS), 3 * random(BANDS), weights, weights[:0], floor, noises)


def variances_of(factors, data):
    w, h, q, g = (np.asarray(factor, float) for factor in factors)
    return np.einsum("jk,tk,kf->jtf", q, h, w) + g.T[..., None] * data.floor


def objective(factors, data, held):
    """`held` is the cells' weight in the ownership term, which is not differentiated."""

    def divergence(x, y):
        return 2 * np.sqrt(y) + 2 * x / np.sqrt(y) - 4 * np.sqrt(x)

    v = variances_of(factors, data)
    cells = divergence(data.power, v.sum(0)) - held * np.log((data.weights * v).sum(0) / v.sum(0))
    noise = 2 * data.noises.precisions[0] * divergence(data.noises.means[0], (v[1, ::2] + v[1, 1::2]) / 2)
    return (cells @ data.areas).sum() + (noise @ data.areas).sum()


@pytest.mark.parametrize("name", ["activations", "floor_gains"])
def test_each_factor_moves_against_the_gradient(name):
    factors, data = example()
    held, old = data.power / np.sqrt(variances_of(factors, data).sum(0)), getattr(factors, name).astype(float)
    growth = getattr(ntf.update(factors, data), name) / old
    for place in np.ndindex(old.shape):
        nudge = 1e-6 * (np.arange(old.size).reshape(old.shape) == np.ravel_multi_index(place, old.shape))
        up, down = (objective(factors._replace(**{name: old + side * nudge}), data, held) for side in (1, -1))
        assert np.sign(growth[place] - 1) == np.sign(down - up)


def test_updates_reach_a_stationary_point_of_the_objective():
    factors, data = example()
    for _ in range(3000):
        factors = ntf.update(factors, data)
    held, h = data.power / np.sqrt(variances_of(factors, data).sum(0)), factors.activations.astype(float)
    for place in np.ndindex(h.shape):
        scaled = [h.copy(), h.copy()]
        scaled[0][place], scaled[1][place] = h[place] * 1.001, h[place] / 1.001
        up, down = (objective(factors._replace(activations=each), data, held) for each in scaled)
        assert abs(up - down) / 0.002 < 0.01


def test_learning_the_bases_lowers_the_divergence():
    factors, data = example()
    data, fixed = data._replace(weights=np.ones_like(data.weights)), factors
    for _ in range(50):
        factors, fixed = ntf.update(factors, data, plasticity=np.ones((COMPONENTS, 1))), ntf.update(fixed, data)
    assert objective(factors, data, 0) < 0.9 * objective(fixed, data, 0)


def test_a_component_leaves_the_source_that_is_marked_silent_on_it():
    factors, data = example()
    likelihoods = np.ones_like(data.weights)
    likelihoods[0, :3] = 0.06
    moved = ntf.reallocate(factors, data, np.sqrt(data.power), likelihoods, 1.0 * (likelihoods[0] < 1)).allocation
    assert (moved[0] < factors.allocation[0]).all()
    assert moved.sum(0) == pytest.approx(1)
