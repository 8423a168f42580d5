"""The quick fit and the full one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepeditor.dsp import stereo
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import (
    cached_masks,
    melody,
    pan_positions,
    pitch_fitting,
    pitch_tracking,
    propagation,
    weighted_nmf,
)
from sepeditor.separators.auto.bands import LONG, SHORT
from sepeditor.separators.auto.cues import Cue
from sepeditor.separators.auto.ensemble import Ensemble, Priors, combine_masks, gather_priors, member_masks
from sepeditor.separators.auto.excerpt import MemberConfig, TrainingExcerpt
from sepeditor.separators.auto.features import Features
from sepeditor.separators.auto.weighted_nmf import WeightedNmf
from sepeditor.separators.base import Control
from sepeditor.separators.common.masks import soft_masks

_STEPS = 40
_HARMONICITY = (0.79, 0.84)
"""Below this harmonicity the timbre ensemble decides, above it the voices do, and within it they share."""
_NAMED_ALLOWANCE = 0.06
"""Less purity will do when every source is said to be an instrument that plays one note at a time."""


_MEMBERS = (
    MemberConfig("noise", (Cue.STEADINESS,)),
    MemberConfig("notes", (Cue.STEADINESS,)),
    MemberConfig("noise", (Cue.PLACE,)),
    MemberConfig("noise", (Cue.SHAPE,)),
    MemberConfig("notes", (Cue.SHAPE, Cue.PLACE)),
    MemberConfig("humps", (Cue.STEADINESS, Cue.PLACE)),
    MemberConfig("noise"),
    MemberConfig("noise", (Cue.SHAPE, Cue.STEADINESS)),
)
_SUMMARY = MemberConfig("noise", (Cue.STEADINESS, Cue.PLACE))


class WarmStart(NamedTuple):
    """What a quick fit takes over from an earlier one."""

    summary: WeightedNmf
    positions: pan_positions.PanPositions | None
    cached: cached_masks.CachedMasks | None


class AutoModel(NamedTuple):
    """A model, before it is packed."""

    level: float
    ensembles: tuple[Ensemble, ...]
    summary: WeightedNmf
    """One member that sums up the result: it is shown as components, and the next quick fit starts from it."""
    activations: Array
    frames: Array
    panning: Array | None
    rejected_hints: Array
    """For each source, whether the recording contradicts its instrument or examples."""
    cached: cached_masks.CachedMasks | None = None


def quick_fit(excerpt: TrainingExcerpt, warm_start: WarmStart | None, control: Control) -> AutoModel:
    """One member, which goes on from an earlier fit if there is one."""
    features, held, steps = excerpt.features, np.zeros(1, int), 8
    if warm_start is None:
        warm_start = WarmStart(excerpt.start(features, _SUMMARY, 0, excerpt.seeds), None, None)
        held, steps = excerpt.held(_SUMMARY, 25), 25
    summary, positions, cached = warm_start
    draft = excerpt.ensemble(features, SHORT, 1, quick=True)._replace(positions=positions, cached=cached)
    priors = gather_priors(draft, features, propagation.apply(draft.marked_frames, features))
    summary, activations = weighted_nmf.train(summary, features, priors.weights, control, steps=steps, held=held)
    masks = combine_masks(priors, member_masks(priors, weighted_nmf.magnitudes(summary, features, activations)))
    ensembles = (draft._replace(members=(summary,)),)
    return AutoModel(
        excerpt.level,
        ensembles,
        summary,
        activations,
        features.frames,
        _panning(features, masks, positions),
        np.zeros(0, bool),
    )


def full_fit(excerpt: TrainingExcerpt, control: Control) -> AutoModel:
    """A committee of members, or members guided by pitch tracking, or both, as the recording warrants."""
    features, positions = excerpt.features, pan_positions.find_positions(excerpt.features)
    weight = _polyphonic_weight(excerpt, control.part(0, 0.1))
    middle = 0.1 + 0.8 * weight
    fitted, rejected_hints = [], np.zeros(excerpt.count, bool) if weight else excerpt.rejected_hints
    if weight > 0:
        voiced, masks, rejected_hints = _fit_voices(excerpt, weight, positions, control.part(0.1, middle))
        fitted.append((voiced, masks))
        positions = voiced.positions
    elif positions is not None:
        rough = quick_fit(excerpt, None, control.part(0.1, 0.1))
        positions = pan_positions.match_positions(
            features, positions, soft_masks(weighted_nmf.magnitudes(rough.summary, features, rough.activations))
        )
    if weight < 1:
        fitted.append(_fit_timbre_ensemble(excerpt, 1 - weight, positions, control.part(middle, 0.9)))
    masks = np.sum([np.float32(each.share) * masks for each, masks in fitted], 0)
    summary = excerpt.start(features, _SUMMARY, 0, {})
    summary, activations = weighted_nmf.train(
        summary, features, masks + np.float32(0.002), control.part(0.9, 1), steps=25
    )
    ensembles = tuple(each for each, _ in fitted)
    panning, cached = _panning(features, masks, positions), cached_masks.store(features.frames, masks)
    return AutoModel(excerpt.level, ensembles, summary, activations, features.frames, panning, rejected_hints, cached)


def _fit_timbre_ensemble(
    excerpt: TrainingExcerpt, share: float, positions: pan_positions.PanPositions | None, control: Control
) -> tuple[Ensemble, Array]:
    """The panel and its masks."""
    features, ensemble = (
        excerpt.features,
        excerpt.ensemble(excerpt.features, SHORT, share)._replace(positions=positions),
    )
    configs = [_MEMBERS[number % len(_MEMBERS)] for number in range(excerpt.scene.parameters["members"])]
    if excerpt.scene.examples and not features.silence.any():  # With no marks to check them, cues mislead.
        configs = [config if number % 4 == 1 else MemberConfig("noise") for number, config in enumerate(configs)]
    mark_cost = propagation.apply(ensemble.marked_frames, features)
    priors = gather_priors(ensemble, features, mark_cost)
    ensemble, masks = fit_members(excerpt, ensemble, features, priors, configs, control.part(0, 0.8))
    if positions or excerpt.scene.parameters["pitch_tracking"] == "off":
        return ensemble, masks
    if not (found := melody.find_melody(features, mark_cost, masks, control.part(0.8, 0.8))):
        return ensemble, masks
    voice, tracks, _ = found.pitch_fit
    alone = melody.estimate(features, masks, found.source)
    spectrum = pitch_tracking.WhitenedSpectrum(alone, voice.whitening, mark_cost[found.source, None])
    solo = Ensemble(SHORT, found.share, ensemble.steps, voices=voice, pins=ensemble.pins, source=found.source)
    priors = gather_priors(solo, features, mark_cost, melody.propose(solo, spectrum, tracks, features, masks))
    solo, refined = fit_members(
        excerpt, solo, features, priors, [_MEMBERS[0], MemberConfig("noise")], control.part(0.8, 1)
    )
    return ensemble._replace(solo=solo), (1 - found.share) * masks + found.share * refined


def fit_members(
    excerpt: TrainingExcerpt,
    empty: Ensemble,
    features: Features,
    priors: Priors,
    configs: list[MemberConfig],
    control: Control,
) -> tuple[Ensemble, Array]:
    """The panel with its members, and its masks."""
    known, steps = ({}, 25) if empty.voices else (excerpt.seeds, _STEPS)

    def fit(number: int) -> tuple[WeightedNmf, Array]:
        config, part = configs[number], control.part(number / len(configs), (number + 1) / len(configs))
        held = (0,) if empty.voices else excerpt.held(config, steps)
        return weighted_nmf.train(
            excerpt.start(features, config, number, known), features, priors.weights, part, steps=steps, held=held
        )

    fits = list(control.map(fit, range(len(configs))))
    nmf_masks = np.zeros_like(features.silence)
    for each, activations in fits:
        control.report(1)
        nmf_masks += member_masks(priors, weighted_nmf.magnitudes(each, features, activations)) / len(fits)
    masks = combine_masks(priors, nmf_masks)
    wide = len(features.covariance) and empty.positions is None
    spatial_covariances = stereo.measure_covariances(features.covariance, masks, smoothing=20) if wide else None
    return empty._replace(members=tuple(each for each, _ in fits), spatial_covariances=spatial_covariances), masks


def _polyphonic_weight(excerpt: TrainingExcerpt, control: Control) -> float:
    """How far the recording is made of as many single notes as there are sources, from 0 to 1."""
    setting = excerpt.scene.parameters["pitch_tracking"]
    if setting == "off" or not 2 <= excerpt.count <= pitch_tracking.MOST_VOICES:
        return 0.0
    if setting == "on":
        return 1.0
    spectrum = pitch_fitting.whiten(excerpt.features, excerpt.features.evidence)
    harmonicity = pitch_fitting.harmonicity(spectrum, pitch_fitting.first_fit(spectrum, excerpt.count, control))
    named = sum(instrument.monophonic for instrument in excerpt.scene.instruments.values()) == excerpt.count
    return float(np.digitize((harmonicity.min() + harmonicity.mean()) / 2 + _NAMED_ALLOWANCE * named, _HARMONICITY) / 2)


def _fit_voices(
    excerpt: TrainingExcerpt, share: float, positions: pan_positions.PanPositions | None, control: Control
) -> tuple[Ensemble, Array, Array]:
    """The panel, its masks on the short window's grid, and which sources' hints the recording contradicts."""
    choices = {SHORT: replace(excerpt.features, cues=excerpt.features.cues[:0]), LONG: excerpt.analyse(LONG)}
    window = min(choices, key=lambda window: _blur(choices[window]) / np.sqrt(window))
    features, hints = choices[window], []
    for index, source in enumerate(excerpt.scene.project.source_ids):
        instrument, example = excerpt.scene.instruments.get(source), excerpt.analyse_examples(index, window)
        hint = pitch_fitting.instrument_hint(instrument) if instrument else pitch_fitting.GENERIC_VOICE
        hints.append(pitch_fitting.example_hint(example, hint, excerpt.control) if example else hint)
    voiced = excerpt.ensemble(features, window, share)
    spectrum = pitch_fitting.whiten(features, propagation.apply(voiced.marked_frames, features, tracked=True))
    pitch_fit = pitch_fitting.best_fit(spectrum, hints, control.part(0, 0.8))
    masks = pitch_tracking.voice_masks(spectrum, pitch_fit.voices, pitch_fit.tracks)
    if positions is not None:
        positions = pan_positions.match_positions(features, positions, masks)
        positions = positions if positions and pan_positions.holds(features, positions, masks) else None
    voiced = voiced._replace(voices=pitch_fit.voices, positions=positions)
    priors = gather_priors(voiced, features, spectrum.mark_cost, masks)
    voiced, masks = fit_members(excerpt, voiced, features, priors, [MemberConfig("noise")] * 2, control.part(0.8, 1))
    rows = features.frames.searchsorted(excerpt.features.frames // window).clip(max=len(features.frames) - 1)
    columns = features.bands.frequencies.searchsorted(excerpt.features.bands.frequencies).clip(max=masks.shape[2] - 1)
    return voiced, masks[:, rows][..., columns], pitch_fitting.rejected_hints(pitch_fit, hints)


def _blur(features: Features) -> float:
    """The root of how many bins the sound is spread over. The window that suits the notes spreads them least."""
    power = features.power[:, : features.bands.detailed]
    return np.sqrt(power * features.bands.widths[: power.shape[1]]).sum() / (np.sqrt(power.sum(1)).sum() + TINY)


def _panning(features: Features, masks: Array, positions: pan_positions.PanPositions | None) -> Array | None:
    if positions is not None:
        return np.abs([np.cos(positions.angles), np.sin(positions.angles)]).T
    if not len(features.covariance):
        return None
    return np.sqrt(soft_masks(np.einsum("jtf,ctf->cj", masks**3, features.covariance[:2]))).T
