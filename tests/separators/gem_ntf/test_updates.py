from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from benchmarks import transcriptions
from sepeditor.dsp import spatial
from sepeditor.separators.gem_ntf import start, updates
from sepeditor.separators.gem_ntf.observations import Observations
from sepeditor.separators.gem_ntf.updates import NtfFactors, UpdateRule

EM, DIRECT = UpdateRule(em=True), UpdateRule()
SPATIAL = pytest.mark.parametrize(("channels", "rank"), [(1, 1), (2, 1), (2, 2), (3, 3)])


def problem(allocation="sparse", channels=1, rank=1, frames=30, bands=20):
    """A mixture drawn from the model, what is observed of it, a start, and the covariances' square roots."""
    rng = np.random.default_rng(1)
    variances = rng.random((3, frames, 2)) ** 3 @ rng.random((3, 2, bands)) ** 3
    roots = rng.standard_normal((3, channels, rank, bands if rank > 1 else 1, 2)) @ [1, 1j * (rank > 1)]
    roots /= np.linalg.norm(roots, axis=(1, 2), keepdims=True)
    signals = np.sqrt(variances)[:, None] * (rng.standard_normal((3, rank, frames, bands, 2)) @ [1, 1j])
    mixture = np.einsum("jcrf,jrnf->cnf", roots, signals)
    precision = (rng.random(variances.shape) < 0.3) * rng.uniform(1, 300, variances.shape)
    observations = Observations(spatial.outer(mixture), precision.astype(np.float32))
    owners = start.allocate(allocation, 9, 2, 3)[:, None]
    shares, bases, activations = (rng.random(shape, np.float32) + 0.5 for shape in ((9, 3), (9, bands), (frames, 9)))
    shares *= (owners == start.SHARED) | (owners == np.arange(3))
    covariances = spatial.pack(np.einsum("jarf,jbrf->abjf", roots, roots.conj())).swapaxes(0, 1)
    factors = NtfFactors(shares, bases, activations / 50, covariances, np.empty(0))
    return mixture, observations, updates.normalised(factors), roots


def log_likelihood(factors, observations):
    """The logarithm of (10), less a constant."""
    v = factors.variances(factors.activations).astype(float)
    kept = 1 / (1 + v * observations.precision)
    total = spatial.unpack(np.einsum("jpf,jnf->pnf", factors.covariances, v * kept)).transpose(2, 3, 0, 1)
    total = total + np.multiply.outer(observations.noise, np.eye(total.shape[-1]))
    solved = np.linalg.solve(total, spatial.unpack(observations.covariance).transpose(2, 3, 0, 1))
    return factors.rank * np.log(kept).sum() - np.linalg.slogdet(total)[1].sum() - np.trace(solved, 0, 2, 3).real.sum()


def matrix_form(v, roots, x, precision, noise):
    """One cell's posterior images (16), posterior powers (15) and log-likelihood (10), with real inverses.

    Source j is `roots[j] @ s_j`, and a mark observes all of `s_j`.
    """
    rank = roots.shape[2]
    v, precision = v.repeat(rank), precision.repeat(rank)
    marked = np.flatnonzero(precision)
    seen = np.vstack([np.eye(len(v))[marked], np.hstack(roots)])
    observed = np.append(np.zeros(len(marked)), x)
    cross = seen * v
    covariance = cross @ seen.conj().T + np.diag(np.append(1 / precision[marked], np.full(len(x), noise)))
    inverse = np.linalg.inv(covariance)
    mean = cross.conj().T @ inverse @ observed
    power = np.abs(mean) ** 2 + v - np.diag(cross.conj().T @ inverse @ cross).real
    likelihood = -np.linalg.slogdet(covariance)[1] - (observed.conj() @ inverse @ observed).real
    images = (block_diag(*roots) @ mean).reshape(-1, len(x))
    return images, power.reshape(-1, rank).mean(1), likelihood - np.log(precision[marked]).sum()


@SPATIAL
def test_the_e_step_the_filter_and_the_likelihood_equal_the_matrix_form(channels, rank):
    mixture, observations, factors, roots = problem(channels=channels, rank=rank, frames=8, bands=6)
    v, noise = factors.variances(factors.activations), np.broadcast_to(observations.noise, mixture.shape[1:])
    images, powers, likelihood = np.zeros((3, *mixture.shape), complex), np.zeros(v.shape), 0
    for n, f in np.ndindex(noise.shape):
        cell = v[:, n, f].astype(float), roots[..., f * (rank > 1)], mixture[:, n, f], observations.precision[:, n, f]
        images[:, :, n, f], powers[:, n, f], term = matrix_form(*cell, noise[n, f])
        likelihood += term
    posterior = updates.e_step(factors, factors.activations, observations)
    np.testing.assert_allclose(posterior.power(rank), powers, rtol=5e-3)
    images += (posterior.marked / posterior.marked.sum(0))[:, None] * (mixture - images.sum(0))
    found = spatial.wiener_images(mixture.astype(np.complex64), posterior.marked, factors.covariances, noise)
    np.testing.assert_allclose(found, images, atol=3e-3)
    assert log_likelihood(factors, observations) == pytest.approx(likelihood, rel=1e-4)


def test_an_iteration_over_several_blocks_follows_the_transcription():
    _, observations, factors, _ = problem(frames=900)
    with np.errstate(divide="ignore"):
        noise = 1 / observations.precision.mT
    q, w, h = transcriptions.gem_iteration(
        factors.shares.T, factors.bases.T, factors.activations, observations.power.T, noise
    )
    found = updates.iterate(factors, observations, EM)
    np.testing.assert_allclose(found.bases, (w / np.linalg.norm(w, axis=0)).T, rtol=1e-3)
    np.testing.assert_allclose(found.activations / found.activations[0], h / h[0], rtol=1e-3)
    plain = (q / np.linalg.norm(q, axis=0)).T
    assert np.linalg.norm(found.shares - plain) < 0.2 * np.linalg.norm(factors.shares - plain)


@SPATIAL
@pytest.mark.parametrize(("rule", "allocation"), [(EM, "pre-assigned"), (EM, "relaxed"), (DIRECT, "relaxed")])
def test_the_likelihood_never_falls_and_own_components_stay_own(rule, allocation, channels, rank):
    _, observations, first, _ = problem(allocation, channels, rank)
    factors, likelihoods = first, []
    for _ in range(25):
        likelihoods.append(log_likelihood(factors, observations))
        factors = updates.iterate(factors, observations, rule)
    assert np.diff(likelihoods).min() > -1e-3
    assert likelihoods[-1] > likelihoods[0] + 100
    np.testing.assert_array_equal(factors.shares > 0, first.shares > 0)


@pytest.mark.parametrize("channels", [2, 3])
def test_updating_the_covariances_raises_the_likelihood(channels):
    _, observations, factors, _ = problem(channels=channels, rank=channels)
    factors, likelihoods = replace(factors, covariances=spatial.unit_trace(0 * factors.covariances, 0)), []
    for _ in range(8):
        likelihoods.append(log_likelihood(factors, observations))
        sums = updates.source_sums(factors, observations, 0).covariances
        factors = replace(factors, covariances=spatial.update_full_rank(factors.covariances, *sums))
    assert (np.diff(likelihoods) > 0).all()


def test_inference_raises_the_likelihood():
    _, observations, factors, _ = problem(channels=2)
    trials = (updates.infer(factors, observations, None, DIRECT, steps) for steps in range(6))
    assert (np.diff([log_likelihood(replace(factors, activations=h), observations) for h in trials]) > 0).all()


def test_a_sparse_iteration_follows_the_transcription():
    _, observations, factors, _ = problem(frames=900)
    with np.errstate(divide="ignore"):
        given = (
            factors.shares.T,
            factors.bases.T,
            factors.activations,
            observations.power.T,
            1 / observations.precision.mT,
        )
    q, w, h = transcriptions.sparse_gem_iteration(*given, 2000, 30)
    found = updates.iterate(factors, observations, replace(EM, share_sparsity=2000, activation_sparsity=30))
    np.testing.assert_allclose(found.activations, h, rtol=1e-3)
    np.testing.assert_allclose(found.bases, w.T, rtol=1e-3)
    without_penalty = transcriptions.sparse_gem_iteration(*given, 0, 30)[0]
    assert np.linalg.norm(found.shares - q.T) < 0.2 * np.linalg.norm(without_penalty - q)


@SPATIAL
@pytest.mark.parametrize("rule", [EM, DIRECT])
def test_sparse_updates_lower_the_penalised_cost(rule, channels, rank):
    _, observations, factors, _ = problem(channels=channels, rank=rank)
    rule, costs = replace(rule, share_sparsity=20, activation_sparsity=3), []
    for _ in range(25):
        costs.append(20 * factors.shares.sum() + 3 * factors.activations.sum() - log_likelihood(factors, observations))
        factors = updates.iterate(factors, observations, rule)
    assert (np.diff(costs) < 0).all()


def fitted_unmarked(rule):
    _, observations, factors, _ = problem()
    observations = replace(observations, precision=0 * observations.precision)
    for _ in range(100):
        factors = updates.iterate(factors, observations, rule)
    return factors


@pytest.mark.parametrize("rule", [EM, DIRECT])
def test_sparse_shares_give_each_component_to_one_source(rule):
    def purity(weight):
        shares = fitted_unmarked(replace(rule, share_sparsity=weight)).shares
        return (shares.max(1) / shares.sum(1)).mean()

    assert purity(0) < 0.8 < 0.9 < purity(60)


def test_sparse_activations_use_fewer_components_in_a_frame():
    def in_use(weight):
        activations = fitted_unmarked(replace(DIRECT, activation_sparsity=weight)).activations
        return (activations > 0.01 * activations.max(1, keepdims=True)).mean()

    assert in_use(30) < 0.8 * in_use(0)


def test_sparsity_leaves_the_activations_of_a_sources_own_components_alone():
    _, observations, factors, _ = problem("pre-assigned")
    found = updates.iterate(factors, observations, replace(EM, share_sparsity=60, activation_sparsity=30))
    np.testing.assert_array_equal(found.activations, updates.iterate(factors, observations, EM).activations)
