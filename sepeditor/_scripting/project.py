"""A script's handle on a project, which it edits step by step."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from sepeditor._scripting.arguments import Faults, Progress, Stems, as_fixes, as_list, warn
from sepeditor.engine.faults import survey
from sepeditor.engine.fitting import on_cores, restore, solve
from sepeditor.engine.locks import Recorder
from sepeditor.engine.opening import new_project, reread
from sepeditor.engine.result import ProjectFit, Result
from sepeditor.engine.tracks import Tracks, audio_identity, open_tracks
from sepeditor.errors import InputError, SepeditorError
from sepeditor.export.writing import ExportOptions, plan_export
from sepeditor.files.documents.fields import parse_json
from sepeditor.files.documents.marks import format_marks
from sepeditor.files.documents.projects import ProjectFile, keep_other_version, save_project
from sepeditor.files.paths import PathLike
from sepeditor.headless import offline
from sepeditor.headless.in_memory import read_whole
from sepeditor.headless.recipe import (
    FOUND,
    Fix,
    Marks,
    Recipe,
    apply_recipe,
    find_track,
    set_up,
    start_from_stems,
    with_found_faults,
)
from sepeditor.project import document, edits, locking, repairs
from sepeditor.project.document import Job, Value
from sepeditor.project.model import SavedModel
from sepeditor.separators.base import Control


class Project:
    """What the editor opens and saves. A change that is refused raises `InputError` and leaves it as it was."""

    _file: ProjectFile | None = None
    _open: tuple[object, Tracks] | None = None
    """Its audio, and the `audio_identity` of that."""
    _fit: ProjectFit | None = None
    """The last, which was to the open audio."""
    _saved: tuple[document.Project, SavedModel] | None = None
    """The last fit, while it is yet to be restored."""

    def __init__(
        self, audio: PathLike | Sequence[PathLike], *, job: Job | None = None, guess: bool = True, sound_track: int = 1
    ) -> None:
        """A new project. With no `job`, one file is separated and several are de-bled. `guess` is as in `debleed`."""
        if job not in (None, "separate", "debleed"):
            raise InputError(f"a job is 'separate' or 'debleed', not {job!r}")
        project, problems = new_project(as_list(audio), job, stream=sound_track - 1)
        self._document, _, guesses = set_up(project, Recipe(guess=guess))
        problems += guesses
        warn(problems)

    @classmethod
    def open(cls, path: PathLike) -> "Project":
        """A saved project. Until it is changed, it sounds as it did in the editor."""
        project = cls.__new__(cls)
        project._file = ProjectFile.as_it_is(path)
        project._document, model, problems = offline.open_project(path)
        project._saved = None if model is None else (project._document, model)
        warn(problems)
        return project

    def save(self, path: PathLike) -> None:
        """With the result, if there is one since the last change.

        If another program has saved over the file that this project came from, its version is kept under a new name.
        """
        if self._file and self._file.was_changed(path):
            other = keep_other_version(path)
            warn([f"{os.fspath(path)} was saved by another program meanwhile; that is kept as {other.name}"])
        fitted, model = self._last_model() or (self._document, None)
        save_project(self._document, path, model if fitted.essence() == self._document.essence() else None)
        self._file = ProjectFile.as_it_is(path)

    def close(self) -> None:
        """Close its audio files and free its caches. It can still be used, and then opens them again."""
        vars(self).update(self.__getstate__())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": None, "_fit": None, "_saved": self._last_model()}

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
        if self._document.source_per_track:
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
        warn(filter(None, [edits.why_sound_is_kept(project, project.source(name).id)]))

    def set_position(self, source: str, position: float | None) -> None:
        """Pin a source between -1 (left) and 1 (right). None leaves its position to the fit."""
        self._document = edits.pin_position(self._document, self._document.source(source).id, position)

    def set_instrument(self, source: str, model: str | None) -> None:
        cleared = edits.change_source(self._document, self._document.source(source).id, instrument=None)
        self._apply(Recipe(instruments=[] if model is None else [(source, model)]), cleared)

    def add_example(self, source: str, path: PathLike) -> None:
        self._apply(Recipe(examples=[(self._document.source(source).name, path)]))

    def set_guide(self, source: str, path: PathLike | None) -> None:
        """Start a source from another tool's stem. A new name adds a source."""
        if path is None:
            self._document = edits.change_source(self._document, self._document.source(source).id, guide=None)
        else:
            self._start_from(Recipe(guides=[(source, path)]))

    def start_from_stems(self, stems: PathLike | Sequence[PathLike]) -> None:
        """Files, or a folder of them, as a splitter saves them. Sources are named after them."""
        self._start_from(Recipe(stems=as_list(stems)))

    def run_splitter(
        self, name: str, *, weights: PathLike | None = None, download: bool = False, progress: Progress | None = None
    ) -> None:
        """Start from a splitter's stems. The arguments are as in `separate`."""
        self._start_from(Recipe(splitter=name, weights=weights, download=download), progress)

    def faults(self, *, progress: Progress | None = None) -> dict[str, str]:
        """What is found to be wrong with the tracks as they were recorded, in words, by fault."""
        tracks, texts = self._tracks(), dict[str, list[str]]()
        for fault, text in survey(self._document, tracks, Control(progress or Control.report)):
            texts.setdefault(fault, []).append(text)
        return {fault: "; ".join(each) for fault, each in texts.items()}

    def repair(
        self, fix: Faults | None = None, *, source: str | None = None, pauses: Sequence[tuple[float, float]] = ()
    ) -> None:
        """Repair the recording before it is separated or de-bled, or else one source afterwards. See `repair`.

        Each repair is a source, such as `Hum`, whose stem is what it takes. `remove_source` undoes it.
        """
        recipe, tracks = Recipe(fixes=as_fixes(fix, source)), self._tracks()
        if source is not None and not (recipe.fixes or pauses):
            raise InputError(f"name the faults of {source!r}: only those of the recording are looked for")
        if source is None and (not (recipe.fixes or pauses) or any(x.fault == FOUND for x in recipe.fixes)):
            recipe = with_found_faults(self._document, Recipe(fixes=recipe.fixes or [Fix(FOUND)]), tracks, Control())[0]
        project = apply_recipe(self._document, recipe)[0]
        for start, end in pauses:
            project = repairs.with_pause(project, start, end, None if source is None else project.source(source).id)
        self._document = edits.with_whole_source(project)

    def lock(self, *sources: str, start: float | None = None, end: float | None = None) -> None:
        """Keep sources, or else a stretch of seconds, as they are now, whatever changes later. It fits first."""
        if not sources and start is None and end is None:
            raise InputError("name the sources to lock, or give a start or an end")
        ids, span = self._ids(sources, start, end), (start or 0, math.inf if end is None else end)
        with self._recording() as record:
            project = self._document
            self._document = (
                locking.lock_sources(project, ids, record) if ids else locking.lock_time(project, *span, record)
            )

    def unlock(self, *sources: str, start: float | None = None, end: float | None = None) -> None:
        """Free sources, or else a stretch of seconds, or with no arguments everything."""
        if ids := self._ids(sources, start, end):
            self._document = locking.unlock_sources(self._document, ids)
        elif start is None and end is None:
            self._document = replace(self._document, locks=())
        else:
            self._document = locking.unlock_time(self._document, start or 0, math.inf if end is None else end)

    def split_source(self, source: str, into: Sequence[str]) -> None:
        """Have new sources share the sound of one. It fits first.

        A stem gives way to them, and the other stems are locked. A de-bled track stays, and they are its parts.
        """
        (source_id,) = self._ids([source])
        with self._recording() as record:
            self._document = locking.split_source(self._document, source_id, as_list(into), record)

    def merge_sources(self, sources: Sequence[str], name: str) -> None:
        """Put one source in the place of several. Its stem is their sum, and is locked. It fits first."""
        ids = self._ids(as_list(sources))
        with self._recording() as record:
            self._document = locking.merge_sources(self._document, ids, name, record)

    def set_method(self, name: str, /, **parameters: Value) -> None:
        """Parameters that are not given stay as they were."""
        self._apply(Recipe(method=name, parameters=list(parameters.items())))

    def group(self, name: str, tracks: Sequence[str]) -> None:
        """Make tracks the microphones of one source."""
        self._apply(Recipe(groups=[(name, as_list(tracks))]))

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
        silence_rests: bool | None = None,
    ) -> None:
        """A role is `close`, `reference`, `direct` or `mix`. An amount runs from 0 to 1, or is given as a depth."""
        if role not in (None, *get_args(document.Role)):
            raise InputError(f"a role is 'close', 'reference', 'direct' or 'mix', not {role!r}")
        index = find_track(self._document, track)
        old = self._document.tracks[index]
        changed = edits.change_track(self._document, index, role=role or old.role)
        changed = edits.change_track(changed, index, room_tone=old.room_tone if room_tone is None else bool(room_tone))
        if silence_rests is not None:
            changed = edits.change_track(changed, index, silence_rests=bool(silence_rests))
        changed = changed if offset is None else edits.move_track(changed, index, offset)
        amount = amount if depth_db is None else edits.amount_for_depth(depth_db)
        self._apply(Recipe(amounts=[(track, old.amount if amount is None else amount)]), changed)

    def stems(self, *, progress: Progress | None = None) -> Stems:
        """The stems, or the cleaned tracks and their parts, by name. After a change it goes on from the last fit."""
        with on_cores(progress or Control.report) as control:
            result = self._result(control.part(0, offline.FIT_SHARE))
            stems = read_whole(result, control.part(offline.FIT_SHARE, 1))
        result.tracks.check_unchanged(result.project)
        return stems

    def refit(self, *, progress: Progress | None = None) -> None:
        """Fit afresh, as the commands do. The result then does not depend on the order of the changes."""
        with on_cores(progress or Control.report) as control:
            tracks = self._tracks()
            self._fit, self._saved = solve(self._document, control, tracks=tracks).fit, None

    def export(
        self,
        folder: PathLike,
        *,
        format: str = "wav",
        depth: int | str | None = None,
        gain_db: float = 0.0,
        aligned: bool = False,
        video: bool = False,
        rate: int | None = None,
        loudness: float | None = None,
        true_peak: float | None = None,
        progress: Progress | None = None,
        removed: bool = False,
    ) -> list[Path]:
        """Write the `stems`, a block at a time, so that any length fits in memory.

        `aligned` puts de-bled tracks on one timeline, instead of each on its recorder's clock. `video` also writes a
        copy of each video among the inputs, with the cleaned sound. `loudness` is a target in LUFS and `true_peak` a
        limit in dBTP, which are met with one gain for all files. `removed` also writes what was taken out, and what
        each repair took.
        """
        depth = None if depth is None else str(depth)
        options = ExportOptions(format=format, depth=depth, gain_db=gain_db, aligned=aligned, video=video)
        options = replace(options, rate=rate, loudness=loudness, true_peak=true_peak, removed=removed)
        self._tracks()  # The plan is of the audio as it is now.
        plan = plan_export(self._document, folder, options)
        warn(plan.warnings)
        with on_cores(progress or Control.report) as control:
            result = self._result(control.part(0, offline.FIT_SHARE))
            warn(offline.write(plan, result, control.part(offline.FIT_SHARE, 1)))
        return list(plan.paths)

    def __repr__(self) -> str:
        return f"<sepeditor.Project: {self.job} {list(self.sources)}, {len(self._document.marks)} marks, {self.method}>"

    def _apply(self, recipe: Recipe, start: document.Project | None = None) -> None:
        self._document, problems = apply_recipe(start or self._document, recipe)
        warn(problems)

    def _ids(self, sources: Sequence[str], start: float | None = None, end: float | None = None) -> list[int]:
        if sources and (start, end) != (None, None):
            raise InputError("a lock is on sources or on a stretch of time, not both")
        return [self._document.source(name).id for name in sources]

    def _start_from(self, recipe: Recipe, progress: Progress | None = None) -> None:
        control, tracks = Control(progress or Control.report), self._tracks()
        self._document, problems = start_from_stems(self._document, recipe, nullcontext, tracks, control)
        warn(problems)

    @contextmanager
    def _recording(self) -> Iterator[Recorder]:
        with on_cores() as control:
            yield Recorder(self._result(control), control)

    def _last_model(self) -> tuple[document.Project, SavedModel] | None:
        if self._fit is None:
            return self._saved
        model = self._fit.saved()
        return self._fit.project, replace(model, arrays=dict(model.arrays))

    def _tracks(self) -> Tracks:
        """The open audio. If a file has been written since it was opened, this goes on with what it holds now."""
        project = self._document
        if self._open is None or self._open[0] != audio_identity(project):
            self._saved, self._fit, self._open = (
                self._last_model(),
                None,
                (audio_identity(project), open_tracks(project)),
            )
        if paths := self._open[1].rewritten():
            project, tracks, problems = reread(project, self._open[1])
            if project.locks != self._document.locks:
                raise InputError(f"{paths[0]} has changed, and what is locked is of the old audio: unlock it first")
            self._saved, self._fit = None if problems else self._last_model(), None
            self._document, self._open = project, (audio_identity(project), tracks)
            warn(problems)
        return self._open[1]

    def _result(self, control: Control) -> Result:
        tracks, project, model = self._tracks(), self._document, None
        if self._saved and self._saved[0].essence() == project.essence():
            model = self._saved[1]
        elif self._saved and self._saved[1].finished and audio_identity(self._saved[0]) == audio_identity(project):
            with suppress(SepeditorError):  # It would only have been a start.
                self._fit = restore(self._saved[0], tracks, self._saved[1]).fit
        result, problems = offline.compute(project, model, control, tracks, self._fit)
        self._fit, self._saved = result.fit, None
        warn([*problems, *result.findings.remarks])
        return result
