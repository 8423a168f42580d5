"""What marks and instruments say about where each channel's own source can be."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from sepeditor.dsp import harmonics
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.scales import note_to_hz
from sepeditor.dsp.stft import Stft
from sepeditor.project import raster
from sepeditor.project.instrument import Instrument
from sepeditor.project.marks import EVIDENCE, Mark
from sepeditor.separators.auto_debleed.band import Band
from sepeditor.separators.base import Scene
from sepeditor.separators.common.multitrack import Layout

_MARK_POWER = 3
"""A silent mark of default strength lowers the source's expected power by 9 dB."""
_EDGE_PRESENCE = 0.5
"""The share of the adjacent frame's presence that a frame at the edge of a mark keeps."""
_BELOW_RANGE = 0.1
"""The presence of an instrument below its lowest note."""
_SPARE_SEMITONES = 3
"""For a dropped tuning, and the width of the lowest note's peak."""
_BETWEEN_HARMONICS = 0.3
"""The presence between the harmonics of the note that is playing."""
_COMPRESSION = np.float32(0.7)
"""The exponent on magnitudes before they are matched to the notes' templates."""
_PITCH_STEP = 0.2
"""In semitones."""
_COMB_GAIN = 3
"""Widens the top of each harmonic's peak, which is then clipped at 1."""
_PITCH_HZ = 5000
"""Notes are found, and their harmonics told apart, below this."""
_RINGING = (1.0, 0.5)
"""The presence of a note's harmonics one and two frames after it."""
HELD_FRAMES = len(_RINGING)
"""How many frames a note's harmonics stay allowed after it."""


def presence(scene: Scene, layout: Layout, times: Array, frequencies: Array) -> Array | None:
    """`Band.presence` on a grid, or None if there is nothing to say."""
    marks = raster.overlapping(scene.project.marks, times[0], times[-1])
    pitched = {source: model for source, model in scene.instruments.items() if model.family != "drums"}
    if not marks and not pitched:
        return None
    allowed = np.ones((len(frequencies), len(layout.owners), len(times) if marks else 1), np.float32)
    for channel, source, about in _marks_by_channel(scene, layout, marks):
        if any(mark.silences(source) for mark in about):
            allowed[:, channel] = _unsilenced(about, source, times, frequencies)
        if source in pitched:
            lowest = note_to_hz(pitched[source].lowest - _SPARE_SEMITONES)
            allowed[frequencies < lowest, channel] *= _BELOW_RANGE
    return allowed


def marked(scene: Scene, layout: Layout, times: Array, frequencies: Array) -> tuple[Array, Array]:
    """How far marks allow that each channel's source sounds, and say that it does: (channels, frequencies, times)."""
    allowed = np.ones((len(layout.owners), len(frequencies), len(times)), np.float32)
    plays = np.zeros_like(allowed)
    marks = raster.overlapping(scene.project.marks, times[0], times[-1]) if len(times) else ()
    for channel, source, about in _marks_by_channel(scene, layout, marks):
        if about:
            allowed[channel] = _unsilenced(about, source, times, frequencies)
        for mark in about:
            if mark.source == source and mark.kind in ("solo", "present"):
                rows, covered = raster.coverage(mark, times, frequencies)
                plays[channel, :, rows] = np.maximum(plays[channel, :, rows], np.minimum(covered.T / EVIDENCE, 1))
    return allowed, plays * allowed


def _marks_by_channel(scene: Scene, layout: Layout, marks: Sequence[Mark]) -> Iterator[tuple[int, int, list[Mark]]]:
    """Each channel that has a source, that source's id, and the marks that apply to it there."""
    for channel in np.flatnonzero(layout.owners >= 0).tolist():
        # Silence is a fact about the source, whichever track shows it. Only its own channels can differ.
        siblings = set(np.flatnonzero(layout.owners == layout.owners[channel])) - {channel}
        yield channel, scene.project.source_ids[layout.owners[channel]], [m for m in marks if m.channel not in siblings]


def _unsilenced(marks: Sequence[Mark], source: int, times: Array, frequencies: Array) -> Array:
    """(frequencies, times): the factor by which marks lower a source's expected power."""
    heard = (1 - raster.silence(marks, [source], times, frequencies)[0]) ** _MARK_POWER
    # A frame at the edge of a mark also holds the sound beside it.
    heard[1:-1] = np.maximum(heard[1:-1], _EDGE_PRESENCE * np.maximum(heard[:-2], heard[2:]))
    return heard.T


def follow_notes(band: Band, scene: Scene, layout: Layout, stft: Stft) -> Band:
    """With less presence between the harmonics of each frame's note, for instruments that play one note at a time.

    Voices are left out: their pitch moves too far within a frame.
    """
    models = [scene.instruments.get(source) for source in scene.project.source_ids]
    solos = {c: model for c, owner in enumerate(layout.owners) if owner >= 0 and (model := models[owner])}
    solos = {channel: model for channel, model in solos.items() if model.monophonic and model.family != "voice"}
    if not solos or band.presence is None:
        return band
    allowed = np.broadcast_to(band.presence, band.spectra.shape).copy()
    for channel, instrument in solos.items():
        templates, combs = scene.analysis(("debleed notes", instrument, stft), partial(_notes, instrument, stft))
        bins = templates.shape[1]
        found = combs[(templates @ np.abs(band.spectra[:bins, channel]) ** _COMPRESSION).argmax(0)]
        held = found.copy()
        for lag, share in enumerate(_RINGING, 1):
            np.maximum(held[lag:], np.float32(share) * found[:-lag], out=held[lag:])
        allowed[:bins, channel] *= _BETWEEN_HARMONICS + (1 - _BETWEEN_HARMONICS) * held.T
    return Band(band.spectra, allowed)


def _notes(instrument: Instrument, stft: Stft) -> tuple[Array, Array]:
    """For each candidate pitch: its spectral template, and from 0 to 1 where its harmonics lie."""
    pitches = np.arange(instrument.lowest - 2 * _PITCH_STEP, instrument.highest + 0.5, _PITCH_STEP)
    bins = int(stft.frequencies.searchsorted(_PITCH_HZ))
    partials = harmonics.partials_at(instrument.partials, instrument.lowest, pitches)
    templates = np.sqrt(harmonics.harmonic_bases(partials, pitches, stft, bins=bins))
    combs = np.minimum(
        _COMB_GAIN * harmonics.harmonic_bases(np.ones_like(partials), pitches, stft, bins=bins, spread=0.5), 1
    )
    # The model says nothing above its last partial.
    combs[stft.frequencies[:bins] > partials.shape[1] * note_to_hz(pitches)[:, None]] = 1
    return templates / (np.linalg.norm(templates, axis=1, keepdims=True) + TINY), combs
