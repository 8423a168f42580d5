"""A panel's stems over any span. Every step looks a fixed number of frames around, so that spans join exactly."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp import polyphony, stereo
from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto import melody, pan_positions, pitch_tracking, propagation, weighted_nmf
from sepeditor.separators.auto.bands import AnalysisBands, bands_for
from sepeditor.separators.auto.ensemble import Ensemble, combine_masks, gather_priors, member_masks
from sepeditor.separators.auto.features import Features, analyse
from sepeditor.separators.base import Scene

_MARGIN = max(propagation.REACH, pan_positions.REACH)


def render(scene: Scene, ensemble: Ensemble, level: float, start: int, stop: int) -> Array:
    """(sources, channels, samples), over `level`."""
    bands = bands_for(scene.audio.rate, ensemble.window)
    frames = bands.stft.frames(start, stop)
    near = chunks = wide = _widened(frames, _MARGIN)
    if ensemble.voices or ensemble.solo:
        chunks = range(near.start - near.start % polyphony.CHUNK, near.stop + -near.stop % polyphony.CHUNK)
        wide = _widened(chunks, pitch_tracking.REACH + _MARGIN)
    features, spectra = analyse(scene, bands, level, wide, with_cues=any(len(each.cues) for each in ensemble.members))
    mark_cost, rows = (
        propagation.apply(ensemble.marked_frames, features, tracked=bool(ensemble.voices)),
        _within(wide, near),
    )

    def track(
        sound: Features, evidence: Array, voices: pitch_tracking.Voices
    ) -> tuple[pitch_tracking.WhitenedSpectrum, pitch_tracking.PitchTracks]:
        spectrum = pitch_tracking.WhitenedSpectrum(sound, voices.whitening, evidence)
        tracks = pitch_tracking.follow(spectrum, voices, range(len(wide))[_within(wide, chunks)])
        kept = pitch_tracking.PitchTracks(*(array[_within(chunks, near)] for array in tracks))
        return pitch_tracking.WhitenedSpectrum(sound.only(rows), voices.whitening, evidence[:, rows]), kept

    inner = features.only(rows)
    if ensemble.voices:
        spectrum, tracks = track(features, mark_cost, ensemble.voices)
        masks = _masks(
            ensemble, inner, mark_cost[:, rows], pitch_tracking.voice_masks(spectrum, ensemble.voices, tracks)
        )
    else:
        masks = _masks(ensemble, features, mark_cost, None)
    if (solo := ensemble.solo) and solo.voices:
        spectrum, tracks = track(
            melody.estimate(features, masks, solo.source), mark_cost[solo.source, None], solo.voices
        )
        pitch_masks = melody.propose(solo, spectrum, tracks, inner, masks[:, rows])
        masks = (1 - solo.share) * masks[:, rows] + solo.share * _masks(solo, inner, mark_cost[:, rows], pitch_masks)
    stems = _filter(ensemble, bands, masks[:, _within(near, frames)], spectra[:, _within(wide, frames)])
    return np.array([bands.stft.inverse(stem, start, stop) for stem in stems])


def _masks(ensemble: Ensemble, features: Features, mark_cost: Array, pitch_masks: Array | None) -> Array:
    priors = gather_priors(ensemble, features, mark_cost, pitch_masks)
    nmf_masks = sum(
        member_masks(priors, weighted_nmf.infer(each, features, priors.weights, steps=ensemble.steps))
        for each in ensemble.members
    )
    masks = combine_masks(priors, np.divide(nmf_masks, len(ensemble.members)))
    if ensemble.positions is None:
        return masks
    return pan_positions.point_powers(features, ensemble.positions, masks) * np.exp(-2 * priors.evidence)


def _filter(ensemble: Ensemble, bands: AnalysisBands, masks: Array, spectra: Array) -> Iterator[Array]:
    """Each source's spectra in turn, which keeps the work in the processor's cache."""
    spatial_covariances = (
        ensemble.spatial_covariances
        if ensemble.positions is None
        else ensemble.positions.spatial_covariances(masks.shape[2])
    )
    if spatial_covariances is None:
        return (bands.spread(mask) * spectra for mask in masks)
    filters = map(bands.spread, stereo.wiener_filters(masks + np.float32(1e-6), spatial_covariances))
    return (matrix[:, 0] * spectra[0] + matrix[:, 1] * spectra[1] for matrix in filters)


def _widened(frames: range, margin: int) -> range:
    return range(frames.start - margin, frames.stop + margin)


def _within(outer: range, inner: range) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)
