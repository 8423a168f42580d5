"""The method as the engine sees it."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto import findings, fitting, pitch_tracking, rendering, saving
from sepeditor.separators.auto.bands import SHORT, bands_for
from sepeditor.separators.auto.excerpt import TrainingExcerpt
from sepeditor.separators.base import Control, Findings, Fit, Model, Parameter, Scene, Separator

_DRAFT_SECONDS = 10.0
_RENDER_HOPS = 256


class Auto(Separator):
    name = "auto"
    summary = "Uses marks, instruments, examples and stereo position, each as far as the recording bears it out"
    used_hints = ("marks", "instruments", "examples", "pins", "position")
    model_version = 2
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
        """No model starts from `earlier`, so the result does not depend on the order of the edits.

        A draft comes first only if there is nothing better to listen to. After a stroke there is: the last result,
        to which the engine has already applied the stroke.
        """
        excerpt = TrainingExcerpt(scene, scene.parameters["excerpt_seconds"], control.part(0.1, 0.1))
        if control.drafts and not (earlier and set(earlier.project.source_ids) == set(scene.project.source_ids)):
            short = TrainingExcerpt(scene, _DRAFT_SECONDS, control.part(0, 0))
            yield saving.pack(fitting.quick_fit(short, control.part(0, 0.1)))
        yield saving.pack(fitting.full_fit(excerpt, control.part(0.1, 1)))

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        fit = saving.unpack(model)
        stems = np.zeros((len(scene.project.sources), scene.audio.channels, stop - start), np.float32)
        step = _RENDER_HOPS * bands_for(scene.audio.rate, SHORT).stft.hop
        for ensemble in fit.ensembles:
            for first in range(start, stop, step):
                last = min(first + step, stop)
                part = rendering.render(scene, ensemble, fit.level, first, last)
                stems[..., first - start : last - start] += ensemble.share * fit.level * part
        return stems

    def describe(self, scene: Scene, model: Model) -> Findings:
        fit = saving.unpack(model)
        return Findings(findings.components(scene, fit), fit.panning, remarks=tuple(findings.remarks(scene, fit)))

    def unused_hints(self, scene: Scene) -> list[str]:
        sources, unused = scene.project.sources, []
        if scene.audio.channels == 2 and not scene.parameters["stereo"]:
            pinned = [source.name for source in sources if source.position is not None]
            unused += [f"the position of {name!r} is not used, as stereo is off" for name in pinned]
        if scene.parameters["pitch_tracking"] == "on" and len(sources) > pitch_tracking.MOST_VOICES:
            most = pitch_tracking.MOST_VOICES
            unused.append(f"pitch_tracking=on is not used: it follows {most} sources at most, not {len(sources)}")
        return unused
