"""Looking for faults when audio is opened, and switching their repairs on and off."""

import time
from collections.abc import Callable, Hashable
from functools import partial

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QMenu

from sepeditor.engine.faults import found_nothing, survey
from sepeditor.engine.tracks import audio_identity
from sepeditor.errors import InputError
from sepeditor.project import repairs
from sepeditor.project.document import Project
from sepeditor.project.faults import FAULTS, Fault
from sepeditor.separators.base import Control
from sepeditor.separators.repair.findings import Finding
from sepeditor.ui.background import Background, Report
from sepeditor.ui.context import AppContext
from sepeditor.ui.controls.buttons import add_entry, offer_entry

_SETTLE_MS = 600
"""Whether anything was taken is checked once edits have paused for this long."""
_PAUSE_SECONDS = 1.0
_NO_SELECTION = "Drag along the ruler first."


class Repairing(QObject):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._context, self.task, self.checking = context, Background(self, "faults"), Background(self, "repairs")
        self._found: list[Finding] | None = None
        self._audio: Hashable = None
        self._said: list[str] = []
        self._due = False
        self._pause = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._pause.timeout.connect(self._check)
        commands, editor = context.commands, context.editor
        commands["survey"].setChecked(context.preferences.get("survey", True))
        commands.bind(survey=lambda: context.preferences.set("survey", commands["survey"].isChecked()))
        commands.fill_with("repair", self.fill_menu)
        commands.submenus["repair"].setToolTipsVisible(True)
        editor.opened.connect(self._forget)
        editor.project_changed.connect(self._follow_audio)
        editor.progress_changed.connect(self._look_when_idle)
        editor.result_changed.connect(self._check_soon)
        editor.progress_changed.connect(self._check_soon)

    def close(self) -> None:
        self._pause.stop()
        self.checking.close()

    def fill_menu(self, menu: QMenu, target: int | None = None) -> None:
        """With the repairs of a source, or of the recording."""
        project, selection = self._context.editor.project, self._context.canvas.selection
        try:
            repairs.check_target(project, target)
        except InputError as error:
            offer_entry(menu, _capitalised(str(error)), lambda: None, str(error))
            return
        found = dict(self._found or ()) if target is None and len(project.tracks) == 1 else {}
        if target is None and self._found:
            add_entry(menu, "Repair all that was found", self._repair_found)
        elif target is None:
            add_entry(menu, "Look for faults", partial(self._look, asked=True))
        menu.addSeparator()
        for fault in FAULTS:
            source = repairs.find_repair(project, fault, target)
            on = bool(source and source.repair and source.repair.on)
            change = partial(self.switch, source.id, False) if source and on else partial(self._add, [fault], target)
            add_entry(menu, _capitalised(found.get(fault, fault)), change, checked=on)
        menu.addSeparator()
        inside = menu.addMenu("Only in the selection")
        inside.menuAction().setEnabled(selection is not None)
        inside.menuAction().setToolTip("" if selection else _NO_SELECTION)
        for fault in FAULTS:
            add_entry(inside, fault.title(), partial(self._add_in_selection, fault, target))
        self._offer_learning(menu, target)

    def fill_selection_menu(self, menu: QMenu, source: int) -> None:
        """With what a selection can tell one repair."""
        if repair := self._context.editor.project.source(source).repair:
            hold = partial(self._add_in_selection, repair.fault, repair.target)
            offer_entry(menu, "Only in the selection", hold, "" if self._context.canvas.selection else _NO_SELECTION)
            if repair.fault == "noise":
                self._offer_learning(menu, repair.target)

    def switch(self, source: int, on: bool) -> None:
        label = "Switch repair on" if on else "Switch repair off"
        self._context.editor.edit(label, lambda project: repairs.switch(project, source, on))

    def _offer_learning(self, menu: QMenu, target: int | None) -> None:
        box = self._context.canvas.selection

        def learn() -> None:
            if box:
                self._edit("Learn noise", lambda project: repairs.with_pause(project, box.start, box.end, target))

        offer_entry(menu, "Learn the noise from the selected pause", learn, "" if box else _NO_SELECTION)

    def _add(self, faults: list[Fault], target: int | None) -> None:
        def change(project: Project) -> Project:
            for fault in faults:
                project = repairs.with_repair(project, fault, target)[0]
            return project

        self._edit("Repair", change)

    def _add_in_selection(self, fault: Fault, target: int | None) -> None:
        if box := self._context.canvas.selection:
            self._edit("Repair", lambda project: repairs.held_to(*repairs.with_repair(project, fault, target), box))

    def _edit(self, label: str, change: Callable[[Project], Project]) -> None:
        if self._context.editor.edit(label, change):
            self._context.notices.withdraw("faults")

    def _repair_found(self) -> None:
        self._add([finding.fault for finding in self._found or ()], None)

    def _forget(self) -> None:
        self._audio, self._said = None, []

    def _follow_audio(self) -> None:
        """A project that has repairs already is not told of its faults again, unless that is asked for."""
        project = self._context.editor.project
        if (audio := (audio_identity(project), tuple(track.role for track in project.tracks))) == self._audio:
            return
        self._audio, self._found = audio, None
        self.task.cancel()
        self._context.notices.withdraw("faults")
        settled = project.locks or any(source.repair for source in project.sources)
        self._due = bool(project.tracks and self._context.commands["survey"].isChecked() and not settled)
        self._look_when_idle()

    def _look_when_idle(self) -> None:
        """The first fit has the cores to itself."""
        if self._due and self._context.editor.progress is None:
            self._due = False
            self._look(asked=False)

    def _look(self, *, asked: bool) -> None:
        def announce(found: list[Finding]) -> None:
            self._found, project = found, self._context.editor.project
            if [x for x in found if asked or not repairs.find_repair(project, x.fault, None)]:
                text = "; ".join(finding.text for finding in found)
                self._context.notices.show(
                    text, "warning", ("Repair them" if found[1:] else "Repair it", self._repair_found), topic="faults"
                )
            elif asked:
                self._context.notices.show("No clipping, clicks, hum, noise or room was found", topic="faults")

        def between_fits(report: Report, done: float) -> None:
            """A stroke's refit comes first. The wait ends in any case, since that may need what this is working out."""
            deadline = time.monotonic() + _PAUSE_SECONDS * (not asked)
            report(done)
            while self._context.editor.progress is not None and time.monotonic() < deadline:
                time.sleep(0.02)
                report(done)

        if result := self._context.editor.result:
            self.task.run(
                lambda report: survey(result.project, result.tracks, Control(partial(between_fits, report))),
                announce,
                self._context.complain,
            )

    def _check_soon(self) -> None:
        self.checking.cancel()
        self._pause.start()

    def _check(self) -> None:
        editor = self._context.editor
        if (result := editor.result) and editor.progress is None:
            if result.project.removal_ids:
                self.checking.run(lambda report: found_nothing(result, Control(report)), self._say, lambda error: None)
            else:
                self._say([])

    def _say(self, texts: list[str]) -> None:
        """Each is said once, and withdrawn when it is no longer true."""
        for text in set(self._said) - set(texts):
            self._context.notices.withdraw(text)
        for text in [text for text in texts if text not in self._said]:
            self._context.notices.show(text, "warning")
        self._said = texts


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
