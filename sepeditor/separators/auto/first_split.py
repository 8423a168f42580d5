"""A first split of sources that neither marks nor hints tell apart.

Without it, each member would split their sound in its own way, and the average would be no split at all.
"""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import initialisation, weighted_nmf
from sepeditor.separators.auto.features import Features
from sepeditor.separators.base import Control

_STEPS = 20
_OFFSET_HZ = 50
_FLUX_FRAMES = 2
_LEAST_FLUX = 0.05
_PER_OCTAVE, _PER_LOG_FLUX, _PER_BALANCE = 0.5, 2, 4
"""The scales of the traits by which components are clustered."""
_TIE_BREAK = 1e-6


def indistinguishable(features: Features, known: set[int], tolerance: float) -> tuple[tuple[int, ...], ...]:
    """Groups of the sources, other than `known` ones, whose marks differ over less than this share of the sound."""
    sound = features.data / (features.data.sum() + TINY)
    groups: list[list[int]] = []
    for source in sorted(set(range(len(features.silence))) - known):
        differences = (
            (np.abs(features.silence[group[0]] - features.silence[source]) * sound).sum() for group in groups
        )
        if alike := [group for group, difference in zip(groups, differences, strict=True) if difference < tolerance]:
            alike[0].append(source)
        else:
            groups.append([source])
    return tuple(tuple(group) for group in groups if len(group) > 1)


def split(
    features: Features, groups: tuple[tuple[int, ...], ...], given: dict[int, Array], size: int, control: Control
) -> dict[int, Array]:
    """First bases for the sources in the groups, from a trial fit in which other sources start from those `given`."""
    trial = weighted_nmf.new_nmf(*initialisation.first_factors("noise", features, size, given, 0))
    trial, activations = weighted_nmf.train(trial, features, np.exp(-features.evidence), control, steps=_STEPS)
    found: dict[int, Array] = {}
    for group in map(list, groups):
        bases, used = np.concatenate(trial.bases[group]), np.concatenate(activations[group, :, :-1], 1)
        found |= dict(zip(group, _share_out(features, bases, used, features.evidence[group]), strict=True))
    return found


def _share_out(features: Features, bases: Array, activations: Array, evidence: Array) -> list[Array]:
    """Components clustered by height, spectral flux and stereo balance, one cluster for each row of `evidence`.

    The first source gets the highest cluster, unless what marks there are say otherwise.
    """
    from scipy.optimize import linear_sum_assignment

    weights = activations.sum(0) + TINY
    height = bases @ np.log2(features.bands.frequencies + _OFFSET_HZ)
    flux = np.abs(activations[_FLUX_FRAMES:] - activations[:-_FLUX_FRAMES]).sum(0) / weights
    traits = [_PER_OCTAVE * height, _PER_LOG_FLUX * np.log(flux + _LEAST_FLUX)]
    if len(features.covariance):
        balance = (features.covariance[0] - features.covariance[1]) / (features.power + TINY)
        traits.append(_PER_BALANCE * (activations * (balance @ bases.T)).sum(0) / weights)
    clusters = _bisect(np.array(traits).T, weights, len(evidence))
    clusters.sort(key=lambda rows: -np.average(height[rows], weights=weights[rows]))
    mark_cost = (activations * (evidence @ bases.T)).sum(1)
    costs = np.array([mark_cost[:, rows].sum(1) / weights[rows].sum() for rows in clusters]).T
    _, chosen = linear_sum_assignment(costs - _TIE_BREAK * np.eye(len(evidence)))
    return [bases[clusters[index]] for index in chosen]


def _bisect(traits: Array, weights: Array, count: int) -> list[Array]:
    """Divisive clustering: cut the most scattered cluster across its principal axis, until there are `count`."""

    def offsets(rows: Array) -> Array:
        return traits[rows] - np.average(traits[rows], 0, weights[rows])

    clusters = [np.arange(len(traits))]
    while len(clusters) < count:
        clusters.sort(key=lambda rows: (len(rows) > 1, (weights[rows] @ offsets(rows) ** 2).sum()))
        rows = clusters.pop()
        axis = np.linalg.svd(offsets(rows) * np.sqrt(weights[rows])[:, None], full_matrices=False)[2][0]
        places = offsets(rows) @ axis
        clusters += np.split(rows[places.argsort()], [np.clip((places < 0).sum(), 1, len(rows) - 1)])
    return clusters
