"""Opening audio, projects, demos and recovered work. The open project stays as it is until another is ready."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QMenu

from sepeditor.engine import opening, registry, splitting
from sepeditor.engine.autosave import Recovery, recoveries
from sepeditor.engine.session import Session
from sepeditor.engine.tracks import Tracks, open_tracks
from sepeditor.errors import InputError
from sepeditor.files.audio.decoding import ONLY_FIRST_SOUND_TRACK
from sepeditor.files.audio.reading import sound_tracks
from sepeditor.files.documents.projects import LoadedProject, ProjectFile, is_project, load_project
from sepeditor.headless.offline import migrated
from sepeditor.headless.recipe import nested_stem_files, stem_files
from sepeditor.project import edits
from sepeditor.project.document import Job, Project
from sepeditor.project.marks import delayed
from sepeditor.separators.base import Control
from sepeditor.setup.demo import demo_project
from sepeditor.setup.first_sources import with_stems
from sepeditor.setup.guesses import Guesses, guess
from sepeditor.setup.guides import stem_names
from sepeditor.splitters.choosing import parts_of_a_sum
from sepeditor.ui.background import Background, Report
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.guessing import Guessing
from sepeditor.ui.controllers.saving import Saving
from sepeditor.ui.controls.buttons import add_entry
from sepeditor.ui.controls.text import counted, sentence
from sepeditor.ui.dialogs import questions
from sepeditor.ui.jobs import features

_READING_SHARE = 0.5
"""Of the progress of opening tracks. The rest is guessing."""


@dataclass(frozen=True)
class _SoundTracks:
    """A file that cannot be opened until the user says which of its sound tracks to use."""

    path: Path
    titles: tuple[str, ...]


@dataclass(frozen=True)
class _Arrival:
    """A project on its way into the window."""

    loaded: LoadedProject
    project: Project
    """The loaded one, with its audio found."""
    warnings: tuple[str, ...] = ()
    file: ProjectFile | None = None
    recent: tuple[Path, ...] = ()
    recovery: Recovery | None = None
    problem: opening.AudioProblem | None = None
    session: Session | None = None
    tracks: Tracks | None = None
    """If they are open already."""
    guesses: Guesses | None = None
    may_be_microphones: bool = False
    """Whether it is one recording whose channels may be tracks."""

    @classmethod
    def of(cls, loaded: LoadedProject, file: ProjectFile | None = None) -> "_Arrival":
        return cls(loaded, loaded.project, tuple(loaded.warnings), file, (Path(file.path),) if file else ())


class Opening:
    def __init__(self, context: AppContext, saving: Saving, guessing: Guessing) -> None:
        self._context, self._saving, self._guessing = context, saving, guessing
        self.task = Background(context.window, "open")
        self._given_up: Project | None = None
        context.commands.bind(
            open=lambda: self._browse("Open a recording, tracks or a project", questions.OPENABLE_FILES, None),
            open_tracks=lambda: self._browse("Open tracks to de-bleed", questions.AUDIO_FILES, "debleed"),
            demo_separate=lambda: self.open_demo("separate"),
            demo_debleed=lambda: self.open_demo("debleed"),
        )
        context.commands.fill_with("recent", self._fill_recent)

    def open(self, paths: Sequence[Path], job: Job | None = None) -> None:
        """One project, one recording, several tracks, or a folder of them."""
        self._begin(partial(_read, paths, job, guessing=self._guessing.wanted))

    def open_stems(self, paths: Sequence[Path]) -> None:
        """Files or folders of stems with no recording: their sum stands for it."""
        if self._begin(partial(_read_stems, paths)):
            self._context.preferences.set("folder", str(paths[0].absolute().parent))

    def open_demo(self, job: Job) -> None:
        guessing = self._guessing.wanted
        self._begin(lambda report: _set_up(demo_project(job), (), Control(report), guessing=guessing))

    def add_tracks(self, paths: Sequence[Path]) -> None:
        editor, guessing = self._context.editor, self._guessing.wanted
        session, old = editor.session, editor.project

        def read(report: Report) -> tuple[Project, tuple[str, ...], Guesses | None]:
            control = Control(report)
            project, warnings = opening.add_tracks(old, stem_files(paths), control.part(0, _READING_SHARE).report)
            guesses = guess(project, control.part(_READING_SHARE, 1), old) if guessing else None
            return guesses.project if guesses else project, warnings, guesses

        def done(outcome: tuple[Project, tuple[str, ...], Guesses | None]) -> None:
            new, warnings, guesses = outcome
            if editor.session is not session:
                return
            if _layout(editor.project) != _layout(old):
                self.add_tracks(paths)
            elif editor.edit("Add tracks", lambda project: _with_tracks_of(new, project)):
                self._guessing.announce(guesses)
                self._context.warn(warnings)

        self.task.run(read, done, self._context.complain)

    def offer_recovery(self) -> bool:
        """Offer back the work that a crash left behind, and say whether any was taken."""
        for recovery in recoveries():
            when = time.strftime("%d %B at %H:%M", time.localtime(recovery.time)).lstrip("0")
            title = f"Recover your work on “{recovery.name}”?"
            text = f"The editor closed before it was saved. This copy was kept on {when}."
            answer = questions.ask(self._context.window, title, text, "Recover", "Discard", cancel="Later")
            if answer == "Recover":
                self._recover(recovery)
                return True
            if answer == "Discard":
                recovery.discard()
        return False

    def _recover(self, recovery: Recovery) -> None:
        self._begin(lambda report: replace(_Arrival.of(recovery.load()), file=recovery.project_file, recovery=recovery))

    def _browse(self, title: str, kinds: str, job: Job | None) -> None:
        if paths := questions.files_to_open(self._context.window, title, str(self._saving.folder), kinds):
            self.open(paths, job)

    def _fill_recent(self, menu: QMenu) -> None:
        for paths in self._context.preferences.recent:
            add_entry(menu, recent_name(paths), partial(self.open, paths))
        if menu.isEmpty():
            menu.addAction("Nothing yet").setEnabled(False)

    def _begin(self, read: Callable[[Report], _Arrival | _SoundTracks]) -> bool:
        if leaving := self._saving.may_leave():
            self._given_up = self._context.editor.project
            self._go_on(read)
        return leaving

    def _go_on(self, read: Callable[[Report], _Arrival | _SoundTracks]) -> None:
        self.task.run(lambda report: _prepare(read(report), report), self._arrive, self._context.complain)

    def _choose_sound_track(self, file: _SoundTracks) -> None:
        title = f"“{file.path.name}” has {len(file.titles)} sound tracks"
        text = "Microphones that were recorded together are each cleaned of the others. Or work on one of them:"
        options = [
            f"{number}: {name}" if name else f"Sound track {number}" for number, name in enumerate(file.titles, 1)
        ]
        answers = "Open this one", "De-bleed them all"
        answer, stream = questions.ask_which(self._context.window, title, text, "Sound track", options, *answers)
        if answer:
            job: Job = "separate" if answer == answers[0] else "debleed"
            self._go_on(partial(_read, [file.path], job, guessing=self._guessing.wanted, stream=stream))

    def _arrive(self, arrival: _Arrival | _SoundTracks) -> None:
        if isinstance(arrival, _SoundTracks):
            self._choose_sound_track(arrival)
            return
        context, saving, first = self._context, self._saving, arrival.project.tracks[0]
        if arrival.problem:
            self._mend(arrival, arrival.problem)
            return
        if arrival.may_be_microphones:
            title = f"What do the {first.channels} channels of “{first.name}” hold?"
            text = "A mix is split into its sources. Close microphones are each cleaned of the others."
            answer = questions.ask(context.window, title, text, "A microphone each", "One surround mix")
            if answer == "A microphone each":
                self._go_on(partial(_read, arrival.recent, "debleed", guessing=self._guessing.wanted))
            if answer != "One surround mix":
                return
        # Work may have gone on while the audio was being read.
        if arrival.session is None or not (context.editor.project is self._given_up or saving.may_leave()):
            return
        unsaved = arrival.recovery is not None or arrival.project != arrival.loaded.project
        saving.adopt(arrival.session, arrival.file, unsaved=unsaved)
        if arrival.recovery and saving.autosaver.flush():
            arrival.recovery.discard()
        if arrival.recent:
            context.preferences.note_recent(list(arrival.recent))
        self._guessing.announce(arrival.guesses)
        context.warn([*dict.fromkeys(arrival.warnings), *arrival.session.warnings])

    def _mend(self, arrival: _Arrival, problem: opening.AudioProblem) -> None:
        window, path, name = self._context.window, problem.path, Path(problem.path).name
        changed = problem.kind == "changed"
        title = f"“{name}” has changed" if changed else f"“{name}” is missing"
        answers = ["Use it as it is"] * changed + ["Locate…"] + ["Do without it"] * problem.example
        answer = questions.ask(window, title, f"{sentence(problem.message)}\nYour marks are kept.", *answers)
        folder, found = str(Path(arrival.file.path).parent if arrival.file else self._saving.folder), []
        if answer == "Locate…":
            found = questions.files_to_open(window, f"Locate {name}", folder, questions.AUDIO_FILES, several=False)

        def mended(report: Report) -> _Arrival:
            if answer == "Do without it":
                return replace(arrival, project=opening.drop_example(arrival.project, path))
            old = arrival.project
            project, warnings = opening.relocate(old, path, found[0]) if found else opening.accept_change(old, path)
            return replace(arrival, project=project, warnings=arrival.warnings + warnings)

        if found or answer not in (None, "Locate…"):
            self._go_on(mended)


def recent_name(paths: Sequence[Path]) -> str:
    return paths[0].name if len(paths) == 1 else f"{paths[0].parent.name} ({counted(len(paths), 'track')})"


def _read(
    given: Sequence[Path], job: Job | None, report: Report, *, guessing: bool, stream: int = 0
) -> _Arrival | _SoundTracks:
    paths, control = stem_files(given), Control(report)
    if projects := [path for path in paths if is_project(path)]:
        if len(paths) > 1:
            raise InputError(f"{projects[0].name} is a project, and must be opened by itself")
        file = ProjectFile.as_it_is(paths[0])
        return _Arrival.of(load_project(paths[0]), file)
    alone = job is None and len(paths) == 1
    if alone and len(titles := sound_tracks(paths[0])) > 1:
        return _SoundTracks(paths[0], titles)
    share = 1.0 if alone else _READING_SHARE
    project, warnings = opening.new_project(paths, job, control.part(0, share).report, stream=stream)
    warnings = tuple(warning for warning in warnings if ONLY_FIRST_SOUND_TRACK not in warning)  # The user chose.
    arrival = _set_up(project, warnings, control.part(share, 1), guessing=guessing)
    return replace(arrival, recent=tuple(paths), may_be_microphones=alone and project.tracks[0].channels > 2)


def _set_up(project: Project, warnings: tuple[str, ...], control: Control, *, guessing: bool) -> _Arrival:
    """A new project: a recording gets one source that holds all of it, and tracks are guessed at."""
    guesses = guess(project, control) if guessing and features(project).source_per_track else None
    project = guesses.project if guesses else edits.with_whole_source(project)
    return replace(_Arrival.of(LoadedProject(project, None, warnings)), guesses=guesses)


def _read_stems(given: Sequence[Path], report: Report) -> _Arrival:
    """A file named `mixture` among the stems, as data sets have, is their recording."""
    files, control = nested_stem_files(given), Control(report)
    mixture = next((file for file in files if file.stem.casefold() == "mixture"), None)
    files, left_out = parts_of_a_sum([file for file in files if file != mixture], control.part(0, 0))
    if len(files) < (1 if mixture else 2):
        raise InputError("one file is not a set of stems: open the recording first, or choose all of its stems")
    guides = dict(zip(stem_names(files), files, strict=True))
    project, warnings = opening.new_project([mixture or splitting.sum_stems(files, control.part(0, _READING_SHARE))])
    tracks = open_tracks(project)
    project = with_stems(project, guides, tracks, control.part(_READING_SHARE, 1))
    return replace(_Arrival.of(LoadedProject(project, None, (*warnings, *left_out))), tracks=tracks)


def _layout(project: Project) -> tuple[object, ...]:
    """What new tracks and their sources were fitted in beside."""
    return project.tracks, [(source.id, source.name) for source in project.sources], project.retired_source_id


def _with_tracks_of(longer: Project, project: Project) -> Project:
    """A project with the tracks and sources that were added to an earlier version of it, of the same `_layout`."""
    edits.check_unlocked(project)
    delay = longer.tracks[0].offset - project.tracks[0].offset
    return replace(
        project,
        tracks=longer.tracks,
        sources=(*project.sources, *longer.sources[len(project.sources) :]),
        marks=tuple(delayed(mark, delay) for mark in project.marks),
        retired_source_id=longer.retired_source_id,
    )


def _prepare(arrival: _Arrival | _SoundTracks, report: Report) -> _Arrival | _SoundTracks:
    """Find the first file that needs the user's help, or else make the session."""
    if isinstance(arrival, _SoundTracks):
        return arrival
    if problems := opening.check_audio(arrival.project, report):
        return replace(arrival, problem=problems[0])
    registry.plugin_problems()  # Methods and plugins are imported here, off the window's thread.
    model = arrival.loaded.model if opening.same_audio(arrival.loaded.project, arrival.project) else None
    project, _, warnings = migrated(LoadedProject(arrival.project, model, arrival.warnings), Control(report))
    return replace(arrival, problem=None, warnings=warnings, session=Session(project, model, tracks=arrival.tracks))
