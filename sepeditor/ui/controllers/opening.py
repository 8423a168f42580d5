"""Opening audio, projects, demos and recovered work. The open project stays as it is until another is ready."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QMenu

from sepeditor.engine import opening, registry
from sepeditor.engine.autosave import Recovery, recoveries
from sepeditor.engine.demo import demo_project
from sepeditor.engine.session import Session
from sepeditor.errors import InputError
from sepeditor.files.documents.projects import LoadedProject, is_project, load_project
from sepeditor.headless.recipe import audio_files
from sepeditor.project import edits
from sepeditor.project.document import Job, Project
from sepeditor.project.guess import guess_instrument
from sepeditor.ui.background import Background, Report
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.saving import Saving
from sepeditor.ui.controls.buttons import add_entry
from sepeditor.ui.controls.text import counted, sentence
from sepeditor.ui.dialogs import questions


@dataclass(frozen=True)
class _Arrival:
    """A project on its way into the window."""

    loaded: LoadedProject
    project: Project
    """The loaded one, with its audio found."""
    warnings: tuple[str, ...] = ()
    path: Path | None = None
    recent: tuple[Path, ...] = ()
    recovery: Recovery | None = None
    problem: opening.AudioProblem | None = None
    session: Session | None = None

    @classmethod
    def of(cls, loaded: LoadedProject, path: Path | None = None) -> "_Arrival":
        return cls(loaded, loaded.project, tuple(loaded.warnings), path, (path,) if path else ())


class Opening:
    def __init__(self, context: AppContext, saving: Saving) -> None:
        self._context, self._saving = context, saving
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
        self._begin(lambda report: _read(paths, job, report))

    def open_demo(self, job: Job) -> None:
        self._begin(lambda report: _Arrival.of(LoadedProject(_with_guesses(demo_project(job), 0), None, ())))

    def drop(self, paths: Sequence[Path]) -> None:
        """Audio that is dropped on a multitrack may be meant to join it."""
        answer: str | None = "Open instead"
        if self._context.editor.project.job == "debleed" and not any(map(is_project, paths)):
            title, text = "Add to the open tracks?", "They can join this project, or start a new one."
            answer = questions.ask(self._context.window, title, text, "Add tracks", "Open instead")
        if answer == "Add tracks":
            self.add_tracks(paths)
        elif answer:
            self.open(paths)

    def add_tracks(self, paths: Sequence[Path]) -> None:
        editor, session, project = self._context.editor, self._context.editor.session, self._context.editor.project

        def add(project: Project) -> Project:
            # The files have been decoded by now, so opening them again is quick.
            return _with_guesses(opening.add_tracks(project, _expand(paths))[0], len(project.tracks))

        def done(opened: opening.Opened) -> None:
            if editor.session is session and editor.edit("Add tracks", add):
                self._context.warn(opened[1])

        self.task.run(lambda report: opening.add_tracks(project, _expand(paths), report), done, self._context.complain)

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
        self._begin(lambda report: replace(_Arrival.of(recovery.load()), path=recovery.path, recovery=recovery))

    def _browse(self, title: str, kinds: str, job: Job | None) -> None:
        if paths := questions.files_to_open(self._context.window, title, str(self._saving.folder), kinds):
            self.open(paths, job)

    def _fill_recent(self, menu: QMenu) -> None:
        for paths in self._context.preferences.recent:
            add_entry(menu, recent_name(paths), partial(self.open, paths))
        if menu.isEmpty():
            menu.addAction("Nothing yet").setEnabled(False)

    def _begin(self, read: Callable[[Report], _Arrival]) -> None:
        if self._saving.may_leave():
            self._given_up = self._context.editor.project
            self._go_on(read)

    def _go_on(self, read: Callable[[Report], _Arrival]) -> None:
        self.task.run(lambda report: _prepare(read(report), report), self._arrive, self._context.complain)

    def _arrive(self, arrival: _Arrival) -> None:
        context, saving, first = self._context, self._saving, arrival.project.tracks[0]
        if arrival.problem:
            self._mend(arrival, arrival.problem)
            return
        if arrival.recent and not arrival.path and arrival.project.job == "separate" and first.channels > 2:
            title = f"What do the {first.channels} channels of “{first.name}” hold?"
            text = "A mix is split into its sources. Close microphones are each cleaned of the others."
            answer = questions.ask(context.window, title, text, "A microphone each", "One surround mix")
            if answer == "A microphone each":
                self._go_on(lambda report: _read(arrival.recent, "debleed", report))
            if answer != "One surround mix":
                return
        # Work may have gone on while the audio was being read.
        if arrival.session is None or not (context.editor.project is self._given_up or saving.may_leave()):
            return
        unsaved = arrival.recovery is not None or arrival.project != arrival.loaded.project
        saving.adopt(arrival.session, arrival.path, unsaved=unsaved)
        if arrival.recovery and saving.autosaver.flush():
            arrival.recovery.discard()
        if arrival.recent:
            context.preferences.note_recent(list(arrival.recent))
        context.warn([*dict.fromkeys(arrival.warnings), *arrival.session.warnings])

    def _mend(self, arrival: _Arrival, problem: opening.AudioProblem) -> None:
        window, path, name = self._context.window, problem.path, Path(problem.path).name
        changed = problem.kind == "changed"
        title = f"“{name}” has changed" if changed else f"“{name}” is missing"
        answers = ["Use it as it is"] * changed + ["Locate…"] + ["Do without it"] * problem.example
        answer = questions.ask(window, title, f"{sentence(problem.message)}\nYour marks are kept.", *answers)
        folder, found = str(arrival.path.parent if arrival.path else self._saving.folder), []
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


def _expand(paths: Sequence[Path]) -> list[Path]:
    """A folder stands for the audio in it."""
    return [file for path in paths for file in (audio_files(path) if os.path.isdir(path) else [path])]


def _read(given: Sequence[Path], job: Job | None, report: Report) -> _Arrival:
    paths = _expand(given)
    if projects := [path for path in paths if is_project(path)]:
        if len(paths) > 1:
            raise InputError(f"{projects[0].name} is a project, and must be opened by itself")
        return _Arrival.of(load_project(paths[0]), paths[0].absolute())
    project, warnings = opening.new_project(paths, job, report)
    if project.job == "separate":  # With two sources, painting works at once.
        project = edits.add_source(edits.add_source(project, "Source 1"), "Source 2")
    else:
        project = _with_guesses(project, 0)
    return replace(_Arrival.of(LoadedProject(project, None, warnings)), recent=tuple(paths))


def _with_guesses(project: Project, first: int) -> Project:
    """Give the tracks from `first` on the instruments that their files' names suggest."""
    known = registry.instruments()
    for track in project.tracks[first:]:
        if track.source is not None and track.channel is None:
            project = edits.change_source(project, track.source, instrument=guess_instrument(track.name, known))
    return project


def _prepare(arrival: _Arrival, report: Report) -> _Arrival:
    """Find the first file that needs the user's help, or else make the session."""
    if problems := opening.check_audio(arrival.project, report):
        return replace(arrival, problem=problems[0])
    registry.plugin_problems()  # Methods and plugins are imported here, off the window's thread.
    model = arrival.loaded.model if opening.same_audio(arrival.loaded.project, arrival.project) else None
    return replace(arrival, problem=None, session=Session(arrival.project, model))
