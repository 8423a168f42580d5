"""What the window tells the canvas about painting and about seeing."""

from dataclasses import dataclass
from typing import Literal

from sepeditor.dsp.scales import Scale
from sepeditor.project.marks import EVIDENCE, Kind

Tool = Literal["select", "listen", "span", "box", "band", "brush", "harmonic", "lasso", "wand", "eraser"]

COLOUR_MAPS = ("magma", "inferno", "viridis", "cividis", "grey")
WINDOW_SECONDS = (0.006, 0.012, 0.023, 0.046, 0.093, 0.186, 0.372)


@dataclass(frozen=True)
class ToolSettings:
    """The tool in hand, and the mark that it makes."""

    tool: Tool = "brush"
    kind: Kind = "silent"
    """On the mixture and on tracks. A stroke on a stem always says that its source is silent."""
    strength: float = EVIDENCE
    size: int = 24
    """The diameter in pixels of the brushes and the eraser."""
    softness: float = 0.3
    harmonics: int = 8
    """How many partials the harmonic brush paints, counting the stroke itself."""
    tolerance_db: float = 12.0
    """How far from the clicked level the wand follows."""
    one_channel: bool = False
    """Whether a mark applies only to the channel that it is painted on. Every channel is then shown apart."""


@dataclass(frozen=True)
class DisplaySettings:
    """How sound is drawn. None of it changes the result."""

    scale: Scale = "log"
    window_seconds: float | None = None
    """The length of the analysis window, or None to suit it to the zoom."""
    range_db: float = 80.0
    """From the brightest colour down to black."""
    gain_db: float = 0.0
    """At 0 the brightest colour is the recording's loudest point."""
    colour_map: str = COLOUR_MAPS[0]
    note_names: bool = False
    """On the frequency axis, in place of Hz."""
    channels: bool = True
    """Whether the mixture has a spectrogram for each channel."""
    marks: bool = True
    tint: bool = False
    """Colour the mixture by the source that owns each point."""
    doubt: bool = False
    """Light up where the model is unsure."""
    notes: bool = False
    """Draw the notes that the fit found."""
