"""The method as the engine sees it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto import findings, fitting, packing, rendering
from sepeditor.separators.auto.bands import SHORT, bands_for
from sepeditor.separators.auto.member import Member
from sepeditor.separators.auto.memory import Memory
from sepeditor.separators.auto.study import Study
from sepeditor.separators.base import Control, Findings, Fit, Model, Parameter, Scene, Separator

_QUICK_SECONDS = 30.0
_RENDER_HOPS = 256


class Auto(Separator):
    name = "auto"
    summary = "Uses marks, instruments, examples and stereo position, each as far as the recording bears it out"
    parameters = (
        Parameter("components", 20, "How many spectra each source is built from. Varied sources need more.", 2, 100),
        Parameter("members", 8, "How many fits are averaged. More are steadier, and take longer.", 1, 32),
        Parameter(
            "pitch_tracking",
            "auto",
            "Follow the pitch of sources that play one note at a time. On says that all do, and needs two to five.",
            choices=("auto", "on", "off"),
        ),
        Parameter("stereo", True, "Tell sources apart by where they lie between left and right."),
        Parameter("excerpt_seconds", 60.0, "How much of a long recording to learn from, marked parts first.", 10, 300),
    )

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        """Only the draft starts from `earlier`, so the final result does not depend on the order of the edits."""
        study = Study(scene, scene.parameters["excerpt_seconds"], control.part(0.1, 0.1))
        if control.drafts:
            short = replace(study, seconds=min(study.seconds, _QUICK_SECONDS), control=control.part(0, 0))
            yield packing.pack("fit", fitting.quick_fit(short, _legacy(scene, earlier), control.part(0, 0.1)))
        yield packing.pack("fit", fitting.full_fit(study, control.part(0.1, 1)))

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        count, level = len(scene.project.sources), float(model["fit.level"])
        stems = np.zeros((count, scene.audio.channels, stop - start), np.float32)
        step = _RENDER_HOPS * bands_for(scene.audio.rate, SHORT).stft.hop
        for each in packing.unpack_panels(model):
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


def _legacy(scene: Scene, earlier: Fit | None) -> fitting.Legacy | None:
    """What was learnt, in the present order of the sources, unless the sources or the parameters have changed."""
    if earlier is None or "fit.sketch.bases" not in earlier.model:
        return None
    before, now = earlier.project.essence(), scene.project.essence()
    if set(before.sources) != set(now.sources) or before.settings != now.settings:
        return None
    order = [before.source_ids.index(source) for source in now.source_ids]
    bases, usage, cues, preferences = packing.unpack(earlier.model, "fit.sketch", Member)
    first = packing.unpack_panels(earlier.model)[0]
    memory = packing.unpack(earlier.model, "fit.memory", Memory) or first.memory
    return fitting.Legacy(
        Member(bases[order], usage[order], cues, preferences[:, order]),
        first.points and first.points.reordered(order),
        memory and Memory(memory.frames, memory.levels[order]),
    )
