"""Where a member's bases start: from examples, from instruments, from notes, or from nothing in particular."""

from typing import Literal

import numpy as np

from sepeditor.dsp import harmonics, nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.instrument import Instrument
from sepeditor.separators.auto import weighted_nmf
from sepeditor.separators.auto.bands import AnalysisBands
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.base import Control

Start = Literal["noise", "notes", "humps"]

_ALIKE = 0.01
"""Marks tell two sources apart once they differ over this share of the sound."""
_SPARE_USAGE = 0.01


def start_bases(start: Start, features: Features, size: int, rng: np.random.Generator) -> Array:
    """(sources, components, bands), for sources of which nothing is known."""
    count, mean = len(features.silence), features.data.mean(0) + nmf.FLOOR
    if start == "noise":
        return (rng.random((count, size, len(mean)), np.float32) + 0.1) * mean
    octaves = np.log2(features.bands.frequencies + 60) - np.linspace(6, 14.3, 12)[:, None]
    bases = (np.exp(-((octaves / 0.6) ** 2) / 2) + 1e-5) * average(mean, 9, 0)
    if start == "notes":
        pitches = np.arange(36, 90) + rng.uniform(-0.2, 0.2)
        notes = _notes(harmonics.generic_partials(len(pitches), rolloff=0.7), pitches, features.bands)
        bases = np.concatenate([notes, bases])
    return bases * rng.uniform(0.8, 1.2, (count, *bases.shape))


def seeded(bases: Array, seeds: dict[int, Array], rng: np.random.Generator) -> tuple[Array, Array]:
    """Bases and their usage, with some sources' seeds in place of their first bases. The rest of those start quiet."""
    size = max([bases.shape[1], *(len(spectra) + 4 for spectra in seeds.values())])
    bases = bases[:, np.arange(size) % bases.shape[1]] * rng.uniform(0.8, 1.2, (len(bases), size, bases.shape[2]))
    mean_activations = np.ones(bases.shape[:2])
    for source, spectra in seeds.items():
        bases[source, : len(spectra)] = spectra
        mean_activations[source] = np.where(np.arange(size) < len(spectra), size / len(spectra), _SPARE_USAGE)
    return bases, mean_activations


def instrument_seeds(instrument: Instrument, bands: AnalysisBands) -> Array:
    """A spectrum for each note."""
    return _notes(instrument.partials, np.arange(instrument.lowest, instrument.highest + 1), bands)


def example_seeds(example: Features, size: int, control: Control) -> Array:
    """Spectra that add up to a source heard alone."""
    bases = start_bases("noise", example, size, np.random.default_rng(0))
    start = weighted_nmf.new_nmf(bases, np.ones(bases.shape[:2]), ())
    return weighted_nmf.train(start, example, np.ones_like(example.silence), control, steps=30)[0].bases[0]


def rejected_hints(features: Features, masks: Array) -> Array:
    """For each source, whether masks found without the marks fail to be quieter under its marks than the others'."""
    mark_cost, towards = features.silence, (features.silence.mean(0) - features.silence).clip(0)
    sound = features.data / (features.data.sum() + TINY)
    marked = [(side * sound).sum((1, 2)) for side in (mark_cost, towards)]
    leak, kept = (
        (masks * side).sum((1, 2)) / (side.sum((1, 2)) + TINY) for side in (mark_cost * sound, towards * sound)
    )
    allowed = np.where(marked[1] > _ALIKE / 2, (kept + 0.05) / 2, (masks * sound).sum((1, 2)) + 0.05)
    return (marked[0] > _ALIKE / 2) & (leak + 0.05 > allowed)


def indistinguishable(features: Features, known: set[int]) -> list[list[int]]:
    """Groups of sources that nothing tells apart."""
    sound = features.data / (features.data.sum() + TINY)
    groups: list[list[int]] = []
    for source in sorted(set(range(len(features.silence))) - known):
        alike = (
            g for g in groups if (np.abs(features.silence[g[0]] - features.silence[source]) * sound).sum() < _ALIKE
        )
        if group := next(alike, None):
            group.append(source)
        else:
            groups.append([source])
    return [group for group in groups if len(group) > 1]


def first_split(features: Features, bases: Array, activations: Array, group: list[int]) -> dict[int, Array]:
    """Seeds for lookalikes, from a member's components, grouped by height, steadiness and balance.

    Without them, members would each split the sound their own way, and average out to no split at all. The first
    source gets the highest group, unless what marks there are say otherwise.
    """
    from scipy.optimize import linear_sum_assignment

    bases, activations = np.concatenate(bases[group]), np.concatenate(activations[group], 1)
    weights = activations.sum(0) + TINY
    height = bases @ np.log2(features.bands.frequencies + 50)
    flux = np.log(np.abs(activations[2:] - activations[:-2]).sum(0) / weights + 0.05)
    traits = [0.5 * height, 2 * flux]
    if len(features.covariance):
        balance = (features.covariance[0] - features.covariance[1]) / (features.power + TINY)
        traits.append(4 * (activations * (balance @ bases.T)).sum(0) / weights)
    clusters = _divide(np.array(traits).T, weights, len(group))
    clusters.sort(key=lambda rows: -np.average(height[rows], weights=weights[rows]))
    mark_cost = (activations * (features.evidence[group] @ bases.T)).sum(1)
    costs = np.array([mark_cost[:, rows].sum(1) / weights[rows].sum() for rows in clusters]).T
    _, chosen = linear_sum_assignment(costs - 1e-6 * np.eye(len(group)))
    return {source: bases[clusters[index]] for source, index in zip(group, chosen, strict=True)}


def _divide(traits: Array, weights: Array, count: int) -> list[Array]:
    """Cut the most scattered cluster across its longest axis, until there are `count`."""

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


def _notes(partials: Array, pitches: Array, bands: AnalysisBands) -> Array:
    spectra = bands.compress(bands.sum(harmonics.harmonic_bases(partials, pitches, bands.stft, spread=0.7) ** 2))
    return spectra + 1e-3 * spectra.max(1, keepdims=True)
