"""The method as the engine sees it."""

from collections.abc import Iterator
from hashlib import sha256

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto import excerpt, findings, rendering
from sepeditor.separators.auto.fitting import Fitting
from sepeditor.separators.auto.model import AutoModel, pack, unpack
from sepeditor.separators.base import Control, Findings, Fit, Model, Parameter, Scene, Separator
from sepeditor.separators.common import pitch_tracking

_RENDER_HOPS = 256


class Auto(Separator):
    name = "auto"
    summary = "Uses marks, instruments, examples and stereo position, each as far as the recording bears it out"
    used_hints = ("marks", "instruments", "examples", "pins", "position", "presence")
    separates_rumble = True
    model_version = 3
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
            4,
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
        """A fit goes on from `earlier` if no more than marks and pins have changed."""
        last = unpack(earlier.model) if earlier and earlier.project.source_ids == scene.project.source_ids else None
        if control.drafts and (last is None or last.is_first_draft):
            waiting = control.part(0, 0)
            yield _saved(Fitting(scene, excerpt.prepare(scene, waiting, draft=True)).draft(waiting))
        fitting = Fitting(scene, excerpt.prepare(scene, control.part(0, 0.5)))
        usable = earlier and _settings(earlier) == _settings(scene)
        yield from map(_saved, fitting.run(last if usable else None, control.part(0.5, 1)))

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        fit, project = unpack(model), scene.project
        key = "auto variances", model["digest"].tobytes(), project.marks, project.pins
        step = _RENDER_HOPS * fit.priors.grid.hop
        stems = np.zeros((len(project.sources), scene.audio.channels, stop - start), np.float32)
        for first in range(max(start, 0), min(stop, scene.audio.length), step):
            last = min(first + step, stop, scene.audio.length)
            stems[..., first - start : last - start] = rendering.render(scene, fit, key, first, last)
        return stems

    def describe(self, scene: Scene, model: Model) -> Findings:
        fit = unpack(model)
        return Findings(findings.components(fit), findings.panning(fit), remarks=tuple(findings.remarks(scene, fit)))

    def unused_hints(self, scene: Scene) -> list[str]:
        sources, unused = scene.project.sources, []
        if scene.audio.channels == 2 and not scene.parameters["stereo"]:
            pinned = [source.name for source in sources if source.position is not None]
            unused += [f"the position of {name!r} is not used, as stereo is off" for name in pinned]
        if scene.parameters["pitch_tracking"] == "on" and len(sources) > pitch_tracking.MOST_VOICES:
            most = pitch_tracking.MOST_VOICES
            unused.append(f"pitch_tracking=on is not used: it follows {most} sources at most, not {len(sources)}")
        return unused


def _saved(model: AutoModel) -> Model:
    arrays = pack(model)
    digest = sha256(b"".join(array.tobytes() for array in arrays.values())).digest()
    return arrays | {"digest": np.frombuffer(digest, np.uint8)}


def _settings(fit: Fit | Scene) -> tuple[object, ...]:
    sources = [(source.id, source.instrument, source.examples, source.position) for source in fit.project.sources]
    return fit.project.settings, sources
