"""Each track loses as much of its bleed as its depth and its role say."""

import numpy as np

from sepeditor.engine.stages.base import CLEANED, RECORDING, Sounds, Stage
from sepeditor.project.document import Project


class Depth(Stage):
    """Offers each source's cleaned tracks."""

    def __init__(self, before: Stage, project: Project) -> None:
        amounts = [track.amount if track.role == "close" else 0.0 for track in project.tracks]
        self._amounts = np.array(amounts, np.float32).repeat([track.channels for track in project.tracks])[:, None]
        self._channels = {source: tuple(project.source_channels(source)) for source in project.parts()}
        self._settings = tuple(amounts), tuple(self._channels.items())
        super().__init__(before, [RECORDING, CLEANED], self._channels, self._settings)

    def settings_at(self, start: int, stop: int) -> tuple[object, ...]:
        return self._settings

    def render(self, start: int, stop: int) -> Sounds:
        audio, cleaned = self.inputs(start, stop).values()
        out = audio - self._amounts * (audio - cleaned)
        return {source: out[list(channels)] for source, channels in self._channels.items()}
