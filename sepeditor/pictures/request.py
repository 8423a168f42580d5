"""What is asked of the picture engine, and what it hands back."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.scales import Scale, unwarp
from sepeditor.engine.changes import Changes
from sepeditor.engine.result import Result
from sepeditor.engine.sounds import Version
from sepeditor.project.marks import Mark, Point

PictureKind = Literal["spectrogram", "both", "waveform"]
Analysis = Literal["spectrogram", "waveform", "activity"]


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
    colour_map: str = "magma"
    note_names: bool = False
    """On the frequency axis, in place of Hz."""
    channels: bool = False
    """Whether every channel of the mixture, the stems and the tracks has a lane of its own."""
    mixture_channels: bool = True
    """Whether the mixture's channels have a lane each even if the others' do not."""
    marks: bool = True
    tint: bool = False
    """Colour the mixture by the source that owns each point."""
    doubt: bool = False
    """Light up where the model is unsure."""
    notes: bool = False
    """Draw the notes that the fit found."""
    picture: PictureKind = "spectrogram"
    activity: bool = True
    """Draw a strip under each track where its own source plays, if the method knows."""
    spectrum: bool = False
    """Show the spectrum of the selection or the playhead under the lanes."""


@dataclass(frozen=True)
class Columns:
    """Equal slices of time, numbered from the start of the recording."""

    pitch: float
    """The seconds in each."""
    first: int
    count: int

    @property
    def start(self) -> float:
        return self.first * self.pitch

    @property
    def end(self) -> float:
        return (self.first + self.count) * self.pitch

    @cached_property
    def times(self) -> Array:
        """The centres."""
        return (self.first + 0.5 + np.arange(self.count)) * self.pitch

    def edges_in(self, other: "Columns") -> Array:
        """Where the edges lie, counted in the other's columns."""
        return (self.first + np.arange(self.count + 1)) * (self.pitch / other.pitch) - other.first


@dataclass(frozen=True)
class Rows:
    """Equal slices of a frequency scale, from `low` up to `high`, which are positions on it."""

    scale: Scale
    low: float
    high: float
    count: int

    @cached_property
    def edges(self) -> Array:
        """In Hz."""
        return unwarp(np.linspace(self.low, self.high, self.count + 1), self.scale)

    @cached_property
    def frequencies(self) -> Array:
        """The centres, in Hz."""
        return unwarp(self.low + (np.arange(self.count) + 0.5) * (self.high - self.low) / self.count, self.scale)


@dataclass(frozen=True)
class SoundKey:
    """Names a sound within a result, and one analysis of it."""

    kind: Version | Literal["stem"]
    channels: range
    """Of the stacked audio. They are shown together."""
    source: int | None = None
    """Whose stem it is."""
    analysis: Analysis = "spectrogram"


@dataclass(frozen=True)
class Subject:
    """What a lane shows: the mixture, a source's stem, or a version of a track."""

    sound: SoundKey
    source: int | None = None
    """Whose marks belong on it. The mixture has everyone's, and a removal is also on what it is taken from."""
    track: int | None = None

    @property
    def key(self) -> Hashable:
        """The same for as long as the lane lasts, whichever version it shows."""
        return self.source if self.track is None else None, self.track, self.sound.channels

    def shows(self, mark: Mark) -> bool:
        on_channel = mark.channel is None or mark.channel in self.sound.channels
        removes = mark.kind == "within" and mark.target in (None, self.source)
        return on_channel and not mark.hidden and (removes or self.source in (None, mark.source))

    def is_influenced_by(self, mark: Mark) -> bool:
        """Whether a mark is a hint on another channel. It is evidence about its source, so a refit changes this too."""
        elsewhere = mark.channel is not None and mark.channel not in self.sound.channels
        concerned = self.source == mark.source or (self.source is None and self.track is None)
        return elsewhere and concerned and mark.kind != "within" and mark.strength < 1 and not mark.hidden


@dataclass(frozen=True)
class Request:
    """Everything that the lanes in view should look like."""

    result: Result
    columns: Columns
    lanes: tuple[tuple[Subject, Rows], ...]
    display: DisplaySettings
    palette: bytes
    """256 colours as red, green and blue, from quiet to loud."""
    density: float = 1.0
    """Columns and rows to a pixel of an ordinary screen."""
    selected: tuple[int, ...] = ()
    """Indices of marks to highlight."""
    out_of_view: tuple[SoundKey, ...] = ()
    """Analysed along with the rest, since rendering them again when they scroll into view would cost far more."""
    look_ahead: bool = False
    """Whether to prepare the next screenful, for a view that follows the playhead."""
    draft: bool = False
    """Whether the result's model is not the finished fit of its project."""
    changes: Changes | None = None
    """To draw over the stems and the cleaned tracks."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A lane's picture. Images are (rows, columns) of premultiplied 0xAARRGGBB, with the highest frequency first."""

    columns: Columns
    rows: Rows
    levels: Array
    """(columns, rows) in dB, with the lowest frequency first."""
    picture: Array
    overlay: Array | None
    """Marks and notes."""
    marks: tuple[Mark, ...]
    """The project's, when this was drawn."""
    silent: bool
    """Whether it is known that there is no sound at all."""
    pending: Array
    """For each column, whether it is a stand-in for sound that is still to be read or rendered."""
    status: str
    """Why the picture is not final, in the user's words. It is empty for a wait too short to be worth a caption."""
    audio_span: tuple[float, float]
    """The seconds between which the lane has audio."""
    top_db: float
    """The level of the brightest colour."""
    full_scale: float
    """The amplitude at the top of the waveform."""
    has_activity: bool
    """Whether the picture has a strip that shows when the track's own source plays."""

    def cell(self, point: Point) -> tuple[int, int] | None:
        """The column and row of `levels` that a point is in, if the frame reaches it."""
        column = int(point[0] / self.columns.pitch) - self.columns.first
        row = min(max(int(self.rows.edges.searchsorted(point[1])) - 1, 0), self.rows.count - 1)
        return (column, row) if 0 <= column < self.columns.count else None
