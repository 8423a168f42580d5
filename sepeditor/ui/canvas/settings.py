"""What the window tells the canvas about painting."""

from dataclasses import dataclass
from typing import Literal

from sepeditor.project.marks import EVIDENCE, Kind

Tool = Literal["select", "listen", "span", "box", "band", "brush", "harmonic", "lasso", "wand", "eraser"]

BRUSH_SIZES = (4, 200)
"""The least and the most, in pixels."""
COLOUR_MAPS = ("magma", "inferno", "viridis", "cividis", "grey")
WINDOW_SECONDS = (0.006, 0.012, 0.023, 0.046, 0.093, 0.186, 0.372)


@dataclass(frozen=True)
class ToolSettings:
    """The tool in hand, and the mark that it makes."""

    tool: Tool = "brush"
    kind: Kind = "silent"
    """On the mixture and on tracks. On a stem, `solo` is taken for `silent`. `within` removes a sound anywhere."""
    strength: float = EVIDENCE
    stem_strength: float = 1.0
    """In place of `strength` where painting takes sound out of the lane: on a stem, and for `silent` on a track."""
    size: int = 24
    """The diameter in pixels of the brushes and the eraser."""
    softness: float = 0.3
    harmonics: int = 8
    """How many partials the harmonic brush paints, counting the stroke itself."""
    tolerance_db: float = 8.0
    """How far from the clicked level the wand follows."""
    one_channel: bool = False
    """Whether a mark applies only to the channel that it is painted on. Every channel is then shown apart."""
