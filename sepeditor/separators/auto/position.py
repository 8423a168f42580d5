"""Where each source lies, as a spatial covariance in every band, from the channels' levels and phases."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from sepeditor.dsp import directions, spatial
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.clustering import divisive_clusters
from sepeditor.dsp.panning import pan_gains
from sepeditor.dsp.smoothing import binomial
from sepeditor.separators.auto import survey
from sepeditor.separators.auto.features import FLOOR, Features, Grid
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common.masks import soft_masks

_CLUSTERING_SECONDS, _CLUSTERING_STEPS = 20.0, 14
_LEAST_FRAME_SHARE = np.float32(1e-3)
_NEARBY, _ALL_BANDS = 0.05, 0.01
"""The weights in a band's covariance of those of nearby bands, and of all bands."""
_DIFFUSE_SHARE, LEAST_DIFFUSE_SHARE = 0.005, 1e-5
"""Added to a covariance where it says whose a cell is, and where it makes a filter."""
_TELLING_HZ = 700
"""Below this, close microphones hear all sources alike, so such bands count less in the two measures that follow."""
_REVERBERANT_DB, _PURER_SHARE = (-27, -20), 0.2
"""As `_incoherence_db` rises through this range, the sources go from being points to being in a room."""
_DISTINCT = 0.38, 0.48
"""As `_distinctness` rises through this range, position goes from counting for nothing to counting in full."""
_LIKENESS_POWER = 0.2
"""Sources in one room are about as diffuse as each other."""
_PINNED_DIFFUSE_SHARE = 0.5
"""A pinned source still has its reverberation all round it."""


class Clusters(NamedTuple):
    """Directions that the sound comes from, as many as there are sources, in no particular order."""

    covariances: Array
    """(clusters, packed, bands)."""
    weight: float
    """From 0 to 1: how surely the sources are told apart by direction."""
    reverberance: float
    """From 0, where they are points, to 1."""


def find_clusters(scene: Scene, grid: Grid, control: Control) -> Clusters:
    """The better of two mixtures of angular Gaussians: one seeded by frames, as suits talkers, one by balance."""

    def compute() -> Clusters:
        features = survey.sample(scene, grid, control, _CLUSTERING_SECONDS).only(slice(None, None, 2))
        seeds = _seed_by_frames(features, count), _seed_by_balance(features, count)
        _, covariances = max(control.map(lambda seed: _cluster(features, seed), seeds), key=lambda found: found[0])
        telling = 1 / (1 + (_TELLING_HZ / (grid.bands.frequencies + 1)) ** 2)
        weight = np.interp(_distinctness(covariances, features.magnitudes.sum(0) * telling), _DISTINCT, (0, 1))
        reverberance = np.interp(_incoherence_db(features, telling), _REVERBERANT_DB, (0, 1))
        return Clusters(covariances, float(weight), float(reverberance))

    count = len(scene.project.sources)
    return scene.analysis(("auto clusters", grid.key, count), compute)


def log_likelihoods(features: Features, covariances: Array) -> Array:
    """(sources, frames, bands), of each cell's direction."""
    return spatial.angular_likelihoods(features.directions, spatial.unit_trace(covariances, _DIFFUSE_SHARE))[1]


def pinned_covariances(scene: Scene, features: Features) -> Array | None:
    """Wide covariances round the positions that the user gave, and the recording's own for the other sources."""
    positions = [source.position for source in scene.project.sources]
    if len(features.covariance) != 4 or all(position is None for position in positions):
        return None
    usual = np.einsum("ptf,tf->pf", features.directions, features.magnitudes)
    points = [usual if at is None else spatial.outer(pan_gains(at))[:, None] + 0 * usual for at in positions]
    return spatial.unit_trace(np.array(points), _PINNED_DIFFUSE_SHARE)


def estimate(features: Features, shares: Array, earlier: Array | None = None) -> Array:
    """The covariances of sources that own these shares of each cell: the M-step of a mixture of angular Gaussians."""
    weights = shares * _reliability(features)
    if earlier is not None:
        weights /= spatial.angular_likelihoods(features.directions, spatial.unit_trace(earlier, _DIFFUSE_SHARE))[0]
    return _pooled(features, weights)


def _reliability(features: Features) -> Array:
    """A quiet cell is mostly reverberation and noise. A loud one shows its direction no better for being louder."""
    return np.minimum(np.sqrt(features.power / features.power.mean(0)), 1)


def _pooled(features: Features, weights: Array) -> Array:
    sums = np.einsum("jtf,ptf->jpf", weights, features.directions)
    sums /= spatial.trace(sums.sum(0)) + TINY
    return spatial.unit_trace(
        directions.pooled(sums, features.bands, near=_NEARBY, far=_ALL_BANDS), LEAST_DIFFUSE_SHARE
    )


def _cluster(features: Features, shares: Array) -> tuple[float, Array]:
    """The log-likelihood and the covariances. A frame's shares are common to all bands, which ties those together."""
    reliability, distances = _reliability(features), np.ones((), np.float32)
    sound = np.sqrt(features.magnitudes)
    for _ in range(_CLUSTERING_STEPS):
        covariances = _pooled(features, shares * reliability / distances)
        prior = soft_masks(np.vecdot(shares, sound))[..., None] + _LEAST_FRAME_SHARE
        distances, logs = spatial.angular_likelihoods(
            features.directions, spatial.unit_trace(covariances, _DIFFUSE_SHARE)
        )
        joint = prior * np.exp(logs)
        shares = soft_masks(joint)
    return float((sound * np.log(joint.sum(0) + TINY)).sum()), covariances


def _seed_by_frames(features: Features, count: int) -> Array:
    weights = np.sqrt(features.magnitudes)
    usual = (features.directions * weights).sum(1, keepdims=True) / weights.sum(0)
    offsets = ((features.directions - usual) * weights).swapaxes(0, 1).reshape(len(weights), -1)
    offsets /= np.linalg.norm(weights, axis=1, keepdims=True)
    shares = np.full((count, len(weights), 1), _LEAST_FRAME_SHARE)
    for cluster, rows in enumerate(divisive_clusters(offsets, weights.sum(1), count)):
        shares[cluster, rows] = 1
    return shares + 0 * weights


def _seed_by_balance(features: Features, count: int) -> Array:
    """Equal parts of the sound, from the first channel's side to the second's."""
    order = np.argsort((features.directions[1] - features.directions[0]).ravel(), kind="stable")
    totals, ranks = np.cumsum(features.magnitudes.ravel()[order], dtype=float), np.empty(order.size, int)
    ranks[order] = np.minimum(totals / totals[-1] * count, count - 1)
    return (ranks.reshape(features.power.shape) == np.arange(count)[:, None, None]) + _LEAST_FRAME_SHARE


def _incoherence_db(features: Features, weights: Array) -> float:
    """How much of the purer cells' power changes its direction within three frames. `weights` are of bands."""
    matrices = binomial(features.covariance, frames=1)
    purity = np.square(matrices / (spatial.trace(matrices) + FLOOR)).sum(0)[::2]
    sound = features.magnitudes[::2] * weights
    return 10 * np.log10(max(np.quantile(1 - purity, _PURER_SHARE, weights=sound, method="inverted_cdf"), 1e-6))


def _distinctness(covariances: Array, weights: Array) -> float:
    """From 0 to 1: how far apart the clusters' directions lie, against their own spread.

    A mixed song has a narrow cluster in the middle and a wide one round it, which are no sources, and it scores low.
    """
    vectors, spreads = spatial.principal_directions(covariances)
    scores = []
    for a, b in combinations(range(len(vectors)), 2):
        apart = 1 - np.abs(np.vecdot(vectors[a], vectors[b])) ** 2
        narrow, wide = np.sort(spreads[[a, b]], 0)
        scores.append(np.average(apart / (apart + wide) * (narrow / wide) ** _LIKENESS_POWER, weights=weights))
    return float(np.mean(scores) + min(scores)) / 2
