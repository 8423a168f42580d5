"""The list of marks, and the controls that change the selected ones or the selection."""

from PySide6.QtCore import QItemSelection, QItemSelectionModel, Qt
from PySide6.QtWidgets import QFrame, QListView

from sepeditor.ui.bars.tools import KINDS
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.marks import Marks
from sepeditor.ui.controls.buttons import IconButton, Segments
from sepeditor.ui.controls.fields import Choice, Slider, source_options
from sepeditor.ui.controls.layout import column, framed, row
from sepeditor.ui.controls.lists import explain_when_empty
from sepeditor.ui.panels.bounds import BoundsFields
from sepeditor.ui.panels.mark_list import MarkDelegate, MarksModel


class MarksPanel(QFrame):
    def __init__(self, context: AppContext, marks: Marks) -> None:
        super().__init__()
        self._context, self._marks, self._following = context, marks, False
        self._model, self.list = MarksModel(self), QListView()
        self.list.setAccessibleName("Marks")
        self.list.setModel(self._model)
        self.list.setItemDelegate(MarkDelegate(self._model))
        self.list.setUniformItemSizes(True)
        self.list.setMinimumHeight(40)
        self.list.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        self.list.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        explain_when_empty(
            self.list, "Paint where a source is silent or alone, or over a sound to remove. Your marks are listed here."
        )
        self._source, self._kind = Choice("Source of the selected marks"), Segments("Selected marks", KINDS)
        self._strength = strength = Slider("Strength", "At full strength a mark is forced", 5, 100, 50)
        strength.setAccessibleName("Strength of the selected marks")
        buttons = IconButton.of(context.commands["hide"], 18), IconButton.of(context.commands["delete"], 18)
        self._controls = framed(
            column(row(self._source, self._kind, grow=self._source), row(strength, *buttons, grow=strength), spacing=4)
        )
        self._filter = Choice("Whose marks are listed")
        self._filter.chosen.connect(self._show)
        self.setLayout(
            column(
                self._filter, self.list, self._controls, BoundsFields(context, marks), margins=(8, 4, 8, 6), spacing=4
            )
        )
        self._source.chosen.connect(lambda source: marks.change(source=source))
        self._kind.chosen.connect(lambda kind: marks.change(kind=kind))
        strength.valueChanged.connect(lambda percent: marks.change(strength.gesture, strength=percent / 100))
        self.list.selectionModel().selectionChanged.connect(self._select)
        self.list.clicked.connect(self._select)
        self.list.customContextMenuRequested.connect(lambda place: marks.show_menu(self.list.mapToGlobal(place)))
        context.editor.project_changed.connect(self._show)
        context.canvas.marks_selected.connect(self._show_selection)

    def _rows(self) -> list[int]:
        return sorted({index.row() for index in self.list.selectionModel().selectedIndexes()})

    def _select(self) -> None:
        if not self._following:
            rows = self._rows()
            self._context.canvas.select_marks(self._model.order[place] for place in rows)
            if len(rows) == 1:
                self._context.canvas.reveal(self._model.mark(rows[0]).shape)

    def _show(self) -> None:
        project, model = self._context.editor.project, self._model
        model.limits, model.why_hints_unused = self._marks.limits, self._context.why_unused("marks")
        marked = {source for mark in project.marks for source in (mark.source, mark.target)}
        sources = [option for option in source_options(project) if option[0] in marked]
        self._filter.offer([(None, "Marks of all sources"), *(sources if sources[1:] else ())])
        self._filter.setVisible(len(sources) > 1)
        model.show_marks(project, self._filter.value)
        self.list.viewport().update()
        self._source.offer(source_options(project))
        self._show_selection()

    def _show_selection(self) -> None:
        selected = set(self._context.canvas.selected_marks)
        rows = [place for place, index in enumerate(self._model.order) if index in selected]
        if rows != self._rows():
            self._following, selection, flags = True, QItemSelection(), QItemSelectionModel.SelectionFlag
            chosen = set(rows)
            firsts, lasts = [k for k in rows if k - 1 not in chosen], [k for k in rows if k + 1 not in chosen]
            for first, last in zip(firsts, lasts, strict=True):
                selection.select(self._model.index(first, 0), self._model.index(last, 0))
            self.list.selectionModel().select(selection, flags.ClearAndSelect | flags.Rows)
            if rows:
                self.list.scrollTo(self._model.index(rows[-1], 0))
            self._following = False
        marks = self._marks.selected
        self._controls.setVisible(bool(marks))
        marks = [mark for mark in marks if mark.kind != "within"]
        for control in (self._source, self._kind, self._strength):
            control.setVisible(bool(marks))
        if marks:
            alike = all(mark.source == marks[0].source for mark in marks), all(m.kind == marks[0].kind for m in marks)
            self._source.show_value(marks[0].source if alike[0] else None)
            self._kind.show_value(marks[0].kind if alike[1] else None)
            self._strength.show_value(100 * marks[0].strength)
