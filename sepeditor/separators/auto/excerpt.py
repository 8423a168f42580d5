"""The frames that a fit learns from, and the priors that marks and hints give before any factor is fitted."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import assignment, noise_level, observations, position, starts, survey, voices
from sepeditor.separators.auto.features import Features, Grid
from sepeditor.separators.auto.model import Pitch, Position, Priors
from sepeditor.separators.auto.observations import Observations
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common.excerpt import choose_pieces
from sepeditor.separators.common.masks import soft_masks
from sepeditor.separators.common.perceptron import softmax
from sepeditor.separators.common.voice_priors import from_instrument, misfit

_FULL_SOURCES = 4
"""With more sources than this the excerpt is shorter, so that a refit stays quick."""
_POSITION_WITH_PITCH = 1.0, 0.5
"""The weight of position where pitch shows where each source lies: if they are points, and if they are in a room."""
_PINNED_HALVING_SHARE = 0.05
"""Marks on this share of the sound halve the weight of the positions that the user gave."""
_EXAMPLE_SECONDS, _DRAFT_SECONDS = 20.0, 15.0


class Excerpt(NamedTuple):
    observed: Observations
    """Of the segments in `priors`, at its `stride`."""
    priors: Priors
    start: starts.Start
    assignment: Array
    """(2, sources): the voice, and the direction, that each source was taken for. It is -1 for none."""


def prepare(scene: Scene, control: Control, *, draft: bool = False) -> Excerpt:
    """Nearly all of its cost is analysis that no mark changes, which the scene caches.

    That of a `draft` is short, and lacks pitch and position, which take longest to find.
    """
    grid, count = survey.choose_grid(scene) if draft else _grid(scene, control.part(0, 0)), len(scene.project.sources)
    seconds = (_DRAFT_SECONDS if draft else scene.parameters["excerpt_seconds"]) * min(1, _FULL_SOURCES / count)
    total, wanted = len(grid.segments(0, scene.audio.length)), max(1, round(seconds / grid.segment_seconds))
    segments = choose_pieces(total, wanted, grid.segment_seconds, scene.project.marks)
    priors = Priors(grid, survey.learn_dictionary(scene, grid, control.part(0, 0.2)), np.array(segments))

    def observe(segment: int) -> Observations:
        control.report(0.2)
        return observations.observe(scene, priors, segment, priors.stride)

    observed = Observations.joined(list(control.map(observe, segments)))
    if noise := noise_level.measure(observed, observed.silence, grid, priors.stride, scene.audio.length):
        priors, observed = priors._replace(noise=noise), replace(observed, silence=noise.credited(observed.silence))
    examples = _examples(scene, grid, control.part(0.2, 0.2))
    pinned, assigned = position.pinned_covariances(scene, observed), np.full((2, count), -1)
    if not draft and (found := voices.find_voices(scene, grid, control.part(0.2, 0.7))):
        blind = control.map(partial(voices.masks, scene, grid, found.voices), segments)
        masks = np.concatenate([each[:, :: priors.stride] for each in blind], 1)
        assigned[0], trust = assignment.assign(observed, masks, pinned, _misfits(scene, found, examples))
        trust *= 1 - priors.noise.confidence if priors.noise else 1  # A steady noise is no voice.
        trust *= voices.pitched_alone(observed, observed.silence, priors.stride * grid.hop / grid.rate)
        priors = priors._replace(pitch=Pitch(found.voices, assigned[0], found.weight * trust))
        observed = replace(observed, pitch=masks[assigned[0]])
    if len(grid.mixing) and count > 1 and not draft:
        clusters = position.find_clusters(scene, grid, control.part(0.8, 1))
        place, assigned[1] = _position(observed, priors, clusters, pinned)
        priors = priors._replace(position=place)
    spectra = {index: example.spectra for index, example in examples.items()}
    return Excerpt(observed, priors, starts.plan(scene, priors, observed, spectra), assigned)


def _grid(scene: Scene, control: Control) -> Grid:
    """Where position alone tells sources in a room apart, the window is longer, to hold more of their reverberation."""
    grid = survey.choose_grid(scene)
    if not len(grid.mixing) or len(scene.project.sources) < 2 or survey.lengthened(grid, 1).hop == grid.hop:
        return grid
    clusters = position.find_clusters(scene, grid, control)
    if not (share := clusters.weight * clusters.reverberance):
        return grid
    found = voices.find_voices(scene, grid, control)
    return survey.lengthened(grid, share * (1 - found.weight if found else 1))


class _Example(NamedTuple):
    spectra: Array
    voice: voices.VoicePrior
    recordings: object
    """Held so that their ids, which are its key in the cache, cannot be used again."""


def _examples(scene: Scene, grid: Grid, control: Control) -> dict[int, _Example]:
    """By index, what is learnt of each source that has examples which can be heard."""

    def learn(source: int) -> _Example | None:
        parts, recordings = [], scene.examples[source]
        for audio in recordings:
            alone = Scene(replace(scene.project, marks=()), audio, {"stereo": False})
            own = survey.choose_grid(alone)._replace(hop=grid.hop)
            parts.append(survey.sample(alone, own, control, _EXAMPLE_SECONDS / len(recordings)))
        if not (audible := [part for part in parts if np.ptp(part.power) > 0]):
            return None
        example = Features.joined(audible)
        spectra = survey.learn_spectra(example.magnitudes[::2], size, control)
        return _Example(spectra, voices.example_prior(example, control), recordings)

    found, size = {}, scene.parameters["components"]
    for index, source in enumerate(scene.project.source_ids):
        key = "auto example", grid.hop, size, *map(id, scene.examples.get(source, ()))
        if scene.examples.get(source) and (example := scene.analysis(key, partial(learn, source))):
            found[index] = example
    return found


def _misfits(scene: Scene, found: voices.Polyphony, examples: dict[int, _Example]) -> Array:
    """(sources, voices), from the sources' examples or else their instruments."""
    misfits = np.zeros((len(scene.project.sources),) * 2)
    for index, source in enumerate(scene.project.source_ids):
        if index in examples:
            misfits[index] = misfit(found.voices, examples[index].voice)
        elif (instrument := scene.instruments.get(source)) and instrument.pitched:
            misfits[index] = misfit(found.voices, from_instrument(instrument))
    return misfits


def _position(
    observed: Observations, priors: Priors, clusters: position.Clusters, pinned: Array | None
) -> tuple[Position, Array]:
    """The first covariances, from the clusters, the pitches and the marks; and the cluster of each source."""
    (covariances, weight, reverberance), by_pitch = clusters, priors.pitch_weight
    logs, assigned = observations.log_weights(observed, priors), np.full(len(covariances), -1)
    if weight:
        masks = soft_masks(np.exp(position.log_likelihoods(observed, covariances)))
        assigned, trust = assignment.assign(observed, masks, pinned, like=by_pitch * observed.pitch)
        weight *= trust
        logs += np.float32(weight) * np.log(masks[assigned] + TINY)
    pinned_weight = (1 - max(weight, by_pitch)) / (1 + starts.marked_shares(observed).mean() / _PINNED_HALVING_SHARE)
    if weight := max(weight, by_pitch * float(np.interp(reverberance, (0, 1), _POSITION_WITH_PITCH))):
        covariances = position.estimate(observed, softmax(logs))
    return Position(covariances, weight, pinned, 0 if pinned is None else pinned_weight, reverberance), assigned
