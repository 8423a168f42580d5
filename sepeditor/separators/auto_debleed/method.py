"""The method as the engine sees it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.document import Project
from sepeditor.separators.auto_debleed import fitting
from sepeditor.separators.auto_debleed.chain import Chain
from sepeditor.separators.auto_debleed.excerpt import choose_excerpt, scan
from sepeditor.separators.auto_debleed.findings import describe
from sepeditor.separators.base import Control, Findings, Fit, Model, Parameter, Scene, Separator
from sepeditor.separators.common import multitrack

_MEASURES = ("levels", "originals", "offsets", "envelope")
"""The parts of a model that depend on the audio alone."""


class AutoDebleed(Separator):
    name = "auto"
    job = "debleed"
    summary = "Subtracts each neighbour through a learnt filter, and leaves alone what it cannot show to be bleed"
    parameters = (
        Parameter("masking", 1.0, "How hard the bleed left after subtraction is turned down. 0 only subtracts.", 0, 20),
        Parameter("caution", 8.0, "The evidence of bleed needed to touch a track, in standard deviations.", 0, 100),
        Parameter("direction", True, "Bleed must come later than its source. Turn it off if tracks were shifted."),
        Parameter("neighbours", 16, "The most channels that are subtracted from any one.", 1, 63),
        Parameter("window", 180, "The filters' window, in ms. They reach about twice as far.", 20, 800),
        Parameter("rounds", 4, "How many times the filters are refined.", 1, 20),
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        window = np.array(scene.parameters["window"])
        settings = np.array([value for name, value in sorted(scene.parameters.items()) if name != "masking"], float)
        if earlier is None:
            found = (*multitrack.measure(scene, control.part(0, 0.05)), *scan(scene, control.part(0.05, 0.1)))
            measures = dict(zip(_MEASURES, found, strict=True))
        elif _gist(earlier.project) == _gist(scene.project) and np.array_equal(earlier.model["settings"], settings):
            yield earlier.model
            return
        else:
            measures = {name: earlier.model[name] for name in _MEASURES}
        chain = _chain(scene, measures)
        excerpt = choose_excerpt(scene, chain.layout, measures["envelope"])
        start = earlier.model if earlier is not None and earlier.model["window"] == window else None
        for learnt in fitting.fit(chain, excerpt, start, control.part(0.1, 1)):
            yield {**measures, **learnt, "window": window, "settings": settings}

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        chain = _chain(scene, model)
        changed = (model["paths"] & chain.removable).any(1)
        samples = scene.audio.read(start, stop)
        if changed.any() and start < stop:
            inside = np.arange(start, stop) < chain.layout.lengths[changed, None]
            samples[changed] -= chain.bleed(model, start, stop)[changed] * inside
        return samples

    def describe(self, scene: Scene, model: Model) -> Findings:
        return describe(_chain(scene, model), model)


def _chain(scene: Scene, model: Model) -> Chain:
    return Chain(
        scene, multitrack.lay_out(scene, model["levels"], model["originals"]), model["offsets"], model["envelope"]
    )


def _gist(project: Project) -> Project:
    """Without what only rendering reads, and without the parameters, which a model records for itself."""
    return replace(project.essence(), kept_bleed=frozenset(), settings=())
