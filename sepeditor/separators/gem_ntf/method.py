"""The method's parameters and its fit."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.base import Control, Fit, Model, Parameter, Scene
from sepeditor.separators.common.factoriser import Factoriser, Spectrogram, analysis_parameters
from sepeditor.separators.gem_ntf import start, updates
from sepeditor.separators.gem_ntf.updates import Evidence, Factors

_PANNING_EVERY = 4
_INFERRING_STEPS = 10


class GemNtf(Factoriser):
    name = "gem-ntf"
    summary = "Treats marks as observations, and shares one budget of components among the sources"
    exponent = 2
    parameters = (
        Parameter(
            "allocation",
            "relaxed",
            "Pre-assigned splits the components equally among the sources. Relaxed gives each a few and learns who"
            " uses the rest. Sparse learns them all, and pushes each towards one source.",
            choices=("pre-assigned", "relaxed", "sparse"),
        ),
        Parameter("components", 0, "How many spectra all the sources are built from. 0 is ten a source.", 0, 400),
        Parameter("own_components", 4, "With relaxed allocation, how many each source keeps to itself.", 0, 100),
        Parameter("sparsity", 0.01, "With sparse allocation, how hard components are pushed to one source.", 0, 1),
        Parameter("iterations", 60, "More fit the recording more closely, and take longer.", 1, 2000),
        Parameter("mark_db", 20.0, "How far below the mixture a source lies under a mark of half strength.", 0, 60),
        Parameter("floor_db", 20.0, "Sound this far below the mean power counts for little.", 0, 80),
        *analysis_parameters(bands=600),
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        settings, heard = scene.parameters, self.excerpt(scene)
        evidence = _evidence(heard)
        owners = start.allocate(
            settings["allocation"], settings["components"], settings["own_components"], len(scene.project.sources)
        )
        factors = start.cold_start(heard, evidence, owners)
        sparsity = settings["sparsity"] if settings["allocation"] == "sparse" else 0.0
        for index in control.steps(settings["iterations"]):
            factors = updates.iterate(factors, evidence, sparsity=sparsity, run=control.map)
            if scene.audio.channels > 1 and index % _PANNING_EVERY == 0:
                factors = updates.repan(factors, evidence)
        yield _model(heard, factors)

    def infer(self, heard: Spectrogram, model: Model) -> Array:
        evidence, typical = _evidence(heard), model["activations"].mean(0)
        activations = evidence.power.mean((0, 2))[:, None] * typical
        return updates.infer(_factors(model, activations), evidence, _INFERRING_STEPS)

    def parts(self, heard: Spectrogram, model: Model, activations: Array) -> Array:
        return updates.marked_variances(_factors(model, activations), _evidence(heard))


def _evidence(heard: Spectrogram) -> Evidence:
    """A mark's odds scale the precision of its observation, which is relative to the mixture's power in that bin."""
    settings = heard.scene.parameters
    power = heard.values + np.float32(10 ** (-settings["floor_db"] / 10))
    odds = heard.silence / (1.001 - heard.silence)
    return Evidence(power, odds * (np.float32(10 ** (settings["mark_db"] / 10)) / power))


def _model(heard: Spectrogram, factors: Factors) -> Model:
    totals = factors.shares.sum(1, keepdims=True)
    return heard.model(factors.bases * totals, factors.activations, factors.shares / totals, panning=factors.panning)


def _factors(model: Model, activations: Array) -> Factors:
    return Factors(model["shares"], model["bases"], activations, model["panning"])
