"""The full fit and the quick one, stage by stage. docs/methods/auto-separate.md describes the whole."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp import stereo
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import (
    melody,
    members,
    pan_positions,
    pins,
    pitch_fitting,
    pitch_tracking,
    priors,
    propagation,
    remixing,
    weighted_nmf,
)
from sepeditor.separators.auto.bands import LONG, SHORT
from sepeditor.separators.auto.ensemble import Ensemble, infer_masks
from sepeditor.separators.auto.excerpt import TrainingExcerpt
from sepeditor.separators.auto.features import Features
from sepeditor.separators.auto.pan_positions import PanPositions
from sepeditor.separators.auto.voice_priors import GENERIC_VOICE, VoicePrior, from_instrument
from sepeditor.separators.auto.weighted_nmf import WeightedNmf
from sepeditor.separators.base import Control
from sepeditor.separators.common.masks import soft_masks

_RENDER_STEPS, _DRAFT_RENDER_STEPS = 16, 10
_DRAFT_STEPS = 25
_HARMONICITY = 0.79, 0.84
"""Below this range the timbre ensemble gives the result, above it the polyphonic one, and within it they share."""
_NAMED_ALLOWANCE = 0.06
"""Less harmonicity will do when every source is said to be an instrument that plays one note at a time."""
_HELD, _GLIDING_COST = (0.6, 0.75), 0.1
"""More is needed as `pitch_fitting.held_share` falls through this range. Talkers are harmonic, but track badly."""
_TRACKING_STRIDE = 2
"""Pitches can be tracked through every second frame, and no fewer."""
_PROBE_MEMBERS = 4
_LEAST_MASK = np.float32(0.002)
_DOMINANCE = 3
"""A cell counts toward a source's panning as its mask to this power."""


class AutoModel(NamedTuple):
    """A model, before `saving` makes named arrays of it. Only `level` and `ensembles` shape the sound."""

    level: float
    """What the audio is divided by."""
    ensembles: tuple[Ensemble, ...]
    summary: WeightedNmf
    """One factorisation that imitates the result. It is shown as components."""
    activations: Array
    """The summary's (sources, frames, components), at `frames`."""
    frames: Array
    panning: Array | None
    """As in `Findings`."""
    rejected_hints: Array
    """For each source, whether the recording contradicts its instrument or examples."""


class _Fitted(NamedTuple):
    """An ensemble, with its masks of some frames of the short window, and whose hints it rejected."""

    ensemble: Ensemble
    features: Features
    masks: Array
    rejected_hints: Array


def quick_fit(excerpt: TrainingExcerpt, control: Control) -> AutoModel:
    """A draft: a timbre ensemble of one member, with no pitch tracking."""
    features, positions = excerpt.training, excerpt.pinned_positions
    [(model, _, held)] = members.timbre_starts(excerpt, [members.DRAFT])
    known = priors.gather(features, excerpt.pins, positions)
    model, activations = weighted_nmf.train(model, features, known.weights, control, steps=_DRAFT_STEPS, held=held)
    masks = priors.member_masks(known, weighted_nmf.magnitudes(model, features, activations))
    panning = _panning(features, priors.combine_masks(known, masks), positions)
    draft = Ensemble(SHORT, 1, _DRAFT_RENDER_STEPS, (model,), excerpt.pins, positions)
    none_rejected = np.zeros(excerpt.count, bool)
    return AutoModel(excerpt.level, (draft,), model, activations[..., :-1], features.frames, panning, none_rejected)


def full_fit(excerpt: TrainingExcerpt, control: Control) -> AutoModel:
    """A timbre ensemble, a polyphonic one, or both, as the recording warrants."""
    found = pan_positions.find_positions(excerpt.probe)
    share = _polyphonic_share(excerpt, control.part(0, 0.1))
    middle = 0.1 + 0.8 * share
    fitted = []
    if share > 0:
        fitted.append(_fit_polyphonic(excerpt, share, found, control.part(0.1, middle)))
    if share < 1:
        positions = fitted[0].ensemble.positions if fitted else _match_by_draft(excerpt, found, control.part(0.1, 0.1))
        fitted.append(_fit_timbre(excerpt, 1 - share, positions, control.part(middle, 0.9)))
    first, features, masks, rejected = fitted[0]
    [start] = members.guided_starts(features, excerpt.scene.parameters["components"], [members.PLAIN])
    summary, activations = weighted_nmf.train(
        start.model, features, masks + _LEAST_MASK, control.part(0.9, 1), steps=start.steps
    )
    ensembles, panning = tuple(each.ensemble for each in fitted), _panning(features, masks, first.positions)
    return AutoModel(excerpt.level, ensembles, summary, activations[..., :-1], features.frames, panning, rejected)


def _polyphonic_share(excerpt: TrainingExcerpt, control: Control) -> float:
    """0, 1/2 or 1: how surely the recording is made of as many single notes as there are sources.

    It is judged without the marks, so that no stroke can switch the method from one ensemble to the other.
    """
    setting, instruments = excerpt.scene.parameters["pitch_tracking"], excerpt.scene.instruments.values()
    if setting == "off" or not 2 <= excerpt.count <= pitch_tracking.MOST_VOICES:
        return 0.0
    if setting == "on":
        return 1.0
    if not all(instrument.pitched for instrument in instruments):
        return 0.0
    spectrum = pitch_fitting.whiten(excerpt.probe, np.zeros_like(excerpt.probe.silence))
    pitches = pitch_fitting.first_fit(spectrum, excerpt.count, control)
    each = pitch_fitting.harmonicity(spectrum, pitches)
    gliding = np.interp(pitch_fitting.held_share(spectrum, pitches), _HELD, (_GLIDING_COST, 0))
    named = sum(instrument.monophonic for instrument in instruments) == excerpt.count
    return float(np.digitize((each.min() + each.mean()) / 2 - gliding + _NAMED_ALLOWANCE * named, _HARMONICITY) / 2)


def _match_by_draft(excerpt: TrainingExcerpt, found: PanPositions | None, control: Control) -> PanPositions | None:
    """The found positions in the sources' order, judged by a quick fit, or else those that are pinned."""
    if found is None:
        return excerpt.pinned_positions
    draft = quick_fit(excerpt, control)
    masks = soft_masks(draft.activations @ draft.summary.bases)
    return pan_positions.match_positions(excerpt.training, found, masks, excerpt.pinned_positions)


def _fit_timbre(excerpt: TrainingExcerpt, share: float, positions: PanPositions | None, control: Control) -> _Fitted:
    """An ensemble of unlike members, any melodies that are found through it, and a network where one helps."""
    features = excerpt.training
    known = priors.gather(features, excerpt.pins, positions)
    fitted, masks = members.fit_members(members.timbre_starts(excerpt), features, known, control.part(0, 0.7))
    covariances = _covariances(features, masks, positions)
    ensemble = Ensemble(SHORT, share, _RENDER_STEPS, fitted, excerpt.pins, positions, covariances)
    if excerpt.scene.parameters["pitch_tracking"] != "off" and not (positions and positions.complete):
        ensemble = _add_melodies(excerpt, ensemble, masks, control.part(0.7, 0.8))
    if not positions and (weight := remixing.share(excerpt.probe, excerpt.supervision.extent)):
        talkers, part = [each.source for each in ensemble.melodies if not each.steadiness], control.part(0.8, 1)
        trained = remixing.fit_network(excerpt.consecutive, features.frames, masks, talkers, weight, part)
        ensemble = ensemble._replace(network=trained)
    return _Fitted(ensemble, features, masks, excerpt.rejected_hints)


def _add_melodies(excerpt: TrainingExcerpt, ensemble: Ensemble, masks: Array, control: Control) -> Ensemble:
    """The ensemble, with the melodies that its `masks` of the training frames lead to, and the members they guide."""
    scene, features = excerpt.scene, excerpt.training
    if np.median(np.diff(features.frames, prepend=0)) > _TRACKING_STRIDE:
        features = excerpt.probe.only(slice(None, None, _TRACKING_STRIDE))
        known = priors.gather(features, ensemble.pins, ensemble.positions)
        masks = infer_masks(ensemble.members[:_PROBE_MEMBERS], features, known, ensemble.steps)
    instruments = map(scene.instruments.get, scene.project.source_ids)
    pitched = [index for index, instrument in enumerate(instruments) if not instrument or instrument.pitched]
    if not (found := melody.find_melodies(features, masks, pitched, control.part(0, 0))):
        return ensemble
    melodies, tracks = zip(*found, strict=True)
    if not any(each.steadiness for each in melodies):
        return ensemble._replace(melodies=melodies)
    known = priors.gather(features, ensemble.pins, None, melody.pitch_masks(melodies, tracks, features, masks))
    starts = members.guided_starts(features, scene.parameters["components"], members.GUIDED_BY_MELODIES)
    return ensemble._replace(melodies=melodies, melody_members=members.fit_members(starts, features, known, control)[0])


def _fit_polyphonic(excerpt: TrainingExcerpt, share: float, found: PanPositions | None, control: Control) -> _Fitted:
    """An ensemble that a tracked pitch for each source guides."""
    choices = {window: excerpt.runs(window) for window in (SHORT, LONG)}
    window = min(choices, key=lambda w: _spread(choices[w], excerpt.probe.frames // w) / np.sqrt(w))
    features, voice_priors = choices[window], _voice_priors(excerpt, window)
    carried = propagation.collect(features)
    spectrum = pitch_fitting.whiten(features, propagation.mark_cost(carried, features))
    pitches = pitch_fitting.best_fit(spectrum, voice_priors, control.part(0, 0.8))
    masks = pitch_tracking.voice_masks(spectrum, pitches.voices, pitches.tracks)
    positions = found and pan_positions.match_positions(features, found, masks, excerpt.pinned_positions)
    if not (positions and pan_positions.lie_at_points(features, positions, masks)):
        positions = excerpt.pinned_positions
    pinned = excerpt.pins if window == SHORT else pins.learn_pins(excerpt.scene.project, features, excerpt.control)
    known = priors.gather(features, pinned, positions, masks, mark_cost=spectrum.mark_cost)
    starts = members.guided_starts(features, excerpt.scene.parameters["components"], members.GUIDED_BY_VOICES)
    fitted, masks = members.fit_members(starts, features, known, control.part(0.8, 1))
    covariances = _covariances(features, masks, positions)
    ensemble = Ensemble(window, share, _RENDER_STEPS, fitted, pinned, positions, covariances, pitches.voices, carried)
    short = choices[SHORT].only(slice(None, None, LONG))
    rows = features.frames.searchsorted(short.frames // window)
    columns = features.bands.frequencies.searchsorted(short.bands.frequencies).clip(max=masks.shape[2] - 1)
    return _Fitted(ensemble, short, masks[:, rows][..., columns], pitch_fitting.rejected_hints(pitches, voice_priors))


def _voice_priors(excerpt: TrainingExcerpt, window: int) -> list[VoicePrior]:
    """Each source's timbre and range, from its instrument and its examples."""
    found = []
    for index, source in enumerate(excerpt.scene.project.source_ids):
        instrument, example = excerpt.scene.instruments.get(source), excerpt.analyse_examples(index, window)
        prior = GENERIC_VOICE
        if instrument and instrument.pitched:
            prior = from_instrument(instrument)
        found.append(pitch_fitting.example_prior(example, prior, excerpt.control) if example else prior)
    return found


def _spread(features: Features, frames: Array) -> float:
    """The root of how many bins some frames' sound is spread over. The window that suits the notes spreads it least."""
    power = features.power[np.isin(features.frames, frames), : features.bands.detailed]
    return np.sqrt(power * features.bands.widths[: power.shape[1]]).sum() / (np.sqrt(power.sum(1)).sum() + TINY)


def _covariances(features: Features, masks: Array, positions: PanPositions | None) -> Array | None:
    if not len(features.covariance) or (positions and positions.complete):
        return None
    return stereo.measure_covariances(features.covariance, masks)


def _panning(features: Features, masks: Array, positions: PanPositions | None) -> Array | None:
    """(sources, 2) amplitudes: of each source's position, or else of the cells that it dominates."""
    if not len(features.covariance):
        return None
    measured = np.sqrt(soft_masks(np.einsum("jtf,ctf->cj", masks**_DOMINANCE, features.covariance[:2])))
    if positions is None:
        return measured.T
    return np.where(positions.diffuse < 1, np.abs([np.cos(positions.angles), np.sin(positions.angles)]), measured).T
