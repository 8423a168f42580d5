"""The method's parameters and its two stages: learning from examples, and fitting the mixture."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.nmf import FLOOR
from sepeditor.separators.base import Control, Findings, Fit, Model, Parameter, Scene
from sepeditor.separators.common.factoriser import Factoriser, Spectrogram
from sepeditor.separators.common.parameters import analysis_parameters, beta, iterations
from sepeditor.separators.robust_nmf.examples import example_frames
from sepeditor.separators.robust_nmf.updates import RobustFactors, RobustProblem, step

_QUIETEST = np.float32(1e-3)
"""Added to magnitudes whose mean is 1, since the divergence of zero is not finite at β = 0."""
_MARK_COST = 0.5
_DRAFT_AFTER = 15
_MOST_INFERRING_STEPS = 30


class RobustNmf(Factoriser):
    name = "robust-nmf"
    summary = "Learns each source from examples or solo regions, and sets aside sound that fits none of them"
    used_hints = ("marks", "examples", "pins")
    parameters = (
        Parameter(
            "components", 30, "How many spectra each source is built from.", 1, 200, label="Components per source"
        ),
        beta(1.0),
        Parameter(
            "outlier_penalty",
            4.0,
            "The lower it is, the more sound is set aside as fitting no source.",
            0.01,
            100,
            label="Outlier penalty",
        ),
        iterations(60),
        *analysis_parameters(bands=600),
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        settings, spectrogram, ids = scene.parameters, self.excerpt(scene, control), scene.project.source_ids
        examples = []
        for source in ids:
            control.report(0)
            files = [self.excerpt(scene, control, audio) for audio in scene.examples.get(source, ())]
            examples.append(example_frames(spectrogram, source, files))
        size, (pins, pin_owners) = settings["components"], spectrogram.pins()
        configuration = [size, settings["beta"], settings["outlier_penalty"], settings["iterations"], *ids]
        configuration += [np.square(frames, dtype=float).sum() for frames, _ in examples]
        taught = np.array([known for _, known in examples])
        free = np.vstack([~taught.repeat(size, 0), np.zeros(pins.shape, bool)])
        owners = np.concatenate([np.arange(len(ids)).repeat(size), pin_owners])
        problem = replace(_problem(spectrogram, owners), free=free if free.any() else None)

        bases, marking = _noisy_means(problem.data, size * len(ids)), spectrogram.marked_magnitude
        model = spectrogram.reusable(earlier, configuration)
        halfway = 0.5 if taught.any() and not model else 0.0
        if model:
            learnt = model["bases"][: len(bases)]
            if not spectrogram.marks_changed(model):
                bases, marking = learnt + 0.1 * bases, model["marking"]
        else:
            learn = partial(_learn, scene=scene, control=control.part(0, halfway))
            learnt = np.vstack(list(control.map(learn, [frames for frames, _ in examples])))
        bases = np.vstack([np.where(free[: len(bases)], bases, learnt), _unit_mean(pins + FLOOR)])

        factors, shares = RobustFactors.flat(problem.data, bases), np.eye(len(ids), dtype=np.float32)[owners]

        def current() -> Model:
            return spectrogram.model(
                configuration, factors.bases, factors.activations, shares, marking=marking, taught=taught.max(1)
            )

        for index in control.part(halfway, 1).steps(settings["iterations"]):
            if control.drafts and index == _DRAFT_AFTER:
                yield current()
            factors = step(problem, factors)
        yield current()

    def infer(self, spectrogram: Spectrogram, model: Model) -> Array:
        problem = _problem(spectrogram, model["shares"].argmax(1))
        factors = RobustFactors.flat(problem.data, model["bases"])
        for _ in range(min(spectrogram.scene.parameters["iterations"], _MOST_INFERRING_STEPS)):
            factors = step(problem, factors)
        return factors.activations

    def describe(self, scene: Scene, model: Model) -> Findings:
        names = [
            source.name for source, taught in zip(scene.project.sources, model["taught"], strict=True) if not taught
        ]
        remark = (
            f"Learnt from the mixture, for want of an example or a solo region with sound in it: {', '.join(names)}."
        )
        return replace(super().describe(scene, model), remarks=(remark,) if names else ())


def _problem(spectrogram: Spectrogram, owners: Array) -> RobustProblem:
    """A mark's odds are the extra cost of explaining sound under it by that source."""
    settings, silence = spectrogram.scene.parameters, spectrogram.silence.mean(1)
    mark_costs = tuple(
        (np.flatnonzero(owners == index), _MARK_COST * marked / (1.01 - marked))
        for index, marked in enumerate(silence)
        if marked.any()
    )
    return RobustProblem(
        spectrogram.values.mean(0) + _QUIETEST, settings["beta"], settings["outlier_penalty"], mark_costs=mark_costs
    )


def _learn(frames: Array, scene: Scene, control: Control) -> Array:
    """One source's bases, from its examples."""
    settings = scene.parameters
    free = np.ones((settings["components"], frames.shape[1]), bool)
    if not len(frames):
        return free.astype(np.float32)
    problem = RobustProblem(frames + _QUIETEST, settings["beta"], settings["outlier_penalty"], free)
    factors = RobustFactors.flat(problem.data, _noisy_means(problem.data, len(free)))
    for _ in control.steps(settings["iterations"]):
        factors = step(problem, factors)
    return _unit_mean(factors.bases)


def _noisy_means(data: Array, count: int) -> Array:
    return _unit_mean(data.mean(0) * (np.random.default_rng(0).random((count, data.shape[1]), np.float32) + 0.1))


def _unit_mean(spectra: Array) -> Array:
    return spectra / spectra.mean(1, keepdims=True)
