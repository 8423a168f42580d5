"""The one contract of a stage: it reads named signals from the stages before it, and offers named signals."""

import copy
import itertools
from collections.abc import Callable, Collection, Hashable, Iterator
from typing import Self, TypeVar

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.blocks import blocks_of, join_blocks
from sepeditor.engine.tracks import Tracks
from sepeditor.project.document import Project, Removed
from sepeditor.project.model import Model
from sepeditor.separators.base import Control

Name = str | int | Removed
"""One of those below, a source's id for its stem or its cleaned tracks, or a removed sound."""
RECORDING = "recording"
REST = "rest"
"""What is still to be shared out, or cleaned."""
RUMBLE = "rumble"
CLEANED = "cleaned"
"""Every track without its bleed, stacked."""
Sounds = dict[Name, Array]
"""The (channels, samples) of some signals over one span. The arrays may be shared, so nobody changes them."""
_T = TypeVar("_T")
_serials = itertools.count()


class Key:
    """Values that together say what a signal holds. They are hashed once, since they may include many marks."""

    def __init__(self, *values: Hashable) -> None:
        self._values, self._hash = values, hash(values)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Key) and (self._hash, self._values) == (other._hash, other._values))


class Stage:
    """Immutable and cheap to make, and any thread may read it. What it does not offer passes through it."""

    context = 0
    """The samples to each side of a span that rendering the span reads."""
    block = 0
    """The samples that are rendered and cached together, or 0 if it is quick enough to need no cache."""

    def __init__(self, before: "Stage", reads: Collection[Name], offers: Collection[Name], settings: Hashable) -> None:
        self.before, self.reads, self.offers = before, tuple(reads), frozenset(offers)
        self.tracks: Tracks = before.tracks
        self.key = Key(type(self).__name__, settings, *map(before.key_of, self.reads))
        """Equal for two stages that offer the same sound."""

    def render(self, start: int, stop: int) -> Sounds:
        """Those that it changes of the signals that it offers. A stage with a `block` gives the same ones each time."""
        raise NotImplementedError

    def settings_at(self, start: int, stop: int) -> Hashable:
        """What its sound over a span depends on, beside its inputs, or None if it changes nothing there."""
        return self.key if self.offers else None

    def unused_hints(self) -> list[str]:
        """A sentence for each thing that the user set and that it does not heed."""
        return []

    def inputs(self, start: int, stop: int) -> Sounds:
        return self.before.read(self.reads, start, stop)

    def read(self, names: Collection[Name], start: int, stop: int) -> Sounds:
        """Signals as they leave this stage, with zeros outside the recording."""
        own, found = [name for name in names if name in self.offers], Sounds()
        if own and self.settings_at(start, stop) is not None:
            found = self._from_blocks(own, start, stop) if self.block else self.render(start, stop)
        passed = [name for name in names if name not in found]
        found = found | self.before.read(passed, start, stop) if passed else found
        return {name: found[name] for name in names}

    def key_of(self, name: Name) -> Hashable:
        return (self.key, name) if name in self.offers else self.before.key_of(name)

    def token(self, start: int, stop: int) -> Hashable:
        """Like `key`, for all signals but only over a span, so that a stroke elsewhere leaves it as it was."""
        if (own := self.settings_at(start, stop)) is None:
            return self.before.token(start, stop)
        return Key(own, self.before.token(start - self.context, stop + self.context))

    def is_ready(self, start: int, stop: int) -> bool:
        """Whether all that is slow to render is cached over a span."""
        return self.before.is_ready(start, stop)

    def chain(self) -> Iterator["Stage"]:
        """Every stage up to this one, in order."""
        yield from self.before.chain()
        yield self

    def _span_of(self, block: int) -> tuple[int, int]:
        return block * self.block, min((block + 1) * self.block, self.tracks.stacked.length)

    def _from_blocks(self, names: Collection[Name], start: int, stop: int) -> Sounds:
        def block(index: int) -> Sounds:
            span = self._span_of(index)
            if self.settings_at(*span) is None:
                return self.before.read(names, *span)
            return self.tracks.cache.get((self.token(*span), index), lambda: self.render(*span))

        length = self.tracks.stacked.length
        blocks = {index: block(index) for index in blocks_of(start, stop, self.block, length) or range(1)}

        def joined(name: Name) -> Array:
            shape = len(next(iter(blocks.values()))[name]), length
            return join_blocks(lambda index: blocks[index][name], self.block, shape, start, stop)

        return {name: joined(name) for name in names}


class Recorded(Stage):
    """The start of every chain. It offers the recording, and silence under any other name."""

    def __init__(self, project: Project, tracks: Tracks) -> None:
        self.tracks, self.key, self._project = tracks, Key(tracks.serial), project

    def read(self, names: Collection[Name], start: int, stop: int) -> Sounds:
        def sound(name: Name) -> Array:
            if name == RECORDING:
                return self.tracks.stacked.read(start, stop)
            source = name.origin if isinstance(name, Removed) else name if isinstance(name, int) else None
            return np.broadcast_to(np.float32(0), (len(self._project.stem_channels(source)), stop - start))

        return {name: sound(name) for name in names}

    def key_of(self, name: Name) -> Hashable:
        return self.key, name

    def token(self, start: int, stop: int) -> Hashable:
        return self.key

    def is_ready(self, start: int, stop: int) -> bool:
        return True

    def unused_hints(self) -> list[str]:
        return []

    def chain(self) -> Iterator[Stage]:
        yield self


class FittedStage(Stage):
    """A stage that renders from a model. It has none until `with_model`."""

    def __init__(self, before: Stage, reads: Collection[Name], offers: Collection[Name], settings: Hashable) -> None:
        super().__init__(before, reads, offers, settings)
        self.basis = self.key
        """Equal for two stages of which one's finished model serves the other."""
        self.model: Model = {}
        self.finished = False

    def fit(self, earlier: Self | None, control: Control) -> Iterator[Model]:
        """Yield better and better models. `earlier` stood in this place before the last edit."""
        raise NotImplementedError

    def restore(self, saved: Model) -> Model:
        """Its own model, from all that a project's stages saved. One that cannot be used raises `MethodError`."""
        raise NotImplementedError

    def with_model(self, model: Model, *, finished: bool = True) -> Self:
        stage = copy.copy(self)
        stage.model, stage.finished, stage.key = model, finished, Key(self.basis, next(_serials))
        return stage


class Signal:
    """One of a stage's signals, as a `Recording` with the channels of a project's tracks."""

    def __init__(self, stage: Stage, name: Name, project: Project) -> None:
        self._stage, self._name, audio = stage, name, stage.tracks.stacked
        self.rate, self.channels, self.length = (
            audio.rate,
            sum(track.channels for track in project.tracks),
            audio.length,
        )

    def read(self, start: int, stop: int) -> Array:
        return np.require(self._stage.read([self._name], start, stop)[self._name], np.float32, ["W", "O"])

    def analysis(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """See `Scene.analysis`."""
        return self._stage.tracks.cache.get((self._stage.key_of(self._name), key), compute)
