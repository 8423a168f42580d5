"""An ensemble's stems over any span. Every stage looks a fixed number of frames around, so that spans join exactly."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.auto import (
    melody,
    network,
    pan_positions,
    pitch_tracking,
    priors,
    propagation,
    weighted_nmf,
)
from sepeditor.legacy.auto.bands import bands_for
from sepeditor.legacy.auto.ensemble import Ensemble, infer_masks
from sepeditor.legacy.auto.features import Features, analyse
from sepeditor.legacy.auto.pitch_tracking import PitchTracks, Voices, WhitenedSpectrum
from sepeditor.legacy.common.masks import soft_masks
from sepeditor.legacy.dsp import polyphony, stereo
from sepeditor.legacy.scene import Scene

_CONTEXT = max(propagation.REACH, pan_positions.REACH, pitch_tracking.DECAY_LAG_FRAMES)
"""In frames: what carried marks, pan positions and peaks each look at."""
_MARK_EXPONENT = 4
_LEAST_POWER = np.float32(1e-6)


def render(scene: Scene, ensemble: Ensemble, level: float, start: int, stop: int) -> Array:
    """(sources, channels, samples), over `level`."""
    bands = bands_for(scene.audio.rate, ensemble.window)
    frames = bands.stft.frames(start, stop)
    masked = analysed = _widened(frames, pan_positions.REACH if ensemble.positions else 0)
    if ensemble.voices:
        masked = range(masked.start - pitch_tracking.TAIL_FRAMES, masked.stop + pitch_tracking.LEAD_FRAMES)
    if ensemble.voices or ensemble.melodies:
        analysed = _widened(_chunks(masked), pitch_tracking.REACH + _CONTEXT)
    if any(member.continuity.any() for member in ensemble.members):
        analysed = _widened(weighted_nmf.whole_segments(analysed), pan_positions.REACH if ensemble.positions else 0)
    members = ensemble.members + ensemble.melody_members
    with_cues, with_floor = any(len(member.cues) for member in members), any(member.uses_floor for member in members)
    around, spectra = analyse(scene, bands, level, analysed, with_cues=with_cues, with_floor=with_floor)
    rows = _within(analysed, masked)
    features = around.only(rows)
    masks = (_polyphonic_masks if ensemble.voices else _timbre_masks)(ensemble, around, features, rows)
    if ensemble.network:
        masks += np.float32(ensemble.network.share) * (_network_masks(scene, ensemble, level, features) - masks)
    if ensemble.positions and ensemble.positions.complete:
        masks = pan_positions.point_powers(features, ensemble.positions, masks)
        masks *= np.exp(-2 * priors.spared_evidence(features, masks))
    stems = _filter(ensemble, features, masks[:, _within(masked, frames)], spectra[:, _within(analysed, frames)])
    return np.array([bands.stft.inverse(stem, start, stop) for stem in stems])


def _polyphonic_masks(ensemble: Ensemble, around: Features, features: Features, rows: slice) -> Array:
    """The masks of `features`, which are these rows of the frames `around` them."""
    voices = ensemble.voices
    assert voices is not None
    spectrum = WhitenedSpectrum(around, voices.whitening, propagation.mark_cost(ensemble.propagation, around))
    pitch_masks = pitch_tracking.voice_masks(spectrum.only(rows), voices, _track(spectrum, voices, rows))
    known = priors.gather(
        features, ensemble.pins, ensemble.positions, pitch_masks, mark_cost=spectrum.mark_cost[:, rows]
    )
    return infer_masks(ensemble.members, features, known, ensemble.steps)


def _timbre_masks(ensemble: Ensemble, around: Features, features: Features, rows: slice) -> Array:
    """The masks of `features`, which are these rows of the frames `around` them."""
    known = priors.gather(around, ensemble.pins, ensemble.positions)
    masks = infer_masks(ensemble.members, around, known, ensemble.steps)
    if not ensemble.melodies:
        return masks[:, rows]
    tracks = [_track(melody.spectrum_of(each, around, masks), each.voice, rows) for each in ensemble.melodies]
    guided = pitch_masks = melody.pitch_masks(ensemble.melodies, tracks, features, masks[:, rows])
    if ensemble.melody_members:
        known = priors.gather(features, ensemble.pins, None, pitch_masks)
        guided = infer_masks(ensemble.melody_members, features, known, ensemble.steps)
    return melody.blend(ensemble.melodies, masks[:, rows], pitch_masks, guided)


def _network_masks(scene: Scene, ensemble: Ensemble, level: float, features: Features) -> Array:
    """The network's masks of `features`, with the marks and pins applied."""
    assert ensemble.network is not None
    frames = _widened(range(features.frames[0], features.frames[-1] + 1), network.REACH)
    around = analyse(scene, features.bands, level, frames, with_cues=False, with_floor=False)[0]
    masks = network.masks(ensemble.network, around.data, features.bands)[:, network.REACH : -network.REACH]
    known = priors.gather(features, ensemble.pins, None)
    # The factorisations heed a mark at every update. Here it counts once, and so must count for more.
    return priors.combine_masks(known, soft_masks(masks * known.weights**_MARK_EXPONENT))


def _track(spectrum: WhitenedSpectrum, voices: Voices, rows: slice) -> PitchTracks:
    """The pitches of some rows, tracked in chunks that lie on the recording's own grid."""
    first = int(spectrum.features.frames[0])
    wanted = range(first + rows.start, first + rows.stop)
    chunks = _chunks(wanted)
    tracks = pitch_tracking.follow(spectrum, voices, range(chunks.start - first, chunks.stop - first))
    return tracks.only(_within(chunks, wanted))


def _filter(ensemble: Ensemble, features: Features, masks: Array, spectra: Array) -> Iterator[Array]:
    """Each source's spectra in turn, which keeps the work in the processor's cache. Stereo takes a Wiener filter."""
    covariances = ensemble.covariances
    if covariances is None and ensemble.positions:
        covariances = ensemble.positions.covariances
    if covariances is None:
        return (features.bands.spread(mask) * spectra for mask in masks)
    filters = map(features.bands.spread, stereo.wiener_filters(masks + _LEAST_POWER, covariances))
    return (matrix[:, 0] * spectra[0] + matrix[:, 1] * spectra[1] for matrix in filters)


def _chunks(frames: range) -> range:
    return range(frames.start - frames.start % polyphony.CHUNK, frames.stop + -frames.stop % polyphony.CHUNK)


def _widened(frames: range, margin: int) -> range:
    return range(frames.start - margin, frames.stop + margin)


def _within(outer: range, inner: range) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)
