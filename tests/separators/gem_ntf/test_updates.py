import numpy as np
import pytest

from benchmarks import transcriptions
from sepeditor.separators.gem_ntf import start, updates
from sepeditor.separators.gem_ntf.updates import NtfFactors, Observations


def problem(allocation="sparse", channels=1, frames=30, bands=20):
    """A mixture drawn from the model, its observations, and a start."""
    rng = np.random.default_rng(1)
    variances = (rng.random((3, 1, frames, 2)) ** 3 @ rng.random((3, 1, 2, bands)) ** 3) * rng.random(
        (3, channels, 1, 1)
    )
    marked = rng.random((3, 1, frames, bands)) < 0.3
    mixture = (np.sqrt(variances) * (rng.standard_normal((3, channels, frames, bands, 2)) @ [1, 1j])).sum(0)
    observations = Observations(
        np.abs(mixture).astype(np.float32) ** 2, (marked * rng.uniform(1, 300, marked.shape)).astype("f")
    )
    return mixture, observations, start.cold(observations, start.allocate(allocation, 9, 2, 3))


def log_likelihood(factors, observations):
    v = (factors.activations @ factors.atoms() + 1e-9).astype(float)[:, None] * factors.panning[:, :, None, None]
    kept = 1 / (1 + v * observations.precision)
    total = (v * kept).sum(0)
    return np.log(kept).sum() - (np.log(total) + observations.power / total).sum()


def matrix_form(v, x, precision):
    """One bin's posterior mean (16), posterior power (15) and log-likelihood (10), with real inverses."""
    marked = np.flatnonzero(precision)
    seen = np.vstack([np.eye(len(v))[marked], np.ones(len(v))])
    observed = np.append(np.zeros(len(marked)), x)
    cross = seen @ np.diag(v)
    covariance = cross @ seen.T + np.diag(np.append(1 / precision[marked], 0))
    inverse = np.linalg.inv(covariance)
    mean = cross.T @ inverse @ observed
    power = np.abs(mean) ** 2 + np.diag(np.diag(v) - cross.T @ inverse @ cross)
    likelihood = -np.linalg.slogdet(covariance)[1] - (observed.conj() @ inverse @ observed).real
    return mean, power, likelihood - np.log(precision[marked]).sum()


@pytest.mark.parametrize("panning", [[[1], [1], [1]], [[1.8, 0.2], [1, 1], [0.5, 1.5]]])
def test_the_e_step_the_filter_and_the_likelihood_equal_the_matrix_form(panning):
    panning = np.float32(panning)
    mixture, observations, factors = problem(channels=panning.shape[1], frames=12, bands=10)
    factors = NtfFactors(factors.shares, factors.bases, factors.activations, panning)
    v = factors.activations @ factors.atoms()
    means, powers, likelihood = np.zeros((3, *mixture.shape), complex), np.zeros(v.shape), 0
    for c, n, f in np.ndindex(mixture.shape):
        bin_ = (
            v[:, n, f].astype(float) * panning[:, c],
            mixture[c, n, f],
            observations.precision[:, 0, n, f].astype(float),
        )
        means[:, c, n, f], power, term = matrix_form(*bin_)
        powers[:, n, f] += power / panning[:, c] / len(mixture)
        likelihood += term
    np.testing.assert_allclose(updates.posterior_power(1 / v, panning, observations), powers, rtol=1e-3)
    u = updates.marked_variances(factors, observations)
    np.testing.assert_allclose(u / u.sum(0) * mixture, means, rtol=1e-4)
    assert log_likelihood(factors, observations) == pytest.approx(likelihood, rel=1e-5)


def test_an_iteration_over_several_blocks_follows_the_transcription():
    _, observations, factors = problem(frames=900)
    with np.errstate(divide="ignore"):
        noise = 1 / observations.precision[:, 0].mT
    q, w, h = transcriptions.gem_iteration(
        factors.shares.T, factors.bases.T, factors.activations, observations.power[0].T, noise
    )
    found = updates.iterate(factors, observations)
    np.testing.assert_allclose(found.bases, (w / np.linalg.norm(w, axis=0)).T, rtol=1e-3)
    np.testing.assert_allclose(found.activations / found.activations[0], h / h[0], rtol=1e-3)
    plain = (q / np.linalg.norm(q, axis=0)).T
    assert np.linalg.norm(found.shares - plain) < 0.2 * np.linalg.norm(factors.shares - plain)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("allocation", ["pre-assigned", "relaxed"])
def test_the_likelihood_never_falls_and_own_components_stay_own(allocation, channels):
    _, observations, first = problem(allocation, channels)
    factors, likelihoods = first, []
    for update in [updates.iterate, updates.iterate, updates.repan] * 40:
        likelihoods.append(log_likelihood(factors, observations))
        factors = update(factors, observations)
    assert np.diff(likelihoods).min() > -1e-3
    assert likelihoods[-1] > likelihoods[0] + 100
    np.testing.assert_array_equal(factors.shares > 0, first.shares > 0)


def test_inference_raises_the_likelihood():
    _, observations, factors = problem(channels=2)
    trials = (updates.infer(factors, observations, steps) for steps in range(6))
    found = [
        log_likelihood(NtfFactors(factors.shares, factors.bases, h, factors.panning), observations) for h in trials
    ]
    assert (np.diff(found) > 0).all()


def test_sparsity_gives_each_component_to_one_source():
    def purity(sparsity):
        _, observations, factors = problem()
        for _ in range(100):
            factors = updates.iterate(
                factors, Observations(observations.power, 0 * observations.precision), sparsity=sparsity
            )
        return (factors.shares.max(1) / factors.shares.sum(1)).mean()

    assert purity(0) < 0.8 < 0.9 < purity(0.3)
