"""Transcribes each track, measures the panning matrix where sources are alone, and masks by the fitted notes."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.project.instrument import Instrument
from sepeditor.separators.base import Control, Findings, Fit, Model, Note, Parameter, Scene, Separator
from sepeditor.separators.common import bleed_masks
from sepeditor.separators.common.multitrack import Layout
from sepeditor.separators.common.parameters import beta
from sepeditor.separators.instrument_nmf import transcription
from sepeditor.separators.instrument_nmf.bases import GENERIC, note_bands, note_bases, source_bases
from sepeditor.separators.instrument_nmf.gains import source_spectra
from sepeditor.separators.instrument_nmf.panning import distinct_sources, estimate_panning

_LISTED_SECONDS = 3600
"""Over all channels. Notes are only for display, so they may not take much of a fit's time or a project's size."""
_LISTING_FRAMES = 512
_DOMINANCE = 0.5
"""A note that its own microphone hears this much more weakly than another does is that one's bleed."""


class InstrumentNmf(Separator):
    name = "instrument-nmf"
    job = "debleed"
    summary = "Finds each instrument's notes and the panning matrix; for pitched instruments that you name"
    used_hints = ("marks", "instruments")
    parameters = (
        beta(1.3, low=0.5),
        Parameter(
            "iterations",
            50,
            "More follow the notes' levels more closely, and take longer.",
            1,
            1000,
            label="Iterations",
        ),
        Parameter(
            "pitch_steps", 2, "More follow tuning and vibrato, and take longer.", 1, 4, label="Pitches per semitone"
        ),
        Parameter(
            "flexible",
            False,
            "Add the generic model to each instrument's, for players who sound unlike it.",
            label="Allow other timbres",
        ),
        Parameter(
            "threshold",
            -30.0,
            "The weakest note that is transcribed, relative to the track's strongest.",
            -80,
            0,
            label="Note threshold",
            unit="dB",
        ),
        Parameter(
            "candidates",
            12,
            "How many notes are considered at once for an instrument that plays chords.",
            1,
            32,
            label="Notes in a chord",
        ),
        bleed_masks.MATCH_LEVELS,
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        bands = note_bands(scene.audio.rate)
        model = bleed_masks.level(scene, earlier, control.part(0, 0.05))
        layout = bleed_masks.layout_of(scene, model)
        runs = [bands.stft.frames(*span) for span in bleed_masks.excerpt(scene)]
        times, magnitudes = bleed_masks.read_magnitudes(
            scene, bands.stft, runs, model["scales"], bands.sum, control.part(0.05, 0.2)
        )
        silence = scene.silence(times, bands.frequencies)
        gains = _transcribe(scene, layout, bands, magnitudes, silence, control.part(0.2, 0.3))
        thresholds = [10 ** (scene.parameters["threshold"] / 20) * gain.max() for gain in gains]  # Equation 19.
        spectra = np.stack(
            [
                (gain * (gain > threshold)) @ note_bases(instrument, bands)
                for gain, threshold, instrument in zip(gains, thresholds, _instruments(scene), strict=True)
            ]
        )
        present = bleed_masks.presence(layout, times, scene.audio.rate)
        panning = estimate_panning(magnitudes, spectra, silence, present, layout, control.part(0.3, 0.5))
        notes = _list_notes(scene, model, thresholds, control.part(0.5, 1))
        yield {**model, "panning": panning, "notes": notes}

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        settings, bands, layout = scene.parameters, note_bands(scene.audio.rate), bleed_masks.layout_of(scene, model)
        bases = [
            source_bases(instrument, bands, settings["pitch_steps"], settings["flexible"])
            for instrument in _instruments(scene)
        ]

        def masks(times: Array, magnitudes: Array) -> Array:
            magnitudes = bands.sum(magnitudes)
            for block in nmf.frame_blocks(len(times), magnitudes[:, 0].size // 2):
                silence = scene.silence(times[block], bands.frequencies)
                present = bleed_masks.presence(layout, times[block], scene.audio.rate)
                spectra = source_spectra(
                    magnitudes[:, block],
                    model["panning"],
                    bases,
                    beta=settings["beta"],
                    steps=settings["iterations"],
                    present=None if present[layout.live].all() else present,
                    penalty=bleed_masks.penalty(silence) if silence.any() else None,
                )
                # A note's spectrum is fixed, so a mark on only some of its partials has to act on the result too.
                spectra *= 1 - silence
                shares = bleed_masks.wiener(model["panning"], layout.removable, spectra.reshape(len(bases), -1))
                magnitudes[:, block] = shares.reshape(-1, *spectra.shape[1:])
            return bands.spread(magnitudes)

        return bleed_masks.render_masked(scene, model, bands.stft, start, stop, masks)

    def describe(self, scene: Scene, model: Model) -> Findings:
        project, layout = scene.project, bleed_masks.layout_of(scene, model)
        amplitudes = model["panning"] * model["scales"][:, None]
        notes = (Note(project.source_ids[int(row[0])], *row[1:]) for row in model["notes"].tolist())
        remarks = []
        generic = [source.name for source in project.sources if source.id not in scene.instruments]
        if generic:
            remarks.append(f"A generic harmonic model was used for sources with no instrument: {', '.join(generic)}.")
        if _listed_samples(scene) < scene.audio.length:
            seconds = _listed_samples(scene) / scene.audio.rate
            remarks.append(
                f"Notes are shown for the first {seconds:.0f} seconds only; all of the recording is cleaned."
            )
        return Findings(
            panning=(amplitudes / (np.linalg.norm(amplitudes, axis=0) + 1e-300)).T,
            bleed=layout.bleed_matrix(amplitudes**2),
            notes=tuple(notes),
            remarks=tuple(remarks),
        )


def _instruments(scene: Scene) -> list[Instrument]:
    return [scene.instruments.get(source, GENERIC) for source in scene.project.source_ids]


def _transcribe(
    scene: Scene, layout: Layout, bands: Filterbank, magnitudes: Array, silence: Array, control: Control
) -> list[Array]:
    """The (frames, notes) gains of each source, from its own microphones."""
    settings, instruments, apart = scene.parameters, _instruments(scene), distinct_sources(layout)
    own = np.tensordot((layout.own / np.maximum(layout.own.sum(0), 1)).astype(np.float32).T, magnitudes, 1)
    found = []
    for source in control.steps(len(instruments)):
        bases, mine = note_bases(instruments[source], bands), own[source] * (1 - silence[source])
        if instruments[source].monophonic:
            gains = transcription.monophonic(mine, bases, settings["beta"])
        else:
            gains = transcription.polyphonic(mine, bases, settings["beta"], settings["candidates"])
        loudest = own.max(0, where=apart[source][:, None, None], initial=0)
        found.append(gains * (mine @ bases.T**2 > _DOMINANCE * (loudest @ bases.T**2)))
    return found


def _listed_samples(scene: Scene) -> int:
    return min(scene.audio.length, _LISTED_SECONDS * scene.audio.rate // scene.audio.channels)


def _list_notes(scene: Scene, model: Model, thresholds: list[float], control: Control) -> Array:
    """Rows of (source's index, start, end, pitch)."""
    bands, layout = note_bands(scene.audio.rate), bleed_masks.layout_of(scene, model)
    count = _listed_samples(scene) // bands.stft.hop + 1
    rolls = [np.zeros((count, len(instrument.partials)), bool) for instrument in _instruments(scene)]
    for first in range(0, count, _LISTING_FRAMES):
        run = range(first, min(first + _LISTING_FRAMES, count))
        middle = (run.start + run.stop) / 2 / count
        times, magnitudes = bleed_masks.read_magnitudes(
            scene, bands.stft, [run], model["scales"], bands.sum, control.part(run.start / count, middle)
        )
        silence = scene.silence(times, bands.frequencies)
        gains = _transcribe(scene, layout, bands, magnitudes, silence, control.part(middle, run.stop / count))
        for roll, gain, threshold in zip(rolls, gains, thresholds, strict=True):
            roll[run.start : run.stop] = gain > threshold
    rows = []
    for source, (roll, instrument) in enumerate(zip(rolls, _instruments(scene), strict=True)):
        runs = transcription.held_notes(roll & instrument.pitched)
        seconds = bands.stft.times(runs[:, 1:] - 0.5).clip(0, scene.audio.length / scene.audio.rate)
        rows.append(np.column_stack([np.full(len(runs), source), seconds, runs[:, 0] + instrument.lowest]))
    return np.concatenate(rows)
