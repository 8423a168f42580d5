"""The main window, which only puts the parts together."""

import os
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QByteArray, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QMainWindow, QStackedWidget

from sepeditor.files.documents.marks import MARKS_EXTENSIONS
from sepeditor.files.documents.projects import is_project
from sepeditor.playback.devices import DeviceOutput
from sepeditor.playback.player import OpenOutput
from sepeditor.setup.first_sources import whole_source
from sepeditor.ui.bars.status import StatusLine
from sepeditor.ui.canvas import Canvas
from sepeditor.ui.commands import Commands
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.changes import WhatChanged
from sepeditor.ui.controllers.exporting import Exporting
from sepeditor.ui.controllers.fitting import Fitting
from sepeditor.ui.controllers.guessing import Guessing
from sepeditor.ui.controllers.guidance import Guidance
from sepeditor.ui.controllers.help import Help
from sepeditor.ui.controllers.listening import Listening
from sepeditor.ui.controllers.locks import Locks
from sepeditor.ui.controllers.marks import Marks
from sepeditor.ui.controllers.opening import Opening
from sepeditor.ui.controllers.originals import Originals
from sepeditor.ui.controllers.painting import Display, Tools
from sepeditor.ui.controllers.places import Places
from sepeditor.ui.controllers.repairing import Repairing
from sepeditor.ui.controllers.saving import Saving
from sepeditor.ui.controllers.similar import Similar
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controllers.stems import Stems
from sepeditor.ui.controllers.versions import Versions
from sepeditor.ui.controllers.watching import Watching
from sepeditor.ui.controls.focus import give_focus, tab_stops
from sepeditor.ui.controls.layout import column, framed
from sepeditor.ui.controls.notices import Notices
from sepeditor.ui.dialogs import questions
from sepeditor.ui.editor import Editor
from sepeditor.ui.jobs import features
from sepeditor.ui.panels.sources import SourcesPanel
from sepeditor.ui.preferences import Preferences
from sepeditor.ui.style import dress_window
from sepeditor.ui.welcome import Welcome
from sepeditor.ui.workspace import Workspace

_SMALL_SCREEN = 900


class Window(QMainWindow):
    def __init__(self, open_output: OpenOutput = DeviceOutput) -> None:
        super().__init__()
        self.context = context = AppContext(
            self, Editor(self), Canvas(self), Commands(self), Notices(self), Preferences()
        )
        context.editor.opened.connect(self._show_page)
        self._fitting, self.help, self.saving = Fitting(context), Help(context), Saving(context)
        self.opening, self.exporting = Opening(context, self.saving, Guessing(context)), Exporting(context, self.saving)
        self.listening, self.tools, self.display = Listening(context, open_output), Tools(context), Display(context)
        self.marks, sources = Marks(context, self.saving), Sources(context, self.saving, self.opening)
        self.locks, self.stems = Locks(context), Stems(context, self.saving, self.opening)
        self.similar, self.watching = Similar(context, self.marks, self.listening), Watching(context)
        self.originals = Originals(context, self.saving, self.exporting)
        self.repairing = Repairing(context)
        self.places, self.versions = Places(context, self.listening), Versions(context, self.listening)
        self.changes = WhatChanged(context)
        guidance = Guidance(context, self.listening, self.tools)
        self._tasks = {
            "Opening": self.opening.task,
            "Reading examples": sources.task,
            "Reading changed audio": self.watching.task,
            "Locking": self.locks.task,
            "Preparing stems": self.stems.task,
            "Finding similar sounds": self.similar.task,
            "Looking for faults": self.repairing.task,
            "Finding places to check": self.places.task,
            "Preparing the version": self.versions.task,
            "Comparing": self.changes.task,
            "Keeping it local": self.changes.recording,
            "Exporting": self.exporting.task,
        }
        panel = SourcesPanel(context, sources, self.stems, self.locks, self.tools, self.repairing)
        self.workspace = Workspace(
            context,
            self.listening,
            self.tools,
            self.display,
            sources,
            self.marks,
            self.similar,
            self.places,
            self.versions,
            panel,
        )
        self.status_line, self._pages = StatusLine(context.editor, self._tasks, self.saving), QStackedWidget()
        self._pages.addWidget(Welcome(context, self.opening, self.stems))
        self._pages.addWidget(self.workspace)
        self.setCentralWidget(framed(column(self._pages, self.status_line, spacing=0)))
        guidance.changed.connect(self.status_line.hint.setText)
        context.commands.bind(quit=self.close)
        self.setAcceptDrops(True)
        dress_window(self)
        room = self.screen().availableSize()
        self.resize((room * 0.8).expandedTo(QSize(1280, 720)).boundedTo(room))
        restored = self.restoreGeometry(
            QByteArray.fromHex(context.preferences.get("geometry", "").encode(errors="ignore"))
        )
        if not restored and room.height() <= _SMALL_SCREEN:
            self.setWindowState(Qt.WindowState.WindowMaximized)
        context.editor.take(None)

    def focusNextPrevChild(self, forward: bool) -> bool:
        stops, focus = tab_stops(self), self.focusWidget()
        place = stops.index(focus) if focus in stops else -forward
        if stops:
            give_focus(stops[(place + (1 if forward else -1)) % len(stops)])
        return bool(stops)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Escape, from anywhere, selects nothing and returns the keyboard to the lanes."""
        canvas = self.context.canvas
        if event.key() == Qt.Key.Key_Escape and canvas.isVisible():
            canvas.select_marks(())
            canvas.set_selection(None)
            self.workspace.setFocus()
        elif event.key() == Qt.Key.Key_Shift:
            canvas.set_shift(True)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Shift:
            self.context.canvas.set_shift(False)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        event.acceptProposedAction()
        # A question now would keep the file manager waiting in mid-drop.
        QTimer.singleShot(0, self, lambda: self._take_drop(paths))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.exporting.may_leave() and self.saving.may_leave():
            self.shut_down()
        else:
            event.ignore()

    def shut_down(self, *, keep_work: bool = False) -> None:
        """Stop every thread. With `keep_work`, what is unsaved is offered at the next launch."""
        context = self.context
        context.preferences.set("geometry", self.saveGeometry().toHex().toStdString())
        context.preferences.save()
        self.hide()
        self.listening.stop()
        self.saving.close(keep_work=keep_work)
        for task in self._tasks.values():
            task.close()
        self.listening.levels.close()
        self.repairing.close()
        self.changes.close()
        self.workspace.panning.task.close()
        context.editor.blockSignals(True)
        context.editor.take(None)
        context.canvas.shutdown()
        self.listening.player.close()

    def _take_drop(self, paths: list[Path]) -> None:
        if self.context.editor.session and all(path.suffix.lower() in MARKS_EXTENSIONS for path in paths):
            for path in paths:
                self.marks.import_from(path)
        elif take := self._meaning_of_drop(paths):
            take(paths)

    def _meaning_of_drop(self, paths: list[Path]) -> Callable[[list[Path]], None] | None:
        """Audio that is dropped on an open project may be meant to join it."""
        editor = self.context.editor
        if editor.session is None or any(map(is_project, paths)):
            return self.opening.open
        if features(editor.project).source_per_track:
            title, join, take = "Add to the open tracks?", "Add tracks", self.opening.add_tracks
        elif whole_source(editor.project) and (len(paths) > 1 or any(map(os.path.isdir, paths))):
            title, join, take = "Are these stems of the open recording?", "Start from them", self.stems.start_from
        else:
            return self.opening.open
        answer = questions.ask(self, title, "They can join this project, or start a new one.", join, "Open instead")
        return None if answer is None else take if answer == join else self.opening.open

    def _show_page(self) -> None:
        is_open = self.context.editor.session is not None
        self.context.commands.for_project.setEnabled(is_open)
        self._pages.setCurrentIndex(is_open)
        if is_open:
            self.context.canvas.setFocus()
