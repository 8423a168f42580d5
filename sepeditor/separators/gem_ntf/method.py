"""The method's parameters, and what it learns from."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.base import Control, Findings, Fit, Model, Parameter, Scene, Separator
from sepeditor.separators.common.factoriser import Spectrogram, analysis, read_spectrogram
from sepeditor.separators.common.parameters import analysis_parameters, beta, iterations
from sepeditor.separators.gem_ntf import findings, rendering, start, voices
from sepeditor.separators.gem_ntf.fitting import NtfFit
from sepeditor.separators.gem_ntf.observations import pooled_covariance, principal_axes

_DRAFT_AFTER = 5
_WINDOW, _OVERLAP, _BANDS = analysis_parameters(bands=500)


class GemNtf(Separator):
    name = "gem-ntf"
    summary = "Models all channels jointly, with marks as observations and components from instruments and examples"
    used_hints = ("marks", "instruments", "examples", "pins", "position")
    model_version = 3
    parameters = (
        Parameter(
            "allocation",
            "relaxed",
            "Pre-assigned splits the free components equally among the sources. Relaxed gives each a few"
            " and learns who uses the rest. Sparse learns them all, and pushes each towards one source.",
            choices=("pre-assigned", "relaxed", "sparse"),
            label="Allocation",
        ),
        Parameter(
            "components",
            0,
            "How many spectra are learnt from the recording, besides those of notes and examples. Automatic, or 0,"
            " is 16 for each source.",
            0,
            400,
            label="Free components",
            zero="Automatic",
        ),
        Parameter(
            "own_components",
            12,
            "With relaxed allocation, how many of the free components each source keeps to itself.",
            0,
            100,
            label="Reserved per source",
        ),
        Parameter(
            "sparsity",
            0.3,
            "With sparse allocation, how hard each component is pushed to one source, and to few frames.",
            0,
            1,
            label="Sparsity",
            zero="Off",
        ),
        Parameter(
            "channels",
            "auto",
            "Panned puts each source at one point. Room lets its level, delay and width vary with frequency."
            " Auto chooses between them, and summed ignores position.",
            choices=("auto", "panned", "room", "summed"),
            label="Stereo image",
        ),
        Parameter(
            "notes",
            True,
            "Give generic notes to sources with no instrument, and follow those that play one note at a time.",
            label="Look for notes",
        ),
        Parameter(
            "steadiness",
            True,
            "Learn which sources hold steady and which come in bursts.",
            label="Tell held from brief sounds",
        ),
        Parameter(
            "mark_db",
            8.0,
            "How far below the mixture a source is taken to lie under a mark of half strength.",
            0,
            60,
            label="Depth of marks",
            unit="dB",
        ),
        Parameter(
            "floor_db",
            40.0,
            "Sound this far below the recording's mean level counts for little.",
            0,
            80,
            label="Dynamic range",
            unit="dB",
        ),
        beta(0.35),
        Parameter(
            "updates",
            "direct",
            "Direct updates need far fewer iterations. EM is the paper's algorithm.",
            choices=("direct", "em"),
            label="Update rule",
        ),
        iterations(20),
        Parameter(
            "seed",
            0,
            "Another number gives another random start, and a slightly different result.",
            0,
            9999,
            label="Random seed",
        ),
        replace(_WINDOW, default=186.0),
        _OVERLAP,
        _BANDS,
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        bank = analysis(scene)[1]
        spectrogram, spectra = read_spectrogram(scene, bank, 2, control)
        axes = principal_axes(spectra, len(scene.project.sources))
        axes = axes[:1] if scene.parameters["channels"] == "summed" else axes
        covariance = pooled_covariance(spectrogram, spectra, axes)
        tracked = voices.tracked_power(spectrogram, spectra)
        del spectra
        examples = {
            index: [read_spectrogram(scene, bank, 2, control, audio)[0].values.mean(0) for audio in scene.examples[key]]
            for index, key in enumerate(scene.project.source_ids)
            if scene.examples.get(key)
        }
        configuration, drafts = _configuration(spectrogram, examples, axes), control.drafts
        warm, marked = spectrogram.reusable(earlier, configuration), spectrogram.marked_magnitude

        def current(fit: NtfFit, marking: Array) -> Model:
            factors = fit.state.factors
            totals = factors.shares.sum(1, keepdims=True)
            progress = {"marking": marking, "iterations_done": np.array(fit.done), "axis_count": np.array(len(axes))}
            bases, shares = factors.bases * totals, factors.shares / totals
            return spectrogram.model(
                configuration, bases, factors.activations, shares, **progress, **fit.state.arrays()
            )

        if warm and spectrogram.marks_changed(warm):
            if drafts:  # The new fit's own draft would be a step back.
                fit = NtfFit(spectrogram, covariance, axes, tracked, control.part(0, 0))
                fit.start_warm(warm)
                next((count for count in fit.iterations() if count == _DRAFT_AFTER), None)
                yield current(fit, warm["marking"])
            warm, drafts = None, False
        fit = NtfFit(spectrogram, covariance, axes, tracked, control)
        if warm:
            fit.start_warm(warm)
            marked = warm["marking"]
        else:
            fit.start_cold(start.example_bases(examples, scene.parameters["beta"], control.part(0, 0)))
        for count in fit.iterations():
            if drafts and count == _DRAFT_AFTER:
                yield current(fit, marked)
        yield current(fit, marked)

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        return rendering.render(scene, model, analysis(scene)[1], start, stop)

    def describe(self, scene: Scene, model: Model) -> Findings:
        return findings.describe(scene, model, analysis(scene)[1])

    def migrate_model(self, scene: Scene, model: Model, version: int) -> Model | None:
        """Version 1 took the channels for independent, and version 2 had other voices. Those are refitted."""
        unchanged = version == 2 and "voice_order" not in model
        return model if unchanged or version == self.model_version else None


def _configuration(spectrogram: Spectrogram, examples: dict[int, list[Array]], axes: Array) -> list[int]:
    """Checksums of all but the marks that a fit depends on."""
    scene = spectrogram.scene
    settings = sorted(scene.parameters.items()), [(s.id, s.position) for s in scene.project.sources], len(axes)
    arrays = [*spectrogram.pins(), *(np.append(x.sum(0), index) for index, xs in examples.items() for x in xs)]
    for key, model in sorted(scene.instruments.items()):
        traits = np.array([key, model.lowest, model.monophonic, model.pitched])
        arrays += [traits, model.partials, model.spectra_at(spectrogram.bank.frequencies)]
    return [zlib.crc32(data) for data in (repr(settings).encode(), b"".join(array.tobytes() for array in arrays))]
