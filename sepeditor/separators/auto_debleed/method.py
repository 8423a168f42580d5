"""The method as the engine sees it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project import raster
from sepeditor.project.document import Project
from sepeditor.separators.auto_debleed import kit, migration, rendering
from sepeditor.separators.auto_debleed.excerpt import choose_excerpt
from sepeditor.separators.auto_debleed.findings import describe
from sepeditor.separators.auto_debleed.fitting import fit_segment
from sepeditor.separators.auto_debleed.model import DebleedModel
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.auto_debleed.survey import survey
from sepeditor.separators.base import Control, Doubt, Findings, Fit, Model, Parameter, Scene, Separator

_RENDERING_PARAMETERS = ("masking", "gate")
"""Changing one of these needs no new fit."""


class AutoDebleed(Separator):
    name = "auto"
    job = "debleed"
    summary = "Subtracts each neighbour through a learnt filter, and leaves alone what it cannot show to be bleed"
    used_hints = ("marks", "instruments", "room_tone", "presence", "rests")
    model_version = 4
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
            "gate",
            True,
            "Silence each track while its own source is not playing. A track can also be left out.",
            label="Silence rests",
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
        given = sorted(scene.parameters.items())
        settings = np.array([value for name, value in given if name not in _RENDERING_PARAMETERS], float)
        if earlier and _still_holds(earlier, scene, settings, (0, scene.audio.length)):
            yield earlier.model
            return
        before = DebleedModel.unpack(earlier.model) if earlier and earlier.model["settings"].size else None
        model = _fit_whole_recording(scene, before, settings, control.part(0, 0.2))
        # A warm start takes half the rounds, which would leave the bands that a draft lacks half learnt.
        warm = before.segments if earlier and earlier.finished and before and before.window == model.window else []
        spans = model.spans
        for index, (view, span) in enumerate(spans):
            if earlier and _still_holds(earlier, scene, settings, span):
                model.segments.append(warm[index])
                continue
            pipeline = Pipeline(scene, model.survey, view, model.drums)
            excerpt = choose_excerpt(scene, pipeline.layout, model.survey, span)
            part = control.part(0.2 + 0.8 * index / len(spans), 0.2 + 0.8 * (index + 1) / len(spans))
            for segment in fit_segment(pipeline, excerpt, warm[index] if warm else None, part):
                unfinished = index + 1 < len(spans) or (segment.changed.any() and not segment.has_masks)
                if unfinished and control.drafts and not warm:
                    yield replace(model, segments=[*model.segments, segment]).pack()
            model.segments.append(segment)
        control.report(1)
        yield model.pack()

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        samples = scene.audio.read(start, stop)
        if start < stop:
            bleed, judgement = rendering.render(scene, DebleedModel.unpack(model), start, stop)
            _judgement(scene, model, start, stop, lambda: judgement)
            samples -= bleed
        return samples

    def source_activity(self, scene: Scene, model: Model, start: int, stop: int) -> Array | None:
        return _judgement(scene, model, start, stop).activity

    def doubts(self, scene: Scene, model: Model, start: int, stop: int) -> tuple[Doubt, ...] | None:
        return _judgement(scene, model, start, stop).doubts

    def describe(self, scene: Scene, model: Model) -> Findings:
        return describe(scene, DebleedModel.unpack(model))

    def migrate_model(self, scene: Scene, model: Model, version: int) -> Model | None:
        """The gates of versions 2 and 3 could remove the performer, so their models are fitted again."""
        return migration.from_version_1(scene, model) if version == 1 else super().migrate_model(scene, model, version)


def _judgement(
    scene: Scene, model: Model, start: int, stop: int, known: Callable[[], rendering.Judgement] | None = None
) -> rendering.Judgement:
    """Rendering a span finds this too, and leaves it with the scene, so that it need not be rendered again."""
    key = "debleed judgement", int(model["checksum"]), scene.project.essence(), tuple(scene.parameters.items())
    again = known or (lambda: rendering.render(scene, DebleedModel.unpack(model), start, stop)[1])
    return scene.analysis((*key, start, stop), again)


def _fit_whole_recording(scene: Scene, before: DebleedModel | None, settings: Array, control: Control) -> DebleedModel:
    """A model with no segments yet. What takes reading all the audio comes from `before` if it can."""
    measured, views = (before.survey, before.views) if before else survey(scene, control.part(0, 0.6))
    pipeline = Pipeline(scene, measured, views[0])
    drums = kit.drum_channels(pipeline)
    if before and not (drums & ~before.searched).any():
        searched, onsets = before.searched, before.onsets
    else:
        searched, onsets = drums, kit.search(pipeline, drums, control.part(0.6, 0.9))
    hits = kit.fit_drums(pipeline, onsets, drums, control.part(0.9, 1))
    return DebleedModel(measured, views, searched, onsets, hits, [], np.array(scene.parameters["window"]), settings)


def _still_holds(earlier: Fit, scene: Scene, settings: Array, span: tuple[int, int]) -> bool:
    """Whether an earlier fit is finished, and nothing that it depended on has changed within a span of samples."""

    def fitted_part(project: Project) -> Project:
        project = project.essence()
        marks = raster.overlapping(project.marks, span[0] / project.rate, span[1] / project.rate)
        tracks = tuple(replace(track, room_tone=False, silence_rests=True) for track in project.tracks)
        return replace(project, tracks=tracks, marks=marks, kept_bleed=frozenset(), settings=())

    same_settings = np.array_equal(earlier.model["settings"], settings)
    return earlier.finished and same_settings and fitted_part(earlier.project) == fitted_part(scene.project)
