"""The Python interface. Its public names are those of the package itself."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sepeditor.engine.fitting import on_cores, solve
from sepeditor.engine.opening import new_project
from sepeditor.engine.result import Result
from sepeditor.errors import InputError
from sepeditor.export.writing import ExportOptions, plan_export
from sepeditor.files.documents.fields import parse_json
from sepeditor.files.documents.marks import format_marks
from sepeditor.files.documents.projects import save_project
from sepeditor.files.paths import PathLike
from sepeditor.headless import offline
from sepeditor.headless.in_memory import Audio, open_examples, open_inputs, read_whole
from sepeditor.headless.recipe import Marks, Recipe, apply_recipe, find_track
from sepeditor.project import document, edits
from sepeditor.project.document import Job, Value
from sepeditor.project.model import SavedModel
from sepeditor.separators.base import Control

Stems = dict[str, NDArray[np.float32]]
Progress = Callable[[float], None]


def separate(
    audio: Audio,
    *,
    rate: int | None = None,
    sources: Sequence[str] = (),
    marks: Marks | None = None,
    instruments: Mapping[str, str] | None = None,
    examples: Mapping[str, Audio | list[Audio]] | None = None,
    method: str = "auto",
    parameters: Mapping[str, Value] | None = None,
    progress: Progress | None = None,
) -> Stems:
    """Split a recording into stems, by name, which add up to it.

    Audio is a path, or an array of (frames,) or (frames, channels) at `rate`. Stems have the input's shape.
    """
    recipe = _recipe(marks, instruments, method, parameters, sources=_many(sources))
    stems = _run("separate", {"mix": audio}, rate, recipe, examples, progress)
    return {name: _shaped_like(stem, audio) for name, stem in stems.items()}


def debleed(
    tracks: Audio | Sequence[Audio] | Mapping[str, Audio],
    *,
    rate: int | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    references: Sequence[str] = (),
    direct: Sequence[str] = (),
    amount: float | Mapping[str, float] = 1.0,
    marks: Marks | None = None,
    instruments: Mapping[str, str] | None = None,
    examples: Mapping[str, Audio | list[Audio]] | None = None,
    method: str = "auto",
    parameters: Mapping[str, Value] | None = None,
    progress: Progress | None = None,
) -> Stems:
    """Remove from each close microphone the sound of the others, and return the tracks by name.

    `tracks` is a list or a dictionary of paths or arrays, or one of them with a track in each channel.
    """
    recipe = _recipe(
        marks,
        instruments,
        method,
        parameters,
        groups=[(name, _many(members)) for name, members in (groups or {}).items()],
        references=_many(references),
        direct=_many(direct),
        amounts=list(amount.items()) if isinstance(amount, Mapping) else [(None, amount)],
    )
    cleaned = _run("debleed", tracks, rate, recipe, examples, progress)
    if isinstance(tracks, str | os.PathLike | np.ndarray):
        return cleaned
    given = tracks.values() if isinstance(tracks, Mapping) else tracks
    return {name: _shaped_like(track, like) for (name, track), like in zip(cleaned.items(), given, strict=True)}


class Project:
    """What the editor opens and saves. A change that is refused raises `InputError` and leaves it as it was."""

    def __init__(self, audio: PathLike | Sequence[PathLike], *, job: Job | None = None) -> None:
        """A new project. With no `job`, one file is separated and several are de-bled."""
        if job not in (None, "separate", "debleed"):
            raise InputError(f"a job is 'separate' or 'debleed', not {job!r}")
        self._document, problems = new_project(_many(audio), job)
        self._fit: tuple[document.Project, SavedModel] | None = None
        _warn(problems)

    @classmethod
    def open(cls, path: PathLike) -> "Project":
        """A saved project. Until it is changed, it sounds as it did in the editor."""
        project = cls.__new__(cls)
        project._document, model, problems = offline.open_project(path)
        project._fit = None if model is None else (project._document.essence(), model)
        _warn(problems)
        return project

    def save(self, path: PathLike) -> None:
        """With the result, if there is one since the last change."""
        save_project(self._document, path, self._model())

    @property
    def job(self) -> Job:
        return self._document.job

    @property
    def rate(self) -> int:
        """In Hz: the highest of the tracks'."""
        return self._document.rate

    @property
    def tracks(self) -> tuple[str, ...]:
        return tuple(track.name for track in self._document.tracks)

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(source.name for source in self._document.sources)

    @property
    def method(self) -> str:
        return self._document.method

    @property
    def parameters(self) -> dict[str, Value]:
        """A copy of those that were set for the method."""
        return self._document.parameters()

    @property
    def marks(self) -> list[dict[str, Any]]:
        """A copy, as a marks file has them. Assign a list to replace them all."""
        return parse_json(format_marks(self._document).decode())["marks"]

    @marks.setter
    def marks(self, marks: Marks) -> None:
        self._apply(Recipe(marks=[marks]), edits.remove_marks(self._document, range(len(self._document.marks))))

    def add_marks(self, marks: Marks) -> None:
        """From a file, or a list of dictionaries. When separating, new names become sources."""
        self._apply(Recipe(marks=[marks]))

    def add_source(self, name: str) -> None:
        if self.job == "debleed":
            raise InputError("when de-bleeding, the sources are those of the tracks")
        self._document = edits.add_source(self._document, name)

    def rename_source(self, old: str, new: str) -> None:
        self._document = edits.change_source(self._document, self._document.source(old).id, name=new)

    def remove_source(self, name: str) -> None:
        """Its marks go with it, and so do the tracks that record it."""
        self._document = edits.remove_source(self._document, self._document.source(name).id)

    def set_instrument(self, source: str, model: str | None) -> None:
        cleared = edits.change_source(self._document, self._document.source(source).id, instrument=None)
        self._apply(Recipe(instruments=[] if model is None else [(source, model)]), cleared)

    def add_example(self, source: str, path: PathLike) -> None:
        self._apply(Recipe(examples=[(self._document.source(source).name, path)]))

    def set_method(self, name: str, /, **parameters: Value) -> None:
        """Parameters that are not given stay as they were."""
        self._apply(Recipe(method=name, parameters=list(parameters.items())))

    def group(self, name: str, tracks: Sequence[str]) -> None:
        """Make tracks the microphones of one source."""
        self._apply(Recipe(groups=[(name, _many(tracks))]))

    def set_track(self, track: str, *, role: document.Role | None = None, amount: float | None = None) -> None:
        """A role is `close`, `reference` or `direct`, and an amount runs from 0 to 1."""
        if role not in (None, "close", "reference", "direct"):
            raise InputError(f"a role is 'close', 'reference' or 'direct', not {role!r}")
        index = find_track(self._document, track)
        old = self._document.tracks[index]
        changed = edits.change_track(self._document, index, role=role or old.role)
        self._apply(Recipe(amounts=[(track, old.amount if amount is None else amount)]), changed)

    def stems(self, *, progress: Progress | None = None) -> Stems:
        """The stems, or the cleaned tracks, by name. It fits first if anything has changed."""
        with on_cores(progress or Control.report) as control:
            result, problems = offline.compute(self._document, self._model(), control.part(0, offline.FIT_SHARE))
            stems = read_whole(result, control.part(offline.FIT_SHARE, 1))
        self._keep(result, problems)
        return stems

    def export(
        self,
        folder: PathLike,
        *,
        format: str = "wav",
        depth: int | str | None = None,
        gain_db: float = 0.0,
        progress: Progress | None = None,
    ) -> list[Path]:
        """Write the `stems`, a block at a time, so that any length fits in memory."""
        options = ExportOptions(format=format, depth=None if depth is None else str(depth), gain_db=gain_db)
        plan = plan_export(self._document, folder, options)
        _warn(plan.warnings)
        self._keep(*offline.produce(plan, self._model(), progress or Control.report))
        return list(plan.paths)

    def __repr__(self) -> str:
        return f"<sepeditor.Project: {self.job} {list(self.sources)}, {len(self._document.marks)} marks, {self.method}>"

    def _apply(self, recipe: Recipe, start: document.Project | None = None) -> None:
        self._document, problems = apply_recipe(start or self._document, recipe)
        _warn(problems)

    def _model(self) -> SavedModel | None:
        return self._fit[1] if self._fit and self._fit[0] == self._document.essence() else None

    def _keep(self, result: Result, problems: Sequence[str]) -> None:
        if result.rendering:
            self._fit = result.project.essence(), result.rendering.saved()
        _warn([*problems, *result.findings.remarks])


def _recipe(
    marks: Marks | None,
    instruments: Mapping[str, str] | None,
    method: str,
    parameters: Mapping[str, Value] | None,
    **more: Any,
) -> Recipe:
    return Recipe(
        marks=[] if marks is None else [marks],
        instruments=list((instruments or {}).items()),
        method=method,
        parameters=list((parameters or {}).items()),
        **more,
    )


def _run(
    job: Job,
    audio: Audio | Sequence[Audio] | Mapping[str, Audio],
    rate: int | None,
    recipe: Recipe,
    examples: Mapping[str, Audio | list[Audio]] | None,
    progress: Progress | None,
) -> Stems:
    project, tracks, problems = open_inputs(job, audio, rate)
    project, more = apply_recipe(project, recipe)
    project, heard = open_examples(project, examples or {}, rate or project.rate)
    _warn(problems + more)
    with on_cores(progress or Control.report) as control:
        result = solve(project, control.part(0, offline.FIT_SHARE), tracks=tracks, examples=heard)
        stems = read_whole(result, control.part(offline.FIT_SHARE, 1))
    _warn(result.findings.remarks)
    return stems


def _shaped_like(samples: NDArray[np.float32], given: Audio) -> NDArray[np.float32]:
    return samples.reshape(given.shape) if isinstance(given, np.ndarray) else samples


def _many(given: Any) -> list[Any]:
    """One name or path stands for a list of one, rather than for its letters."""
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def _warn(messages: Iterable[str]) -> None:
    """At the line of the script that called."""
    depth = 1
    while sys._getframe(depth - 1).f_globals is globals():
        depth += 1
    for message in messages:
        warnings.warn(message, stacklevel=depth)
