"""What a method was given to render from."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sepeditor.dsp.arrays import Array
from sepeditor.legacy import raster
from sepeditor.project.document import Project
from sepeditor.project.instrument import Instrument
from sepeditor.project.model import Model as Model
from sepeditor.project.recording import Recording


@dataclass(frozen=True, eq=False)
class Scene:
    project: Project
    audio: Recording
    parameters: Mapping[str, Any]
    instruments: Mapping[int, Instrument]

    def silence(self, times: Array, frequencies: Array, *, channel: int | None = None) -> Array:
        return raster.silence(self.project.marks, self.project.source_ids, times, frequencies, channel=channel)


class Separator(ABC):
    @abstractmethod
    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        """(sources, channels, samples) of stems, or the (channels, samples) of cleaned tracks."""
