"""The contract between the engine and a method, built in or from a plugin."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeVar

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.project import raster
from sepeditor.project.document import Job, Project, Value
from sepeditor.project.instrument import Instrument
from sepeditor.project.model import Model as Model
from sepeditor.project.recording import Recording

Hint = Literal["marks", "instruments", "examples", "pins", "position", "room_tone", "presence", "rests"]
"""Something that a user can tell a method about the recording, or ask of it."""
_T = TypeVar("_T")


@dataclass(frozen=True)
class Parameter:
    """A setting of a method. Its type is that of its default."""

    name: str
    default: Value
    help: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    label: str = ""
    """What the window calls it. Without one, the name is spelt out."""
    unit: str = ""
    """Such as `dB` or `ms`, shown after the value."""
    zero: str = ""
    """What the window shows in place of 0 where that has a meaning of its own, such as `Automatic`."""

    def parse(self, given: Value) -> Value:
        """The checked value, from a value or from text."""
        text = str(given).strip().lower()
        if isinstance(self.default, bool):
            if text not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
                raise InputError(f"{self.name} must be true or false, not {given!r}")
            return text in ("true", "yes", "on", "1")
        if isinstance(self.default, str):
            matches = [choice for choice in self.choices if choice.lower() == text]
            if self.choices and not matches:
                raise InputError(f"{self.name} must be one of {', '.join(self.choices)}, not {given!r}")
            return matches[0] if matches else str(given)
        whole = isinstance(self.default, int)
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not (math.isfinite(number) and self.low <= number <= self.high) or (whole and not number.is_integer()):
            kind = "a whole number" if whole else "a number"
            raise InputError(f"{self.name} must be {kind} from {self.low:g} to {self.high:g}, not {given!r}")
        return int(number) if whole else number


@dataclass(frozen=True, eq=False)
class Scene:
    """A project with everything that it refers to opened."""

    project: Project
    audio: Recording
    """The channels of every track, stacked in order, at the project's rate."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """A checked value for each of the method's parameters."""
    instruments: Mapping[int, Instrument] = field(default_factory=dict)
    """By source id."""
    examples: Mapping[int, tuple[Recording, ...]] = field(default_factory=dict)
    """By source id, at the project's rate."""
    _analyses: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def analysis(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """What `compute` gives, worked out once for this `audio` and `key`, in `fit` and in `render` alike.

        The engine keeps it across edits while its memory budget allows, so it may depend only on the audio and on what
        is in `key`. Every method shares the keys: begin one with a name. Nobody may change the value afterwards.
        """
        if shared := getattr(self.audio, "analysis", None):
            return shared(key, compute)
        if key not in self._analyses:
            self._analyses[key] = compute()
        return self._analyses[key]

    def silence(self, times: Array, frequencies: Array, *, channel: int | None = None) -> Array:
        """How surely the marks say that each source is silent: (sources, times, frequencies), from 0 to 1."""
        return raster.silence(self.project.marks, self.project.source_ids, times, frequencies, channel=channel)


@dataclass(frozen=True, eq=False)
class Fit:
    """A model and the project that it was fitted to."""

    project: Project
    model: Model
    finished: bool = True
    """False if the model is a draft of a fit that was cut short. A fit may start from it, but not end with it."""


def _ignore(fraction: float) -> None:
    """Nobody is watching."""


@dataclass(frozen=True)
class Control:
    """A fit's line to whoever runs it."""

    report: Callable[[float], None] = _ignore
    """Call it between steps, from any thread, with the share that is done. It raises `Cancelled` to end the fit."""
    map: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map
    """Like the built-in, but it may use several cores. Calls must not nest."""
    drafts: bool = False
    """Whether anyone is listening to models before the last. The last must not depend on this."""

    def part(self, start: float, end: float) -> "Control":
        """The control of one stage, which takes the progress from `start` to `end`."""
        return Control(lambda done: self.report(start + done * (end - start)), self.map, self.drafts)

    def steps(self, count: int) -> Iterator[int]:
        """The fitting loop: `range(count)`, with progress and cancelling between steps."""
        for index in range(count):
            self.report(index / count)
            yield index
        self.report(1.0)


@dataclass(frozen=True, eq=False)
class Components:
    """The parts that a model builds its sources from."""

    spectra: Array
    """(components, bins): magnitudes, evenly spaced from 0 Hz to `top`."""
    top: float
    activity: Array
    """(components, frames): magnitudes at `times`."""
    times: Array
    shares: Array
    """(components, sources): each row adds up to 1."""


@dataclass(frozen=True)
class Note:
    """A note that a source was found to play."""

    source: int
    start: float
    end: float
    pitch: float
    """As a MIDI number."""


@dataclass(frozen=True)
class Doubt:
    """A sound that was removed from a channel as bleed, and may have been that channel's own source."""

    channel: int
    start: int
    stop: int
    """In samples."""
    level: float
    """In dB, against the channel's loudest seconds."""
    probability: float
    """That it was the source."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What a fit found, for display. A method fills in what it knows."""

    components: Components | None = None
    panning: Array | None = None
    """(sources, channels): each source's amplitude in each channel, with rows of unit norm."""
    bleed: Array | None = None
    """(tracks, sources): a source's amplitude in a track over that in its own, whether or not it is removed."""
    notes: tuple[Note, ...] = ()
    remarks: tuple[str, ...] = ()
    """Sentences that the user should read."""


class Separator(ABC):
    """A method. It keeps no state, is called from several threads, and gives the same result for the same input."""

    name: ClassVar[str]
    job: ClassVar[Job] = "separate"
    summary: ClassVar[str] = ""
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    used_hints: ClassVar[tuple[Hint, ...] | None] = None
    """What it takes into account. The user is told of any other hint that they gave. None says nothing either way."""
    separates_rumble: ClassVar[bool] = False
    """Whether it is given strong sound below 20 Hz, which otherwise passes it by. A DC offset always does."""
    model_version: ClassVar[int] = 1
    """Saved with its models. Raise it whenever their keys or their meaning change, and see `migrate_model`."""

    @abstractmethod
    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        """Yield better and better models: at least one.

        `earlier` is a fit by this method to the same audio. Anything else about its project may differ.
        """

    @abstractmethod
    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        """The result over a span of samples, for the scene that the model was fitted to.

        Separating gives (sources, channels, samples), which add up to the audio. De-bleeding gives the cleaned
        (channels, samples). Spans rendered apart must join to what one long span gives. The engine itself applies
        marks at full strength, and tracks' amounts and roles.
        """

    def describe(self, scene: Scene, model: Model) -> Findings:
        """What the model found."""
        return Findings()

    def unused_hints(self, scene: Scene) -> list[str]:
        """A sentence for each thing that the user set and that has no effect here, beyond what `used_hints` says.

        It is asked once for each fit, and every front end reports the answer.
        """
        return []

    def migrate_model(self, scene: Scene, model: Model, version: int) -> Model | None:
        """A model that was saved at this `model_version` or an earlier one, in today's form and sounding the same.

        None has the project fitted again from its marks, and the user told so.
        """
        return model if version == self.model_version else None

    def source_activity(self, scene: Scene, model: Model, start: int, stop: int) -> Array | None:
        """When de-bleeding, how surely each channel's own source plays over a span of samples, if that is known.

        It is (channels, steps), from 0 to 1, in any number of equal steps from `start` to `stop`.
        """
        return None

    def doubts(self, scene: Scene, model: Model, start: int, stop: int) -> tuple[Doubt, ...] | None:
        """When de-bleeding, the least certain of the sounds that were removed from a span of samples, if that is known.

        It is asked straight after `render`, for the same span.
        """
        return None

    def resolve(self, given: Mapping[str, Value]) -> dict[str, Value]:
        """Every parameter's checked value: the one given, or its default."""
        declared = {parameter.name: parameter for parameter in self.parameters}
        for key in given:
            if key not in declared:
                raise InputError(f"{self.name} has no parameter {key!r} (it has: {', '.join(declared) or 'none'})")
        return {key: parameter.parse(given.get(key, parameter.default)) for key, parameter in declared.items()}
