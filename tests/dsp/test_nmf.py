import numpy as np
import pytest

from sepeditor.dsp import nmf
from tests.divergence import divergence

BETAS = [0, 0.5, 1, 1.3, 2]


def problem(frames=40, bins=30, components=4):
    rng = np.random.default_rng(0)
    arrays = [rng.random(s, np.float32) + 0.1 for s in ((frames, bins), (frames, components), (components, bins))]
    for array in arrays:
        array.flags.writeable = False
    return arrays


@pytest.mark.parametrize("beta", BETAS)
def test_a_step_over_several_blocks_is_the_textbook_update(beta):
    v, h, w = problem(400, 2000)
    found = nmf.step(v, h, w, beta=beta)
    h = h * ((v * (h @ w) ** (beta - 2)) @ w.T) / ((h @ w) ** (beta - 1) @ w.T)
    w = w * (h.T @ (v * (h @ w) ** (beta - 2))) / (h.T @ (h @ w) ** (beta - 1))
    for ours, plain in zip(found, (h, w), strict=True):
        assert ours.dtype == np.float32
        np.testing.assert_allclose(ours, plain, rtol=1e-4)


@pytest.mark.parametrize("beta", BETAS)
def test_the_divergence_falls_from_step_to_step(beta):
    data, activations, bases = problem()
    costs = []
    for _ in range(20):
        costs.append(divergence(data, activations @ bases, beta=beta))
        activations, bases = nmf.step(data, activations, bases, beta=beta)
    assert (np.diff(costs) < 0).all()
    assert divergence(data, data, beta=beta) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("beta", BETAS)
def test_silence_gives_finite_factors(beta):
    data, activations, bases = problem()
    for _ in range(5):
        activations, bases = nmf.step(0 * data, activations, bases, beta=beta)
    assert np.isfinite(activations @ bases).all()


def test_inference_recovers_activations_frame_by_frame():
    _, activations, bases = problem()
    data = activations @ bases
    found = nmf.infer(data, bases, steps=600)
    np.testing.assert_allclose(found, activations, atol=0.02)
    np.testing.assert_allclose(nmf.infer(data[7:9], bases, steps=600), found[7:9], rtol=1e-3)


@pytest.mark.parametrize(("frames", "width"), [(0, 5), (1, 0), (100, 10**7), (1000, 2049)])
def test_blocks_cover_every_frame_once(frames, width):
    assert [n for block in nmf.frame_blocks(frames, width) for n in range(frames)[block]] == list(range(frames))


def test_activations_are_recovered_over_a_background_with_bases_for_each_frame():
    rng = np.random.default_rng(0)
    bases, activations = nmf.unit_sum(rng.random((5, 2, 30)) ** 4), rng.random((5, 1, 2)) + 1
    found = nmf.kl_activations(activations @ bases + 0.02, np.ones((5, 1, 2)), bases, steps=200, background=0.02)
    np.testing.assert_allclose(found, activations, rtol=1e-3)
