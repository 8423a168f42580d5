import numpy as np
import pytest

from benchmarks import transcriptions
from sepeditor.separators.gem_ntf import start, updates
from sepeditor.separators.gem_ntf.updates import Evidence, Factors


def problem(allocation="sparse", channels=1, frames=30, bands=20):
    """A mixture drawn from the model, its evidence, and a start."""
    rng = np.random.default_rng(1)
    variances = (rng.random((3, 1, frames, 2)) ** 3 @ rng.random((3, 1, 2, bands)) ** 3) * rng.random(
        (3, channels, 1, 1)
    )
    marked = rng.random((3, 1, frames, bands)) < 0.3
    mixture = (np.sqrt(variances) * (rng.standard_normal((3, channels, frames, bands, 2)) @ [1, 1j])).sum(0)
    evidence = Evidence(
        np.abs(mixture).astype(np.float32) ** 2, (marked * rng.uniform(1, 300, marked.shape)).astype("f")
    )
    return mixture, evidence, start.cold(evidence, start.allocate(allocation, 9, 2, 3))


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
    mixture, evidence, factors = problem(channels=panning.shape[1], frames=12, bands=10)
    factors = Factors(factors.shares, factors.bases, factors.activations, panning)
    v = factors.activations @ factors.atoms()
    means, powers, likelihood = np.zeros((3, *mixture.shape), complex), np.zeros(v.shape), 0
    for c, n, f in np.ndindex(mixture.shape):
        bin_ = v[:, n, f].astype(float) * panning[:, c], mixture[c, n, f], evidence.precision[:, 0, n, f].astype(float)
        means[:, c, n, f], power, term = matrix_form(*bin_)
        powers[:, n, f] += power / panning[:, c] / len(mixture)
        likelihood += term
    np.testing.assert_allclose(updates.posterior_power(1 / v, panning, evidence), powers, rtol=1e-3)
    u = updates.marked_variances(factors, evidence)
    np.testing.assert_allclose(u / u.sum(0) * mixture, means, rtol=1e-4)
    assert updates.log_likelihood(factors, evidence) == pytest.approx(likelihood, rel=1e-5)


def test_an_iteration_over_several_blocks_follows_the_transcription():
    _, evidence, factors = problem(frames=900)
    with np.errstate(divide="ignore"):
        noise = 1 / evidence.precision[:, 0].mT
    q, w, h = transcriptions.gem_iteration(
        factors.shares.T, factors.bases.T, factors.activations, evidence.power[0].T, noise
    )
    found = updates.iterate(factors, evidence)
    np.testing.assert_allclose(found.bases, (w / np.linalg.norm(w, axis=0)).T, rtol=1e-3)
    np.testing.assert_allclose(found.activations / found.activations[0], h / h[0], rtol=1e-3)
    plain = (q / np.linalg.norm(q, axis=0)).T
    assert np.linalg.norm(found.shares - plain) < 0.2 * np.linalg.norm(factors.shares - plain)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("allocation", ["pre-assigned", "relaxed"])
def test_the_likelihood_never_falls_and_own_components_stay_own(allocation, channels):
    _, evidence, first = problem(allocation, channels)
    factors, likelihoods = first, []
    for update in [updates.iterate, updates.iterate, updates.repan] * 40:
        likelihoods.append(updates.log_likelihood(factors, evidence))
        factors = update(factors, evidence)
    assert np.diff(likelihoods).min() > -1e-3
    assert likelihoods[-1] > likelihoods[0] + 100
    np.testing.assert_array_equal(factors.shares > 0, first.shares > 0)


def test_inference_raises_the_likelihood():
    _, evidence, factors = problem(channels=2)
    trials = (updates.infer(factors, evidence, steps) for steps in range(6))
    found = [
        updates.log_likelihood(Factors(factors.shares, factors.bases, h, factors.panning), evidence) for h in trials
    ]
    assert (np.diff(found) > 0).all()


def test_sparsity_gives_each_component_to_one_source():
    def purity(sparsity):
        _, evidence, factors = problem()
        for _ in range(100):
            factors = updates.iterate(factors, Evidence(evidence.power, 0 * evidence.precision), sparsity=sparsity)
        return (factors.shares.max(1) / factors.shares.sum(1)).mean()

    assert purity(0) < 0.8 < 0.9 < purity(0.3)
