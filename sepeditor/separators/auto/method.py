"""The method as the engine sees it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto import findings, fitting, rendering, saving
from sepeditor.separators.auto.bands import SHORT, bands_for
from sepeditor.separators.auto.cached_masks import CachedMasks
from sepeditor.separators.auto.excerpt import TrainingExcerpt
from sepeditor.separators.auto.weighted_nmf import WeightedNmf
from sepeditor.separators.base import Control, Findings, Fit, Model, Parameter, Scene, Separator

_QUICK_SECONDS = 30.0
_RENDER_HOPS = 256


class Auto(Separator):
    name = "auto"
    summary = "Uses marks, instruments, examples and stereo position, each as far as the recording bears it out"
    used_hints = ("marks", "instruments", "examples", "pins")
    parameters = (
        Parameter(
            "components",
            20,
            "How many different sounds each source is built from. A varied source, such as a band, needs more.",
            2,
            100,
            label="Sounds per source",
        ),
        Parameter(
            "members",
            8,
            "How many separate attempts are averaged. More give a steadier result, and take longer.",
            1,
            32,
            label="Attempts to average",
        ),
        Parameter(
            "pitch_tracking",
            "auto",
            "Follow the pitch of sources that play one note at a time. On says that all do, and needs two to five.",
            choices=("auto", "on", "off"),
            label="Follow pitch",
        ),
        Parameter(
            "stereo", True, "Tell sources apart by where they lie between left and right.", label="Use stereo position"
        ),
        Parameter(
            "excerpt_seconds",
            60.0,
            "How much of a long recording to learn from, marked parts first. More takes longer.",
            10,
            300,
            label="Learn from",
            unit="s",
        ),
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        """Only the draft starts from `earlier`, so the final result does not depend on the order of the edits."""
        excerpt = TrainingExcerpt(scene, scene.parameters["excerpt_seconds"], control.part(0.1, 0.1))
        if control.drafts:
            short = replace(excerpt, seconds=min(excerpt.seconds, _QUICK_SECONDS), control=control.part(0, 0))
            yield saving.pack("fit", fitting.quick_fit(short, _warm_start(scene, earlier), control.part(0, 0.1)))
        yield saving.pack("fit", fitting.full_fit(excerpt, control.part(0.1, 1)))

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        count, level = len(scene.project.sources), float(model["fit.level"])
        stems = np.zeros((count, scene.audio.channels, stop - start), np.float32)
        step = _RENDER_HOPS * bands_for(scene.audio.rate, SHORT).stft.hop
        for each in saving.load_ensembles(model):
            for first in range(start, stop, step):
                last = min(first + step, stop)
                stems[..., first - start : last - start] += (
                    each.share * level * rendering.render(scene, each, level, first, last)
                )
        return stems

    def describe(self, scene: Scene, model: Model) -> Findings:
        return Findings(
            findings.components(scene, model), model.get("fit.panning"), remarks=tuple(findings.remarks(scene, model))
        )


def _warm_start(scene: Scene, earlier: Fit | None) -> fitting.WarmStart | None:
    """What was learnt, in the present order of the sources, unless the sources or the parameters have changed."""
    if earlier is None or "fit.sketch.bases" not in earlier.model:
        return None
    before, now = earlier.project.essence(), scene.project.essence()
    if set(before.sources) != set(now.sources) or before.settings != now.settings:
        return None
    order = [before.source_ids.index(source) for source in now.source_ids]
    bases, mean_activations, cues, preferences = saving.unpack(earlier.model, "fit.sketch", WeightedNmf)
    first = saving.load_ensembles(earlier.model)[0]
    cached = saving.unpack(earlier.model, "fit.memory", CachedMasks) or first.cached
    return fitting.WarmStart(
        WeightedNmf(bases[order], mean_activations[order], cues, preferences[:, order]),
        first.positions and first.positions.reordered(order),
        cached and CachedMasks(cached.frames, cached.levels[order]),
    )
