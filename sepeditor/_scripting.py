"""The Python interface. Its public names are those of the package itself."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from sepeditor.engine.fitting import on_cores, solve
from sepeditor.engine.hints import ignored_hints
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
from sepeditor.headless.recipe import Marks, Recipe, apply_recipe, find_track, set_up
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
    positions: Mapping[str, float] | None = None,
    sound_track: int = 1,
) -> Stems:
    """Split a recording into stems, by name, which add up to it.

    Audio is a path, or an array of (frames,) or (frames, channels) at `rate`. Stems have the input's shape.
    """
    recipe = _recipe(marks, instruments, method, parameters, sources=_many(sources), positions=_pairs(positions))
    given = audio if isinstance(audio, str | os.PathLike) else {"mix": audio}
    stems = _run("separate", given, rate, recipe, examples, progress, sound_track - 1)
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
    close: Sequence[str] = (),
    mixes: Sequence[str] = (),
    apart: Sequence[str] = (),
    depth_db: float | Mapping[str, float] | None = None,
    room_tone: bool | Sequence[str] = False,
    offsets: Mapping[str, float] | None = None,
    drifts: Mapping[str, float] | None = None,
    guess: bool = True,
) -> Stems:
    """Remove from each close microphone the sound of the others, and return the tracks by name.

    `tracks` is a list or a dictionary of paths or arrays, or one of them with a track in each channel. With `guess`,
    the roles, groups and timing that are not given are worked out from names and sound, and reported as warnings.
    """
    recipe = _recipe(
        marks,
        instruments,
        method,
        parameters,
        groups=[(name, _many(members)) for name, members in (groups or {}).items()],
        references=_many(references),
        direct=_many(direct),
        amounts=[] if amount == 1 else _by_track(amount),
        depths=[] if depth_db is None else _by_track(depth_db),
        close=_many(close),
        mixes=_many(mixes),
        apart=_many(apart),
        room_tone=["all"] * room_tone if isinstance(room_tone, bool) else _many(room_tone),
        offsets=_pairs(offsets),
        drifts=_pairs(drifts),
        guess=guess,
    )
    cleaned = _run("debleed", tracks, rate, recipe, examples, progress)
    if isinstance(tracks, str | os.PathLike | np.ndarray):
        return cleaned
    given = tracks.values() if isinstance(tracks, Mapping) else tracks
    return {name: _shaped_like(track, like) for (name, track), like in zip(cleaned.items(), given, strict=True)}


class Project:
    """What the editor opens and saves. A change that is refused raises `InputError` and leaves it as it was."""

    def __init__(
        self, audio: PathLike | Sequence[PathLike], *, job: Job | None = None, guess: bool = True, sound_track: int = 1
    ) -> None:
        """A new project. With no `job`, one file is separated and several are de-bled. `guess` is as in `debleed`."""
        if job not in (None, "separate", "debleed"):
            raise InputError(f"a job is 'separate' or 'debleed', not {job!r}")
        project, problems = new_project(_many(audio), job, stream=sound_track - 1)
        self._document, _, guesses = set_up(project, Recipe(guess=guess))
        problems += guesses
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
        project = self._document
        if name not in self.sources and name in self.tracks:  # One track of a group goes alone.
            project = edits.group_track(project, self.tracks.index(name), None)
        self._document = edits.remove_source(project, project.source(name).id)

    def set_position(self, source: str, position: float | None) -> None:
        """Pin a source between -1 (left) and 1 (right). None leaves its position to the fit."""
        self._document = edits.pin_position(self._document, self._document.source(source).id, position)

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

    def track(self, name: str) -> dict[str, Any]:
        """A copy of a track's settings: `source`, `role`, `amount`, `room_tone`, `offset` and `drift`."""
        track = self._document.tracks[find_track(self._document, name)]
        source = None if track.source is None else self._document.source(track.source).name
        return {"source": source} | {k: getattr(track, k) for k in ("role", "amount", "room_tone", "offset", "drift")}

    def set_track(
        self,
        track: str,
        *,
        role: document.Role | None = None,
        amount: float | None = None,
        depth_db: float | None = None,
        room_tone: bool | None = None,
        offset: float | None = None,
    ) -> None:
        """A role is `close`, `reference`, `direct` or `mix`. An amount runs from 0 to 1, or is given as a depth."""
        if role not in (None, *get_args(document.Role)):
            raise InputError(f"a role is 'close', 'reference', 'direct' or 'mix', not {role!r}")
        index = find_track(self._document, track)
        old = self._document.tracks[index]
        changed = edits.change_track(self._document, index, role=role or old.role)
        changed = edits.change_track(changed, index, room_tone=old.room_tone if room_tone is None else bool(room_tone))
        changed = changed if offset is None else edits.move_track(changed, index, offset)
        amount = amount if depth_db is None else edits.amount_for_depth(depth_db)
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
    stream: int = 0,
) -> Stems:
    project, tracks, problems = open_inputs(job, audio, rate, stream)
    project, more, guesses = set_up(project, recipe, tracks=tracks)
    project, heard = open_examples(project, examples or {}, rate or project.rate)
    _warn(problems + more + guesses + ignored_hints(project, ["examples"] if heard else []))
    with on_cores(progress or Control.report) as control:
        result = solve(project, control.part(0, offline.FIT_SHARE), tracks=tracks.placed(project), examples=heard)
        stems = read_whole(result, control.part(offline.FIT_SHARE, 1))
    _warn(result.findings.remarks)
    return stems


def _shaped_like(samples: NDArray[np.float32], given: Audio) -> NDArray[np.float32]:
    return samples.reshape(given.shape) if isinstance(given, np.ndarray) else samples


def _pairs(given: Mapping[str, Any] | None) -> list[tuple[str, Any]]:
    return list((given or {}).items())


def _by_track(given: float | Mapping[str, float]) -> list[tuple[str | None, float]]:
    return list(given.items()) if isinstance(given, Mapping) else [(None, given)]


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
