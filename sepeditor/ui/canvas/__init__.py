"""The spectrogram lanes, their axes, and the tools that paint on them."""

from sepeditor.pictures.request import DisplaySettings
from sepeditor.ui.canvas.settings import COLOUR_MAPS, WINDOW_SECONDS, Tool, ToolSettings
from sepeditor.ui.canvas.widget import Canvas

__all__ = ["COLOUR_MAPS", "WINDOW_SECONDS", "Canvas", "DisplaySettings", "Tool", "ToolSettings"]
