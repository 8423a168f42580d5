"""What the window tells the canvas about painting."""

from dataclasses import dataclass
from typing import Literal

from sepeditor.project.marks import EVIDENCE, Kind

Tool = Literal["select", "listen", "span", "box", "band", "brush", "harmonic", "lasso", "wand", "eraser"]

KIND_TITLES: dict[Kind, str] = {"silent": "Silent", "solo": "Alone", "present": "Plays here", "within": "Remove"}
BRUSH_SIZES = (4, 200)
"""The least and the most, in pixels."""
COLOUR_MAPS = ("magma", "inferno", "viridis", "cividis", "grey")
WINDOW_SECONDS = (0.006, 0.012, 0.023, 0.046, 0.093, 0.186, 0.372)


@dataclass(frozen=True)
class ToolSettings:
    """The tool in hand, and the mark that it makes."""

    tool: Tool = "brush"
    kind: Kind = "silent"
    """`within` removes a sound."""
    strength: float = EVIDENCE
    stem_strength: float = 1.0
    """In place of `strength` for `silent` on a source's own lane, where painting takes sound out of the lane."""
    size: int = 24
    """The diameter in pixels of the brushes and the eraser."""
    softness: float = 0.3
    harmonics: int = 8
    """How many partials the harmonic brush paints, counting the stroke itself."""
    tolerance_db: float = 8.0
    """How far from the clicked level the wand follows."""
    one_channel: bool = False
    """Whether a mark applies only to the channel that it is painted on. Every channel is then shown apart."""
