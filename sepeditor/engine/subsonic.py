"""Keeping a DC offset and rumble away from every method. They pass through to the output."""

import numpy as np

from sepeditor.dsp import subsonic
from sepeditor.dsp.arrays import Array
from sepeditor.engine.tracks import Derived
from sepeditor.project.document import Job, Project
from sepeditor.project.recording import Recording

_WINDOWS = 12
"""Of a second each."""
_OFFSET_SHARE = 0.01
_RUMBLE_SHARE: dict[Job, float] = {"separate": 0.02, "debleed": 0.3}
"""Shares of a channel's power beyond which it is filtered. What a kick sends into a close microphone is bleed."""


def find_subsonic(project: Project, audio: Recording) -> Array | None:
    """(2, channels): whether each channel is to be filtered, and its offset. None if none is."""
    if audio.length < audio.rate:
        return None
    starts = np.linspace(0, audio.length - audio.rate, min(_WINDOWS, audio.length // audio.rate)).astype(int)
    windows = np.array([audio.read(start, start + audio.rate) for start in starts.tolist()])
    offset, low = subsonic.subsonic_shares(windows, audio.rate)
    chosen = (offset > _OFFSET_SHARE) | (low > _RUMBLE_SHARE[project.job])
    return np.array([chosen, chosen * np.median(windows.mean(2), 0)], np.float32) if chosen.any() else None


class Subsonic(Derived):
    """What `find_subsonic` found. The offset is taken out before filtering, or a track's ends would be steps."""

    def __init__(self, project: Project, audio: Recording, found: Array) -> None:
        super().__init__(audio)
        self.found = found
        spans = np.array([project.track_span(index) for index in range(len(project.tracks))])
        self._spans = spans.repeat([track.channels for track in project.tracks], 0)

    def read(self, start: int, stop: int) -> Array:
        chosen, reach = self.found[0] > 0, subsonic.reach(self.rate)
        places = np.arange(start - reach, stop + reach)
        inside = (places >= self._spans[chosen, :1]) & (places < self._spans[chosen, 1:])
        offsets, out = self.found[1, chosen, None], np.zeros((self.channels, stop - start), np.float32)
        if start < stop:
            varying = (self.inner.read(start - reach, stop + reach)[chosen] - offsets) * inside
            out[chosen] = (subsonic.low_passed(varying, self.rate) + offsets) * inside[:, reach:-reach]
        return out
