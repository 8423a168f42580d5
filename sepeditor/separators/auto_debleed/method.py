"""The method as the engine sees it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.document import Project
from sepeditor.separators.auto_debleed import fitting
from sepeditor.separators.auto_debleed.excerpt import choose_excerpt, scan
from sepeditor.separators.auto_debleed.findings import describe
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.base import Control, Findings, Fit, Model, Parameter, Scene, Separator
from sepeditor.separators.common import multitrack

_MEASURES = ("levels", "originals", "offsets", "envelope")
"""The parts of a model that depend on the audio alone."""


class AutoDebleed(Separator):
    name = "auto"
    job = "debleed"
    summary = "Subtracts each neighbour through a learnt filter, and leaves alone what it cannot show to be bleed"
    used_hints = ("marks", "instruments")
    parameters = (
        Parameter(
            "masking",
            1.0,
            "How hard the bleed left after subtraction is turned down. 0 only subtracts.",
            0,
            20,
            label="Masking",
            zero="Off",
        ),
        Parameter(
            "caution",
            8.0,
            "How sure it must be of bleed before it changes a track. Lower it for a very short recording.",
            0,
            100,
            label="Caution",
            unit="σ",
        ),
        Parameter(
            "direction",
            True,
            "Bleed must arrive later than at its own microphone. Turn it off if tracks were shifted in time.",
            label="Bleed arrives late",
        ),
        Parameter(
            "neighbours",
            16,
            "The most channels that are subtracted from any one.",
            1,
            63,
            label="Most neighbours",
            unit="channels",
        ),
        Parameter(
            "window",
            180,
            "Echoes up to about twice this long are subtracted. Longer needs more audio to learn from.",
            20,
            800,
            label="Filter window",
            unit="ms",
        ),
        Parameter(
            "rounds",
            4,
            "How many times the filters are refined. More is slower.",
            1,
            20,
            label="Refinement",
            unit="rounds",
        ),
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        window = np.array(scene.parameters["window"])
        settings = np.array([value for name, value in sorted(scene.parameters.items()) if name != "masking"], float)
        if earlier is None:
            found = (*multitrack.measure(scene, control.part(0, 0.05)), *scan(scene, control.part(0.05, 0.1)))
            measures = dict(zip(_MEASURES, found, strict=True))
        elif (
            earlier.finished
            and _fitted_part(earlier.project) == _fitted_part(scene.project)
            and np.array_equal(earlier.model["settings"], settings)
        ):
            yield earlier.model
            return
        else:
            measures = {name: earlier.model[name] for name in _MEASURES}
        pipeline = _pipeline(scene, measures)
        excerpt = choose_excerpt(scene, pipeline.layout, measures["envelope"])
        # A warm start takes half the rounds, which would leave the bands that a draft lacks half learnt.
        start = (
            earlier.model if earlier is not None and earlier.finished and earlier.model["window"] == window else None
        )
        for learnt in fitting.fit(pipeline, excerpt, start, control.part(0.1, 1)):
            yield {**measures, **learnt, "window": window, "settings": settings}

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        pipeline = _pipeline(scene, model)
        changed = (model["paths"] & pipeline.removable).any(1)
        samples = scene.audio.read(start, stop)
        if changed.any() and start < stop:
            inside = np.arange(start, stop) < pipeline.layout.lengths[changed, None]
            samples[changed] -= pipeline.bleed(model, start, stop)[changed] * inside
        return samples

    def describe(self, scene: Scene, model: Model) -> Findings:
        return describe(_pipeline(scene, model), model)

    def migrate_model(self, scene: Scene, model: Model, version: int) -> Model | None:
        # Release 0.1 could save a draft as finished. Only a draft has filters and no postfilter.
        return None if model["paths"].any() and not model["residue"].any() else model


def _pipeline(scene: Scene, model: Model) -> Pipeline:
    return Pipeline(
        scene, multitrack.lay_out(scene, model["levels"], model["originals"]), model["offsets"], model["envelope"]
    )


def _fitted_part(project: Project) -> Project:
    """The part of a project that a fit depends on, less the parameters, which a model records for itself."""
    return replace(project.essence(), kept_bleed=frozenset(), settings=())
