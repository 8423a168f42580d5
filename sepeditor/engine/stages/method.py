"""The method shares the `REST` among its sources, or cleans it of bleed. All that it gives is checked."""

import logging
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.blocks import block_size, blocks_of
from sepeditor.engine.shelf import ShelvableModel
from sepeditor.engine.stages.base import CLEANED, REST, RUMBLE, FittedStage, Name, Sounds, Stage
from sepeditor.engine.stages.locks import SourceLocks
from sepeditor.errors import Cancelled, MethodError, SepeditorError
from sepeditor.separators.base import Control, Doubt, Findings, Fit, Model, Scene, Separator

_OURS = "sepeditor."
"""Begins the keys of a saved model that are not the method's."""


@contextmanager
def blaming(separator: Separator) -> Iterator[None]:
    """Turn any failure of a method into an error that names it."""
    try:
        yield
    except (Cancelled, SepeditorError):
        raise
    except (Exception, SystemExit) as error:
        logging.getLogger(__name__).info("Method %s failed", separator.name, exc_info=True)
        cause = "there is not enough memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
        raise MethodError(f"the method {separator.name!r} failed: {cause}") from error


class Method(FittedStage):
    """One source needs no method: it gets everything."""

    model: ShelvableModel

    def __init__(self, before: Stage, separator: Separator, scene: Scene) -> None:
        project = scene.project
        self.separator, self.scene, self.block = separator, scene, block_size(scene.audio.rate)
        self.findings: Findings | None = None
        """Known after `describe`, until the model is shelved."""
        self._alone = not project.source_per_track and len(project.sources) < 2
        self._hints: list[str] = []
        self._doubts: dict[tuple[int, int], tuple[Doubt, ...] | None] = {}
        """By span. They are small, and outlast the cache of sound, so that an export need not be rendered twice."""
        self._names: tuple[Name, ...] = (CLEANED,) if project.source_per_track else project.source_ids
        super().__init__(before, [REST], self._names, project.essence())

    @property
    def fitted_stages(self) -> list[FittedStage]:
        """Those that were fitted along with it, in order, and itself. Any earlier fit is inside a `LatestFit`."""
        return [stage for stage in self.chain() if isinstance(stage, FittedStage)]

    def fit(self, earlier: Self | None, control: Control) -> Iterator[Model]:
        start = earlier.as_fit() if earlier and earlier._continues_as(self) else None
        if earlier and earlier.finished and not start and earlier._has_task_of(self):
            # A guide or a repair before it has changed. The last stems are then nearer than any draft.
            control = replace(control, drafts=False)
        return iter([{}]) if self._alone else self.fit_from(start, control)

    def as_fit(self) -> Fit:
        return Fit(self.scene.project, dict(self.model), self.finished)

    def fit_from(self, start: Fit | None, control: Control) -> Iterator[Model]:
        model = None
        with blaming(self.separator):
            for model in self.separator.fit(self.scene, start, control):
                yield self._checked(model)
        if model is None:
            raise MethodError(f"the method {self.separator.name!r} gave no model")

    def restore(self, saved: Model, version: int = 1) -> Model:
        if version > self.separator.model_version:
            raise MethodError(f"it comes from a later version of the method {self.separator.name!r}")
        own = self._checked({key: saved[key] for key in saved if not key.startswith(_OURS)})
        with blaming(self.separator):
            model = {} if self._alone else self.separator.migrate_model(self.scene, own, version)
        if model is None:
            raise MethodError(f"the method {self.separator.name!r} has changed since it was saved")
        return self._checked(model)

    def with_model(self, model: Model, *, finished: bool = True) -> Self:
        with blaming(self.separator):
            self._hints = [] if self._alone else list(map(str, self.separator.unused_hints(self.scene)))
        stage = super().with_model(ShelvableModel(model), finished=finished)
        stage._doubts = {}
        return stage

    def render(self, start: int, stop: int) -> Sounds:
        name, audio, separating = self.separator.name, self.scene.audio, CLEANED not in self.offers
        if self._alone:
            return dict.fromkeys(self._names, audio.read(start, stop))
        with blaming(self.separator):
            out = np.array(self.separator.render(self.scene, dict(self.model), start, stop), np.float32)
        if out.shape != (shape := (*[len(self._names)] * separating, audio.channels, stop - start)):
            raise MethodError(f"the method {name!r} returned the shape {out.shape} instead of {shape}")
        if not np.isfinite(out).all():
            raise MethodError(f"the method {name!r} returned samples that are not finite")
        if separating:
            out += (audio.read(start, stop) - out.sum(0)) / len(out)
        else:
            self._doubts_in(start, stop)
        return dict(zip(self._names, out if separating else [out], strict=True))

    def token(self, start: int, stop: int) -> Hashable:
        return self.key  # A method may read any distance from a span.

    def is_ready(self, start: int, stop: int) -> bool:
        blocks = blocks_of(start, stop, self.block, self.scene.audio.length) if self.offers else ()
        return all(self.tracks.cache.peek((self.key, index)) is not None for index in blocks)

    def unused_hints(self) -> list[str]:
        return self._hints

    def describe(self) -> None:
        """Work the `findings` out, unless they are known."""
        if self.findings is None:
            with blaming(self.separator):
                findings = Findings() if self._alone else self.separator.describe(self.scene, dict(self.model))
                if not isinstance(findings, Findings):
                    raise TypeError("describe must return Findings")
            self.findings = findings

    def shelve(self, folder: Path) -> None:
        """Keep the model in a scratch folder until it is next needed."""
        self.model.shelve(folder)
        self.findings = None

    def activity(self, block: int) -> Array:
        """`Separator.source_activity` over a block. It has no steps if the method does not know."""

        def find() -> Array:
            with blaming(self.separator):
                found = self.separator.source_activity(self.scene, dict(self.model), *self._span_of(block))
                rows = np.zeros((channels, 0)) if found is None else found
                return np.nan_to_num(np.array(rows, np.float32)).reshape(channels, np.shape(rows)[-1])

        channels = self.scene.audio.channels
        return self.tracks.cache.get((self.key, block, "activity"), find)

    def doubts(self, block: int) -> tuple[Doubt, ...] | None:
        """`Separator.doubts` over a block."""
        return self._doubts_in(*self._span_of(block))

    def _doubts_in(self, start: int, stop: int) -> tuple[Doubt, ...] | None:
        if (start, stop) not in self._doubts:
            with blaming(self.separator):
                self._doubts[start, stop] = self.separator.doubts(self.scene, dict(self.model), start, stop)
        return self._doubts[start, stop]

    def _has_task_of(self, later: "Method") -> bool:
        same_sources = self.scene.project.source_ids == later.scene.project.source_ids
        return same_sources and self.separator.name == later.separator.name and not self._alone

    def _continues_as(self, later: "Method") -> bool:
        """Whether the same method was given the same audio, so that the later fit may start from this model."""
        same_audio = self.before.key_of(REST) == later.before.key_of(REST)
        return same_audio and self.separator.name == later.separator.name and not self._alone

    def _checked(self, model: Model) -> Model:
        name = self.separator.name
        if not isinstance(model, Mapping):
            raise MethodError(f"the method {name!r} gave a {type(model).__name__}, not a dictionary of arrays")
        arrays = {key: np.asarray(value) for key, value in model.items()}
        for key, array in arrays.items():
            if not isinstance(key, str) or array.dtype.kind not in "biufc":
                raise MethodError(f"the method {name!r} gave a model whose {key!r} is not a named array of numbers")
            if np.isnan(array).any():
                raise MethodError(f"the method {name!r} gave a model whose {key!r} holds NaN")
        return arrays


class LatestFit(Stage):
    """Offers the sound of the last fit, which may be older than the project, or absent, so an edit is heard at once.

    Sources that the fit does not know start silent. Whatever the stems then lack of the `REST`, they share equally.
    """

    def __init__(self, before: SourceLocks, names: tuple[Name, ...], fitted: Method | None) -> None:
        stages = list(fitted.chain()) if fitted else []
        stages = stages[max((k for k, stage in enumerate(stages) if isinstance(stage, SourceLocks)), default=0) :]
        known = {name for stage in stages for name in stage.offers}
        self._names, self._fitted, self.has_rumble = names, fitted, bool(names) and RUMBLE in known
        self._known = [name for name in (*names, RUMBLE) if name in known]
        self._complete = bool(stages) and stages[0].key == before.key and known - before.offers - {RUMBLE} == set(names)
        super().__init__(before, [REST], (*names, *[RUMBLE] * self.has_rumble), (names, fitted and fitted.key))

    def render(self, start: int, stop: int) -> Sounds:
        sounds = self._fitted.read(self._known, start, stop) if self._fitted else {}
        if self._complete:
            return sounds
        share = (self.inputs(start, stop)[REST] - sum(sounds.values())) / len(self._names)
        return sounds | {name: sounds.get(name, 0) + share for name in self._names}

    def is_ready(self, start: int, stop: int) -> bool:
        return self.before.is_ready(start, stop) and (self._fitted is None or self._fitted.is_ready(start, stop))

    def unused_hints(self) -> list[str]:
        return [text for stage in self._fitted.fitted_stages for text in stage.unused_hints()] if self._fitted else []
