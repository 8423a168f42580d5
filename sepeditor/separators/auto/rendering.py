"""A panel's stems over any span. Every step looks a fixed number of frames around, so that spans join exactly."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp import polyphony, stereo
from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto import hearing, lessons, member, placing, soloist, tracking
from sepeditor.separators.auto.bands import Bands, bands_for
from sepeditor.separators.auto.hearing import Heard
from sepeditor.separators.auto.panel import Panel, gather_leads, verdict, vote
from sepeditor.separators.base import Scene

_MARGIN = max(lessons.REACH, placing.REACH)


def render(scene: Scene, panel: Panel, level: float, start: int, stop: int) -> Array:
    """(sources, channels, samples), over `level`."""
    bands = bands_for(scene.audio.rate, panel.window)
    frames = bands.stft.frames(start, stop)
    near = chunks = wide = _widened(frames, _MARGIN)
    if panel.voices or panel.solo:
        chunks = range(near.start - near.start % polyphony.CHUNK, near.stop + -near.stop % polyphony.CHUNK)
        wide = _widened(chunks, tracking.REACH + _MARGIN)
    heard, spectra = hearing.hear(scene, bands, level, wide, with_cues=any(len(each.cues) for each in panel.members))
    against, rows = lessons.apply(panel.lessons, heard, tracked=bool(panel.voices)), _within(wide, near)

    def track(sound: Heard, evidence: Array, voices: tracking.Voices) -> tuple[tracking.Passage, tracking.Tracks]:
        passage = tracking.Passage(sound, voices.emphasis, evidence)
        tracks = tracking.follow(passage, voices, range(len(wide))[_within(wide, chunks)])
        kept = tracking.Tracks(*(array[_within(chunks, near)] for array in tracks))
        return tracking.Passage(sound.only(rows), voices.emphasis, evidence[:, rows]), kept

    inner = heard.only(rows)
    if panel.voices:
        passage, tracks = track(heard, against, panel.voices)
        masks = _masks(panel, inner, against[:, rows], tracking.voice_masks(passage, panel.voices, tracks))
    else:
        masks = _masks(panel, heard, against, None)
    if (solo := panel.solo) and solo.voices:
        passage, tracks = track(soloist.estimate(heard, masks, solo.source), against[solo.source, None], solo.voices)
        proposal = soloist.propose(solo, passage, tracks, inner, masks[:, rows])
        masks = (1 - solo.share) * masks[:, rows] + solo.share * _masks(solo, inner, against[:, rows], proposal)
    stems = _filter(panel, bands, masks[:, _within(near, frames)], spectra[:, _within(wide, frames)])
    return np.array([bands.stft.inverse(stem, start, stop) for stem in stems])


def _masks(panel: Panel, heard: Heard, against: Array, proposal: Array | None) -> Array:
    leads = gather_leads(panel, heard, against, proposal)
    votes = sum(vote(leads, member.infer(each, heard, leads.weights, steps=panel.steps)) for each in panel.members)
    masks = verdict(leads, np.divide(votes, len(panel.members)))
    if panel.points is None:
        return masks
    return placing.point_powers(heard, panel.points, masks) * np.exp(-2 * leads.evidence)


def _filter(panel: Panel, bands: Bands, masks: Array, spectra: Array) -> Iterator[Array]:
    """Each source's spectra in turn, which keeps the work in the processor's cache."""
    images = panel.images if panel.points is None else panel.points.images(masks.shape[2])
    if images is None:
        return (bands.spread(mask) * spectra for mask in masks)
    filters = map(bands.spread, stereo.wiener_filters(masks + np.float32(1e-6), images))
    return (matrix[:, 0] * spectra[0] + matrix[:, 1] * spectra[1] for matrix in filters)


def _widened(frames: range, margin: int) -> range:
    return range(frames.start - margin, frames.stop + margin)


def _within(outer: range, inner: range) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)
