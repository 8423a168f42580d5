"""The canvas as the window sees it."""

from collections.abc import Iterable, Mapping

from PySide6.QtCore import QPoint, Signal
from PySide6.QtWidgets import QWidget

from sepeditor.engine.result import Result
from sepeditor.engine.sounds import Version
from sepeditor.project.marks import Box, Shape
from sepeditor.ui.canvas.settings import DisplaySettings, ToolSettings


class Canvas(QWidget):
    edited = Signal(object, str)
    seek_requested = Signal(float)
    selection_changed = Signal(object)
    marks_selected = Signal(object)
    source_activated = Signal(int)
    version_chosen = Signal(int, str)
    tool_adjusted = Signal(object)
    view_changed = Signal(float, float)
    menu_requested = Signal(QPoint)
    hovered = Signal(str)
    failed = Signal(str)

    selection: Box | None = None
    selected_marks: tuple[int, ...] = ()
    visible_span = (0.0, 0.0)
    can_paste = False

    def set_result(self, result: Result | None) -> None:
        pass

    def set_active_source(self, source: int | None) -> None:
        pass

    def set_tool(self, settings: ToolSettings) -> None:
        pass

    def set_display(self, settings: DisplaySettings) -> None:
        pass

    def set_versions(self, versions: Mapping[int, Version]) -> None:
        pass

    def set_playhead(self, seconds: float, follow: bool = False) -> None:
        pass

    def set_loop(self, span: tuple[float, float] | None) -> None:
        pass

    def set_selection(self, shape: Box | None) -> None:
        pass

    def select_marks(self, indices: Iterable[int]) -> None:
        pass

    def select_all(self) -> None:
        pass

    def copy_marks(self) -> None:
        pass

    def cut_marks(self) -> None:
        pass

    def paste_marks(self) -> None:
        pass

    def delete_marks(self) -> None:
        pass

    def reveal(self, shape: Shape) -> None:
        pass

    def zoom_time(self, factor: float) -> None:
        pass

    def zoom_frequency(self, factor: float) -> None:
        pass

    def zoom_to_fit(self) -> None:
        pass

    def zoom_to_selection(self) -> None:
        pass

    def shutdown(self) -> None:
        pass
