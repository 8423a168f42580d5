"""The method's parameters and its fit."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.base import Control, Fit, Model, Parameter, Scene
from sepeditor.separators.common.factoriser import Factoriser, Spectrogram
from sepeditor.separators.common.parameters import analysis_parameters
from sepeditor.separators.gem_ntf import start, updates
from sepeditor.separators.gem_ntf.updates import NtfFactors, Observations

_DRAFT_AFTER = 15
_PANNING_EVERY = 4
_INFERRING_STEPS = 5


class GemNtf(Factoriser):
    name = "gem-ntf"
    summary = "Treats marks as observations, and shares one budget of components among the sources"
    used_hints = ("marks", "pins")
    exponent = 2
    parameters = (
        Parameter(
            "allocation",
            "relaxed",
            "Pre-assigned splits the components equally among the sources. Relaxed gives each a few and learns who"
            " uses the rest. Sparse learns them all, and pushes each towards one source.",
            choices=("pre-assigned", "relaxed", "sparse"),
        ),
        Parameter("components", 0, "How many spectra all the sources are built from. 0 is 16 a source.", 0, 400),
        Parameter(
            "own_components", 12, "With relaxed allocation, how many of those each source keeps to itself.", 0, 100
        ),
        Parameter("sparsity", 0.01, "With sparse allocation, how hard components are pushed to one source.", 0, 1),
        Parameter("iterations", 60, "More fit the recording more closely, and take longer.", 1, 2000),
        Parameter("mark_db", 15.0, "How far below the mixture a source lies under a mark of half strength.", 0, 60),
        Parameter("floor_db", 40.0, "Sound this far below the mean power counts for little.", 0, 80),
        *analysis_parameters(bands=600),
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        settings, spectrogram, ids = scene.parameters, self.excerpt(scene, control), scene.project.source_ids
        observations, (pins, pin_owners) = _observations(spectrogram), spectrogram.pins()
        control.report(0)
        owners = start.allocate(settings["allocation"], settings["components"], settings["own_components"], len(ids))
        configuration = [len(ids), *ids, *owners]
        factors, marking, iterations = (
            start.cold(observations, owners),
            spectrogram.marked_magnitude,
            settings["iterations"],
        )
        if (model := spectrogram.reusable(earlier, configuration)) and not spectrogram.marks_changed(model):
            factors, marking, iterations = (
                start.warm(factors, spectrogram, model),
                model["marking"],
                -(-iterations // 2),
            )
        factors = start.pinned(factors, observations, pins, pin_owners)
        factors = start.rested(factors, spectrogram, np.concatenate([owners, pin_owners]))
        sparsity = settings["sparsity"] if settings["allocation"] == "sparse" else 0.0

        def current() -> Model:
            totals = factors.shares.sum(1, keepdims=True)
            bases, shares = factors.bases * totals, factors.shares / totals
            return spectrogram.model(
                configuration, bases, factors.activations, shares, panning=factors.panning, marking=marking
            )

        for index in control.steps(iterations):
            if control.drafts and index == _DRAFT_AFTER:
                yield current()
            factors = updates.iterate(factors, observations, sparsity=sparsity, fixed=len(pins), run=control.map)
            if scene.audio.channels > 1 and index % _PANNING_EVERY == 0:
                factors = updates.repan(factors, observations)
        yield current()

    def infer(self, spectrogram: Spectrogram, model: Model) -> Array:
        observations, typical = _observations(spectrogram), model["activations"].mean(0)
        activations = observations.power.mean((0, 2))[:, None] * typical
        return updates.infer(_factors(model, activations), observations, _INFERRING_STEPS)

    def parts(self, spectrogram: Spectrogram, model: Model, activations: Array) -> Array:
        return updates.marked_variances(_factors(model, activations), _observations(spectrogram))


def _observations(spectrogram: Spectrogram) -> Observations:
    """A mark's odds scale the precision of its observation, which is relative to the mixture's power in that bin."""
    settings = spectrogram.scene.parameters
    floor = 10 ** (-settings["floor_db"] / 10)
    power = spectrogram.values + floor
    odds = spectrogram.silence / (1.001 - spectrogram.silence)
    return Observations(power, odds * (np.float32(10 ** (settings["mark_db"] / 10)) / power), floor)


def _factors(model: Model, activations: Array) -> NtfFactors:
    return NtfFactors(model["shares"], model["bases"], activations, model["panning"])
