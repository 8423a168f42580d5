"""The arrangement of the canvas, bars and panels round an open project."""

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QFocusEvent
from PySide6.QtWidgets import QApplication, QFrame, QSplitter, QTabWidget, QWidget

from sepeditor.ui.bars.tools import ToolOptions, tool_rail
from sepeditor.ui.bars.transport import Transport
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.listening import Listening
from sepeditor.ui.controllers.marks import Marks
from sepeditor.ui.controllers.painting import Display, Tools
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controls.focus import give_focus, tab_stops
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.panels.bleed import BleedPanel
from sepeditor.ui.panels.components import ComponentsPanel
from sepeditor.ui.panels.marks import MarksPanel
from sepeditor.ui.panels.method import MethodPanel
from sepeditor.ui.panels.sources import SourcesPanel
from sepeditor.ui.panels.view import ViewPanel

_SIDE_WIDTH = 316


class Workspace(QFrame):
    def __init__(
        self, context: AppContext, listening: Listening, tools: Tools, display: Display, sources: Sources, marks: Marks
    ) -> None:
        super().__init__()
        self._context = context
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        options, rail = ToolOptions(context, tools), tool_rail(context.commands)
        self.sources, self.transport = SourcesPanel(context, sources), Transport(context, listening)
        self.bleed, self.marks = BleedPanel(context.editor), MarksPanel(context, marks)
        self.components, self.method = ComponentsPanel(context, listening), MethodPanel(context)
        self.tabs = QTabWidget(usesScrollButtons=False)
        self.tabs.tabBar().setAccessibleName("Panels")
        self.tabs.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        panels = self.bleed, self.marks, self.components, self.method, ViewPanel(context.commands, display)
        for panel, title in zip(panels, ("Bleed", "Marks", "Components", "Method", "View"), strict=True):
            self.tabs.addTab(panel, title)
        self._side = side = self._splitter("side", Qt.Orientation.Vertical, {self.sources: 300, self.tabs: 280})
        side.setStretchFactor(1, 1)
        side.setMinimumWidth(_SIDE_WIDTH)
        middle = self._splitter("middle", Qt.Orientation.Horizontal, {context.canvas: 920, side: _SIDE_WIDTH})
        middle.setStretchFactor(0, 1)
        body = row(rail, middle, spacing=0, grow=middle)
        self.setLayout(column(options, body, self.transport, spacing=0, grow=body))
        self._areas = context.canvas, self.sources, self.tabs, self.transport, options, rail
        sidebar = context.commands["sidebar"]
        sidebar.setChecked(True)
        sidebar.toggled.connect(side.setVisible)
        context.commands.bind(next_area=self._focus_next_area)
        context.editor.opened.connect(self._suit_job)
        self.sources.grown.connect(self._share_side)

    def focusInEvent(self, event: QFocusEvent) -> None:
        """A click on anything but a field or list ends typing, so that Space plays again."""
        (self._context.canvas.focusWidget() or self._context.canvas).setFocus()

    def _splitter(self, name: str, direction: Qt.Orientation, sizes: dict[QWidget, int]) -> QSplitter:
        splitter = QSplitter(direction, childrenCollapsible=False, handleWidth=1)
        for widget in sizes:
            splitter.addWidget(widget)
        splitter.setSizes(list(sizes.values()))
        splitter.restoreState(QByteArray.fromHex(self._context.preferences.get(name, "").encode(errors="ignore")))
        preferences = self._context.preferences
        splitter.splitterMoved.connect(lambda: preferences.set(name, splitter.saveState().toHex().toStdString()))
        return splitter

    def _share_side(self, wanted: int) -> None:
        """The sources take the room that they need, up to half, until the user moves the divider."""
        if not self._context.preferences.get("side", ""):
            taken = min(wanted, round(0.52 * self._side.height()))
            self._side.setSizes([taken, self._side.height() - taken])

    def _suit_job(self) -> None:
        debleeding = self._context.editor.project.job == "debleed"
        self.tabs.setTabVisible(self.tabs.indexOf(self.bleed), debleeding)
        self.tabs.setTabVisible(self.tabs.indexOf(self.components), not debleeding)
        self.tabs.setCurrentWidget(self.bleed if debleeding else self.marks)

    def _focus_next_area(self) -> None:
        focus, areas = QApplication.focusWidget(), [area for area in self._areas if area.isVisible()]
        place = next((k for k, area in enumerate(areas) if focus and area.isAncestorOf(focus)), -1)
        give_focus(tab_stops(areas[(place + 1) % len(areas)])[0])
