"""The arrangement of the canvas, bars and panels round an open project."""

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QFocusEvent, QResizeEvent
from PySide6.QtWidgets import QApplication, QFrame, QSplitter, QStackedWidget, QTabWidget, QWidget

from sepeditor.ui.bars.tools import ToolOptions, tool_rail
from sepeditor.ui.bars.transport import Transport
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.listening import Listening
from sepeditor.ui.controllers.marks import Marks
from sepeditor.ui.controllers.painting import Display, Tools
from sepeditor.ui.controllers.places import Places
from sepeditor.ui.controllers.similar import Similar
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controllers.versions import Versions
from sepeditor.ui.controls.focus import give_focus, tab_stops
from sepeditor.ui.controls.layout import column, framed, row
from sepeditor.ui.jobs import features
from sepeditor.ui.panels.bleed import BleedPanel
from sepeditor.ui.panels.components import ComponentsPanel
from sepeditor.ui.panels.history import HistoryPanel
from sepeditor.ui.panels.marks import MarksPanel
from sepeditor.ui.panels.method import MethodPanel
from sepeditor.ui.panels.panning import PanningPanel
from sepeditor.ui.panels.places import PlacesPanel
from sepeditor.ui.panels.similar import SimilarPanel
from sepeditor.ui.panels.sources import SourcesPanel
from sepeditor.ui.panels.view import ViewPanel

_SIDE_WIDTH = 336
_SIDE_SHARES = 0.17, 0.27
"""The least and the most of the width that the side bar takes, until the user moves its divider."""
_SOURCES_SHARE = 0.52
"""The most of the side bar's height that the sources take, until the user moves their divider."""


class Workspace(QFrame):
    def __init__(
        self,
        context: AppContext,
        listening: Listening,
        tools: Tools,
        display: Display,
        sources: Sources,
        marks: Marks,
        similar: Similar,
        places: Places,
        versions: Versions,
        sources_panel: SourcesPanel,
    ) -> None:
        super().__init__()
        self._context = context
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        options, rail = ToolOptions(context, tools), tool_rail(context.commands)
        self.sources, self.transport = sources_panel, Transport(context, listening)
        self.bleed, self.marks = BleedPanel(context), MarksPanel(context, marks)
        self.components, self.method = ComponentsPanel(context, listening), MethodPanel(context)
        self.tabs = QTabWidget(usesScrollButtons=False)
        self.tabs.tabBar().setAccessibleName("Panels")
        self.tabs.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.panning = PanningPanel(context, sources)
        self._panels: dict[str, QWidget] = {
            "Bleed map": self.bleed,
            "Marks": self.marks,
            "Components": self.components,
            "Panning": self.panning,
            "Method": self.method,
            "View": ViewPanel(context.commands, display),
        }
        for title, panel in self._panels.items():
            self.tabs.addTab(panel, title)
        lower = QStackedWidget()
        lower.addWidget(self.tabs)
        lower.addWidget(SimilarPanel(similar))
        lower.addWidget(PlacesPanel(context, places))
        lower.addWidget(HistoryPanel(context, versions))
        history = context.commands["history"]

        def show_lower() -> None:
            lower.setCurrentIndex(3 if history.isChecked() else 1 if similar.offered else 2 * bool(places.offered))

        for signal in (similar.changed, places.changed, history.toggled):
            signal.connect(show_lower)
        self._side = self._splitter("side", Qt.Orientation.Vertical, {self.sources: 300, lower: 280})
        self._side.setStretchFactor(1, 1)
        # Notices take their room from the side bar, and only while that is hidden from the lanes.
        side = framed(column(self._side, context.notices.add_tray(), spacing=0, grow=self._side))
        lanes = framed(column(context.canvas, context.notices.add_tray(), spacing=0, grow=context.canvas))
        side.setMinimumWidth(_SIDE_WIDTH)
        self._middle = middle = self._splitter("middle", Qt.Orientation.Horizontal, {lanes: 920, side: _SIDE_WIDTH})
        middle.setStretchFactor(0, 1)
        body = row(rail, middle, spacing=0, grow=middle)
        self.setLayout(column(options, body, self.transport, spacing=0, grow=body))
        self._areas = context.canvas, self.sources, lower, self.transport, options, rail
        sidebar = context.commands["sidebar"]
        sidebar.setChecked(True)
        sidebar.toggled.connect(side.setVisible)
        for name in ("history", "name_version", "find_similar", "next_place"):
            context.commands[name].triggered.connect(lambda: sidebar.setChecked(True))
        context.commands.bind(
            find_similar=lambda: history.setChecked(False), next_place=lambda: history.setChecked(False)
        )
        context.commands.bind(next_area=self._focus_next_area)
        context.editor.opened.connect(self._show_panels)
        context.editor.project_changed.connect(self._size_side)
        self.sources.height_wanted_changed.connect(self._size_sources)

    def focusInEvent(self, event: QFocusEvent) -> None:
        """A click on anything but a field or list ends typing, so that Space plays again."""
        (self._context.canvas.focusWidget() or self._context.canvas).setFocus()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._size_side()
        self._size_sources()

    def _splitter(self, name: str, direction: Qt.Orientation, sizes: dict[QWidget, int]) -> QSplitter:
        splitter = QSplitter(direction, childrenCollapsible=False, handleWidth=1)
        for widget in sizes:
            splitter.addWidget(widget)
        splitter.setSizes(list(sizes.values()))
        splitter.restoreState(QByteArray.fromHex(self._context.preferences.get(name, "").encode(errors="ignore")))
        preferences = self._context.preferences
        splitter.splitterMoved.connect(lambda: preferences.set(name, splitter.saveState().toHex().toStdString()))
        return splitter

    def _size_sources(self) -> None:
        """The sources take the room that they need, up to half, until the user moves the divider."""
        if not self._context.preferences.get("side", ""):
            taken = min(self.sources.height_wanted, round(_SOURCES_SHARE * self._side.height()))
            self._side.setSizes([taken, self._side.height() - taken])

    def _size_side(self) -> None:
        """The side bar grows with the window, and further for a large bleed map, until the user moves the divider."""
        least, most = (round(share * self.width()) for share in _SIDE_SHARES)
        width = max(_SIDE_WIDTH, least, min(self.bleed.width_wanted, most))
        if not self._context.preferences.get("middle", "") and width != self._side.width():
            self._middle.setSizes([self._middle.width() - self._middle.handleWidth() - width, width])

    def _show_panels(self) -> None:
        project = self._context.editor.project
        titles, stereo = features(project).panels, sum(track.channels for track in project.tracks) == 2
        for title, panel in self._panels.items():
            index, shown = self.tabs.indexOf(panel), title in titles and (stereo or panel is not self.panning)
            if shown != self.tabs.isTabVisible(index):  # A call that changes nothing makes Qt forget earlier changes.
                self.tabs.setTabVisible(index, shown)
        self.tabs.setCurrentWidget(self._panels[titles[0]])

    def _focus_next_area(self) -> None:
        focus, areas = QApplication.focusWidget(), [area for area in self._areas if area.isVisible()]
        place = next((k for k, area in enumerate(areas) if focus and area.isAncestorOf(focus)), -1)
        give_focus(tab_stops(areas[(place + 1) % len(areas)])[0])
