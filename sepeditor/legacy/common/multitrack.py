"""Who may be cleaned of whom in a multitrack recording.

Sources are numbered in the project's order, and channels as they are stacked in the scene's audio.
"""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.scene import Scene


@dataclass(frozen=True, eq=False)
class Layout:
    """The channels of a multitrack recording, and what each may hold."""

    tracks: Array
    """(channels,): the index of each channel's track."""
    owners: Array
    """(channels,): the index of the source that each channel records, or -1 if it has none."""
    starts: Array
    """(channels,): the sample of the scene's audio at which each channel's track starts. What precedes is padding."""
    lengths: Array
    """(channels,): the sample of the scene's audio at which each channel's track ends. What follows is padding."""
    levels: Array
    """(channels,): the RMS level of each channel, over its own length. It is 0 for a dead one, and for a mix."""
    originals: Array
    """(channels,): the first channel that each is a copy of, at any gain or polarity; usually itself."""
    foreign: Array
    """(channels, sources): whether the source can be bleed in the channel.

    It cannot in its own tracks or their copies, in a direct input or a dead channel, or if its own tracks are all dead.
    """
    removable: Array
    """(channels, sources): `foreign`, less reference tracks and the bleed that the user keeps."""

    @property
    def live(self) -> Array:
        return self.levels > 0

    @property
    def own(self) -> Array:
        """(channels, sources): whether the channel is a live microphone of the source."""
        return (self.owners[:, None] == np.arange(self.foreign.shape[1])) & self.live[:, None]


def lay_out(scene: Scene, levels: Array, originals: Array) -> Layout:
    """The layout of a scene whose audio was measured before."""
    project = scene.project
    ids = project.source_ids
    tracks = np.repeat(np.arange(len(project.tracks)), [track.channels for track in project.tracks])
    owners = np.array([ids.index(track.source) if track.source in ids else -1 for track in project.tracks])[tracks]
    roles = np.array([track.role for track in project.tracks])[tracks]
    levels = np.where(roles == "mix", 0, levels)
    live = levels > 0
    own = (owners[:, None] == np.arange(len(ids))) & live[:, None]
    # Sources that share a signal are one sound, whatever other microphones each has.
    carried = (originals[:, None] == originals) @ own
    akin = carried @ (carried.T @ carried)
    foreign = ~akin & own.any(0) & (live & (roles != "direct"))[:, None]
    kept = np.array([[(track, source) in project.kept_bleed for source in ids] for track in tracks], bool)
    removable = foreign & ~kept & (roles == "close")[:, None]
    return Layout(tracks, owners, *_spans(scene), levels, originals, foreign, removable)


def _spans(scene: Scene) -> tuple[Array, Array]:
    """Where each channel starts and ends."""
    project = scene.project
    spans = np.minimum([project.track_span(index) for index in range(len(project.tracks))], scene.audio.length)
    starts, ends = spans.repeat([track.channels for track in project.tracks], 0).T
    return starts, ends
