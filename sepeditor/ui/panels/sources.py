"""The list of sources, with what the fit found about each."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, QTimer, Signal
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QFrame

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.panning import pan_position
from sepeditor.engine import registry
from sepeditor.project.document import Project
from sepeditor.project.short_names import short_names
from sepeditor.separators.base import Findings
from sepeditor.setup.first_sources import whole_source
from sepeditor.ui import theme
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.locks import Locks
from sepeditor.ui.controllers.painting import Tools
from sepeditor.ui.controllers.repairing import Repairing
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controllers.stems import Stems
from sepeditor.ui.controls.buttons import CommandButton
from sepeditor.ui.controls.layout import column, discard, row, scrolling
from sepeditor.ui.controls.text import Label, counted, pan_text, sentence
from sepeditor.ui.jobs import features
from sepeditor.ui.panels.first_steps import FirstSteps
from sepeditor.ui.panels.source_card import SourceCard
from sepeditor.ui.panels.time_locks import TimeLocks
from sepeditor.ui.style import icon

_REMARKS_HEIGHT = 76


class SourcesPanel(QFrame):
    height_wanted_changed = Signal()

    def __init__(
        self, context: AppContext, sources: Sources, stems: Stems, locks: Locks, tools: Tools, repairing: Repairing
    ) -> None:
        super().__init__()
        self._context, self._controllers = context, (sources, stems, locks, repairing)
        self.cards: dict[int, SourceCard] = {}
        self._installed: set[str | None] = set()
        self._list, self._remarks = column(spacing=0), Label("", "caption", wrap=True)
        self._remarks.setAccessibleName("Remarks on the fit")
        self._first_steps = FirstSteps(tools, sources, stems, repairing)
        self._content = column(self._list, TimeLocks(context, locks), self._first_steps, spacing=0)
        self._area = scrolling(column(self._content, None, margins=(6, 0, 6, 0)))
        sign = Label()
        sign.setPixmap(icon("information-outline", theme.WARNING).pixmap(16, 16))
        notes = row(column(sign, None), self._remarks, margins=(14, 2, 8, 4), spacing=8, grow=self._remarks)
        self._remarks_area = scrolling(notes)
        self._add = CommandButton(context.commands["add_source"], "Add a source", "link")
        guesses = CommandButton(context.commands["guesses"], "What was guessed", "link")
        context.commands["guesses"].enabledChanged.connect(guesses.setVisible)
        heading = row(Label("Sources", "heading"), None, guesses, self._add, margins=(14, 4, 8, 0))
        self.setLayout(column(heading, self._area, self._remarks_area, spacing=2, grow=self._area))
        self.height_wanted = 0
        """The height that would show everything."""
        if content := self._area.widget():
            content.installEventFilter(self)
        editor = context.editor
        editor.opened.connect(self._reset)
        editor.project_changed.connect(self._show)
        editor.source_changed.connect(self._show_active)
        editor.findings_changed.connect(self._show_findings)
        editor.result_changed.connect(self._show_remarks)
        self._remarks_area.setFixedHeight(0)
        sources.rename_wanted.connect(self._rename)
        sources.instruments_changed.connect(self._find_instruments)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:  # A card came, went, opened or closed.
            self._measure()
        return False

    def showEvent(self, event: QShowEvent) -> None:
        self._measure()

    def resizeEvent(self, event: QResizeEvent) -> None:
        if event.size().width() != event.oldSize().width():  # The remarks wrap differently.
            QTimer.singleShot(0, self, self._measure)

    def _reset(self) -> None:
        self.height_wanted = 0
        self._area.verticalScrollBar().setValue(0)
        while self.cards:
            discard(self.cards.popitem()[1])
        self._add.setText(features(self._context.editor.project).add_text)
        if self._context.editor.session:
            self._find_instruments()

    def _find_instruments(self) -> None:
        self._installed = {None, *registry.instruments()}
        self._show()

    def _show(self) -> None:
        sources, opening = self._context.editor.project.sources, not self.cards
        for gone in set(self.cards) - {source.id for source in sources}:
            discard(self.cards.pop(gone))
        names = short_names([source.name for source in sources])
        for place, source in enumerate(sources):
            if source.id not in self.cards:
                self.cards[source.id] = SourceCard(source.id, self._context, *self._controllers)
                self._list.insertWidget(place, self.cards[source.id])
                if source.repair and not opening:  # A repair never becomes the active source.
                    self._reveal_soon(source.id)
            self.cards[source.id].refresh(source.instrument in self._installed, names[place])
        self._first_steps.setVisible(whole_source(self._context.editor.project) is not None)
        self._show_findings()

    def _show_active(self) -> None:
        self._show()
        self._reveal_soon(None)

    def _reveal_soon(self, source: int | None) -> None:
        QTimer.singleShot(40, self, partial(self._reveal, source))  # Once the cards have their new sizes.

    def _reveal(self, source: int | None) -> None:
        """Scroll as little as shows a card, or else the active one. If it cannot be shown whole, its top is."""
        if card := self.cards.get(source or self._context.editor.source or 0):
            bar, least = self._area.verticalScrollBar(), card.y() + card.height() - self._area.viewport().height()
            bar.setValue(min(max(bar.value(), least), card.y()))

    def _rename(self, source: int) -> None:
        self._context.commands["sidebar"].setChecked(True)
        self.cards[source].rename()

    def _show_findings(self) -> None:
        project, findings = self._context.editor.project, self._context.editor.findings
        for place, source in enumerate(project.sources):
            found = Findings() if self._context.why_not_fitted(source.id) else findings
            self.cards[source.id].show_facts(" · ".join(_facts(project, found, place)))
        self._show_remarks()

    def _show_remarks(self) -> None:
        findings = self._context.editor.findings
        ignored = result.unused_hints if (result := self._context.editor.result) else ()
        self._remarks.setText("\n".join(map(sentence, dict.fromkeys((*ignored, *findings.remarks)))))
        self._measure()

    def _measure(self) -> None:
        """It never shrinks, so that the panels below do not move about with each fit."""
        remarks = (
            min(self._remarks.heightForWidth(self.width() - 56) + 8, _REMARKS_HEIGHT) if self._remarks.text() else 0
        )
        self._remarks_area.setFixedHeight(remarks)
        wanted = self._area.y() + self._content.sizeHint().height() + remarks + 36
        if self.isVisible() and wanted > self.height_wanted + 24:
            self.height_wanted = wanted
            self.height_wanted_changed.emit()


def _facts(project: Project, findings: Findings, place: int) -> list[str]:
    source, facts = project.sources[place], []
    if source.part_of is not None:
        facts.append(f"part of {project.source(source.part_of).name}")
    if source.guide:
        facts.append(f"from {Path(source.guide).name}")
    if findings.components is not None:
        facts.append(counted(int((findings.components.shares.argmax(1) == place).sum()), "component"))
    if source.position is not None:
        facts.append(f"pinned {pan_text(source.position)}")
    elif "Panning" in features(project).panels and findings.panning is not None and findings.panning.shape[1] > 1:
        facts += [_position_text(gains) for gains in findings.panning[place : place + 1] if gains.any()]
    if source.examples:
        facts.append(counted(len(source.examples), "example"))
    return facts


def _position_text(gains: Array) -> str:
    """Where a source with these amplitudes lies. Beyond stereo, that is its loudest channel."""
    if len(gains) > 2:
        return f"channel {gains.argmax() + 1}"
    return pan_text(float(pan_position(*gains)))
