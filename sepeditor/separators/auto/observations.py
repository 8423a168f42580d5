"""Frames with everything that is said of them, and the weights that the priors then give each source."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project import raster
from sepeditor.separators.auto import cues, marks, noise_level, ntf, pins, position, repetition, texture, voices
from sepeditor.separators.auto.features import Features, analyse
from sepeditor.separators.auto.model import Priors
from sepeditor.separators.base import Scene
from sepeditor.separators.common.perceptron import softmax

_LEAST_PITCH_MASK = np.float32(0.02)
"""So that the factorisation can overrule a wrong note."""
_DIRECTION_POWER, _DIRECTION_WEIGHT, _LEAST_DIRECTION = np.float32(0.5), 2.5, np.float32(0.1)
"""For tracking: the power of position's likelihood, the weight of the log odds that it gives, and their floor."""
_CUE_POWERS = np.array([0.35, 0.7, 0.3], np.float32)
"""Of the likelihoods of each cue, which in full would feed on themselves until the cue alone split the sound."""
_LEAST_TEXTURE_SHARE, _TEXTURE_POWER = np.float32(0.003), 0.65
"""The floor of the perceptron's shares, and the power of their likelihood."""
_TREBLE_HZ, _TREBLE_WEIGHT = (2500, 5000), 0.3
"""The perceptron learns from loud cells, and would give all sibilants and cymbals to the brighter source."""
_MARKS_POWER = np.float32(3)
"""Of `marks.believed`: a usual mark makes a source eight times less likely."""
_LEAST_LOG_WEIGHT = np.float32(-12)
_MOST_PINNED = np.float32(0.98)


@dataclass(frozen=True, eq=False)
class Observations(Features):
    floor: Array
    """As `noise_level.stationary_floor` gives it."""
    silence: Array
    """For each source, the strength of the marks against it, with those that repetition carries here."""
    presence: Array
    pinned: Array
    """As `pins.pinned_shares` gives it."""
    pitch: Array
    """Each source's mask from the pitch tracker. The first axis is empty without one."""
    texture: Array
    """Each source's log share by `Priors.texture`. The first axis is empty without one."""


def observe(scene: Scene, priors: Priors, segment: int, stride: int = 1) -> Observations:
    """A segment under the scene's marks and pins. Pitch can be tracked only at a `stride` of 1."""
    grid, dictionary, rows = priors.grid, priors.dictionary, slice(None, None, stride)
    features = analyse(scene, grid, segment).only(rows)
    floor = noise_level.stationary_floor(scene, grid, segment)[rows]
    silence, presence = marks.on_segment(scene, grid, features.frames)
    presence = presence if len(presence) else np.zeros_like(silence)
    known = _marked_frames(scene, priors)
    carried = repetition.carried(scene, grid, features.frames, _patterns(scene, priors, segment)[rows], known)
    if carried is not None:
        silence = np.maximum(silence, carried * (1 - marks.marked(presence)))
    silence = priors.noise.credited(silence) if priors.noise else silence
    pinned = pins.pinned_shares(scene.project, features, dictionary.spectra)
    if len(pinned):
        silence = np.maximum(silence, _MOST_PINNED * (pinned.sum(0) - pinned))
    pitch = _pitch_masks(scene, priors, segment, features, silence, presence)
    arrays = features.frames, features.power, features.covariance, features.phases, features.cues
    logs = texture_logs(scene, priors, segment)[:, rows]
    return Observations(grid.bands, *arrays, floor, silence, presence, pinned, pitch, logs)


def texture_logs(scene: Scene, priors: Priors, segment: int) -> Array:
    """`Observations.texture` of a segment."""

    grid, network = priors.grid, priors.texture
    if network is None:
        return analyse(scene, grid, segment).power[None][:0]

    def compute() -> Array:
        traits = texture.Traits(analyse(scene, grid, segment).sound, grid.bands, priors.dictionary.usual)
        weights = np.interp(grid.bands.frequencies, _TREBLE_HZ, (1, _TREBLE_WEIGHT)).astype(np.float32)
        return weights * np.log(softmax(traits.logits(network)) + _LEAST_TEXTURE_SHARE)

    return scene.analysis(("auto texture", grid.key, segment, network.output_weights.tobytes()), compute)


def log_weights(observed: Observations, priors: Priors) -> Array:
    """(sources, frames, bands): the log of the product of the priors' likelihoods, each to the power of its weight."""
    logs = _MARKS_POWER * np.log(marks.believed(observed.silence)) if observed.silence.any() else 0 * observed.silence
    if priors.pitch:
        logs += np.float32(priors.pitch.weight) * np.log(observed.pitch + _LEAST_PITCH_MASK)
    if place := priors.position:
        for covariances, weight in (place.covariances, place.weight), (place.pinned, place.pinned_weight):
            if weight and covariances is not None:
                logs += np.float32(weight) * position.log_likelihoods(observed, covariances)
    if len(observed.texture):
        logs += np.float32(_TEXTURE_POWER * priors.texture_weight) * observed.texture
    if priors.cues is not None:
        logs += cues.look_up(_CUE_POWERS[: len(priors.cues), None, None] * priors.cues, observed.cues)
    return logs


def weigh(observed: Observations, priors: Priors, length: int) -> ntf.Data:
    """What the factorisation is fitted to, for a recording of so many samples."""
    logs = log_weights(observed, priors)
    logs -= logs.max(0)
    weights = np.exp(np.maximum(logs, _LEAST_LOG_WEIGHT, out=logs), out=logs)
    presence = observed.presence if observed.presence.any() else observed.presence[:0]
    times = priors.grid.times(observed.frames, length)
    noises = priors.noise.on(observed.frames, times, observed.silence, observed.floor) if priors.noise else None
    return ntf.Data(observed.power, observed.bands.areas, weights, presence, observed.floor, noises)


def _pitch_masks(
    scene: Scene, priors: Priors, segment: int, features: Features, silence: Array, presence: Array
) -> Array:
    """A note costs a source more where its partials are marked silent for it, or come from another's direction."""
    if not priors.pitch:
        return silence[:0]
    cost = np.log(marks.allowed(presence) / marks.believed(silence))
    if (place := priors.position) and place.weight:
        odds = len(cost) * softmax(_DIRECTION_POWER * position.log_likelihoods(features, place.covariances))
        cost -= np.float32(_DIRECTION_WEIGHT * place.weight) * np.log(odds + _LEAST_DIRECTION * (1 - odds))
    voice_of = priors.pitch.voice_of
    return voices.masks(scene, priors.grid, priors.pitch.voices, segment, cost[voice_of.argsort()])[voice_of]


def _patterns(scene: Scene, priors: Priors, segment: int) -> Array:
    def compute() -> Array:
        return repetition.patterns(analyse(scene, priors.grid, segment), priors.dictionary.mean)

    return scene.analysis(("auto patterns", priors.grid.key, segment), compute)


def _marked_frames(scene: Scene, priors: Priors) -> repetition.MarkedFrames:
    """The frames of the excerpt on which some source is marked silent."""

    def compute() -> repetition.MarkedFrames:
        frames = np.concatenate([grid.frames(segment, scene.audio.length) for segment in segments])
        times, rows = grid.times(frames, scene.audio.length), np.zeros(len(frames), bool)
        for start, end in (raster.time_span(mark.shape) for mark in project.marks if mark.kind != "present"):
            rows[times.searchsorted(start) : times.searchsorted(end, "right")] = True
        patterns = np.concatenate([_patterns(scene, priors, segment) for segment in segments])[rows]
        return repetition.marked_frames(frames[rows], patterns)

    grid, segments, project = priors.grid, tuple(priors.segments.tolist()), scene.project
    return scene.analysis(("auto marked frames", grid.key, segments, project.marks, project.source_ids), compute)
