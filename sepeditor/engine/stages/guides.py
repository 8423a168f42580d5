"""Guides, corrected by the marks, are their sources' stems. The method shares out what they leave."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from sepeditor.engine.blocks import block_size
from sepeditor.engine.stages.base import REST, FittedStage, Signal, Sounds, Stage
from sepeditor.engine.tracks import Guide
from sepeditor.errors import MethodError
from sepeditor.project.document import Project
from sepeditor.project.model import Model
from sepeditor.separators import guides
from sepeditor.separators.base import Control

_LEARNT, _VERSION, _FILES = "sepeditor.guides.", "sepeditor.guides_version", "sepeditor.guide_files"


class Guides(FittedStage):
    def __init__(self, before: Stage, project: Project, opened: Mapping[int, Guide]) -> None:
        """`opened` has the guides by source id."""
        project = replace(project, marks=guides.correcting_marks(project, opened.keys()))
        self._project, self._opened, self.block = project, opened, block_size(project.rate)
        self._audio, self._guides = Signal(before, REST, project), {key: x.audio for key, x in opened.items()}
        self._files = np.array([zlib.crc32(guide.fingerprint.encode()) for guide in opened.values()])
        settings = project.source_ids, project.shown_marks(), tuple(opened.items())
        super().__init__(before, [REST], [*opened, REST], settings)

    def fit(self, earlier: Self | None, control: Control) -> Iterator[Model]:
        learnt = guides.fit_guides(self._audio, self._guides, self._project, control)
        about = {_VERSION: np.array(guides.MODEL_VERSION), _FILES: self._files}
        yield {_LEARNT + key: array for key, array in learnt.items()} | about

    def restore(self, saved: Model) -> Model:
        if saved.get(_VERSION) != guides.MODEL_VERSION:
            raise MethodError("the way in which guides are corrected has changed since it was saved")
        if not np.array_equal(saved.get(_FILES, ()), self._files):
            raise MethodError("a guide has changed since it was saved")
        return {key: saved[key] for key in saved if key.startswith((_LEARNT, _VERSION, _FILES))}

    def render(self, start: int, stop: int) -> Sounds:
        model = {key.removeprefix(_LEARNT): array for key, array in self.model.items() if key.startswith(_LEARNT)}
        stems = np.array(guides.render_guides(self._audio, self._guides, self._project, model, start, stop), np.float32)
        if len(self._guides) == len(self._project.sources):
            stems[:-1] += (self._audio.read(start, stop) - stems[:-1].sum(0)) / len(self._guides)
        return dict(zip((*self._guides, REST), stems, strict=True))

    def unused_hints(self) -> list[str]:
        flawed = [(self._project.source(key).name, guide.flaw) for key, guide in self._opened.items() if guide.flaw]
        return [f"the guide of {name!r} {flaw}" for name, flaw in flawed]
