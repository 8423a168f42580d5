"""The method's parameters and its fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import Array
from sepeditor.separators.base import Control, Fit, Model, Parameter, Scene
from sepeditor.separators.common.factoriser import Factoriser, Spectrogram
from sepeditor.separators.common.parameters import analysis_parameters, beta, iterations
from sepeditor.separators.semantic_nmf import start
from sepeditor.separators.semantic_nmf.grouping import group

_QUIETEST = np.float32(1e-2)
"""Added to magnitudes whose mean is 1, since the divergence of zero is not finite at β = 0."""
_LEAST_START = np.float32(1e-4)
"""Multiplicative updates cannot move a zero."""
_INFERRING_STEPS = 30
_MOSTLY_SEEN = 0.8


class SemanticNmf(Factoriser):
    name = "semantic-nmf"
    summary = "Splits the recording into notes and noises, which marks or dragging then give to sources"
    used_hints = ("marks", "pins")
    parameters = (
        Parameter(
            "components", 40, "How many notes and noises are kept. The weakest are dropped.", 2, 100, label="Components"
        ),
        Parameter(
            "start",
            "both",
            "Start from the 88 notes of a piano, from the recording's main shapes (NNDSVD), or from both.",
            choices=("both", "notes", "nndsvd"),
            label="Start from",
        ),
        Parameter(
            "detector",
            "flatness",
            "How the moments that no note fits are found, to learn noises from. With all, every moment is used.",
            choices=("flatness", "correlation", "all"),
            label="Noise detector",
        ),
        Parameter(
            "flatness",
            0.86,
            "With the flatness detector, a moment is noise when all notes match it more evenly than this.",
            0,
            1,
            label="Flatness threshold",
        ),
        Parameter(
            "correlation",
            1.05,
            "With the correlation detector, a moment is noise when its octaves stand out less than this.",
            0,
            3,
            label="Correlation threshold",
        ),
        Parameter("noises", 3, "How many noises are added to the notes at the start.", 1, 20, label="Noise components"),
        beta(0.0),
        iterations(100),
        *analysis_parameters(bands=400),
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        spectrogram = self.excerpt(scene, control)
        configuration = [
            p.choices.index(scene.parameters[p.name]) if p.choices else scene.parameters[p.name]
            for p in self.parameters
        ]
        model = spectrogram.reusable(earlier, configuration)
        if (
            model
            and 0.5 < spectrogram.level / model["level"] < 2
            and spectrogram.stored_activations(model)[0].mean() > _MOSTLY_SEEN
        ):
            # Marks only choose the excerpt, so while that is much the same only the grouping is done again.
            spectrogram = replace(
                spectrogram,
                level=float(model["level"]),
                values=spectrogram.values * float(spectrogram.level / model["level"]),
            )
            bases, activations = model["bases"], self.activations(spectrogram, model)
        else:
            activations, bases = _factorise(spectrogram, control)
        control.report(1)
        yield spectrogram.model(configuration, bases, activations, group(spectrogram, bases, activations))

    def infer(self, spectrogram: Spectrogram, model: Model) -> Array:
        return nmf.infer(
            _data(spectrogram), model["bases"], steps=_INFERRING_STEPS, beta=spectrogram.scene.parameters["beta"]
        )


def _data(spectrogram: Spectrogram) -> Array:
    return spectrogram.values.mean(0) + _QUIETEST


def _factorise(spectrogram: Spectrogram, control: Control) -> tuple[Array, Array]:
    """Each early step drops the weakest component, or several if the steps are too few for that (section III)."""
    settings, data = spectrogram.scene.parameters, _data(spectrogram)
    activations, bases = (factor + _LEAST_START for factor in _initial(spectrogram, data))
    for index in control.steps(settings["iterations"]):
        activations, bases = nmf.step(data, activations, bases, beta=settings["beta"])
        if (surplus := len(bases) - settings["components"]) > 0:
            energy = np.linalg.norm(bases, axis=1) * np.linalg.norm(activations, axis=0)
            kept = np.sort(energy.argsort()[-(-surplus // (settings["iterations"] - index)) :])
            activations, bases = activations[:, kept], bases[kept]
    return activations, bases


def _initial(spectrogram: Spectrogram, data: Array) -> tuple[Array, Array]:
    settings = spectrogram.scene.parameters
    if settings["start"] == "nndsvd":
        return start.nndsvd(data, settings["components"])
    bases = start.note_spectra(spectrogram.stft, spectrogram.bank)
    if settings["start"] == "both":
        gains = data @ bases.T
        noisy = {
            "flatness": start.flatness(gains) > settings["flatness"],
            "correlation": start.octave_peak(gains) < settings["correlation"],
            "all": np.ones(len(data), bool),
        }[settings["detector"]]
        if noisy.any():
            bases = np.vstack([bases, start.nndsvd(data[noisy], settings["noises"])[1]])
    return data @ bases.T, bases
