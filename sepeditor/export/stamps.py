"""The time stamp, cues and other metadata with which an exported file finds its place in a workstation."""

from collections.abc import Callable
from dataclasses import replace

from sepeditor.export.contents import Sound
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.tag_values import Tags
from sepeditor.files.audio.writers import Encoding
from sepeditor.project.document import Project


def stem_metadata(
    project: Project, sound: Sound, start: int, encoding: Encoding, of_track: Callable[[int], Metadata], tags: Tags
) -> Metadata:
    """For a file that holds a sound from its sample `start` on. `of_track` gives the metadata of a track, by index.

    On its own clock a track keeps its own stamp. Files on the project's timeline all get the same one.
    """
    track, metadata = project.tracks[sound.track], of_track(sound.track)
    metadata = replace(metadata, cues=metadata.cues or tags.cues)
    if sound.of_all_tracks:
        metadata = Metadata(metadata.bext, cues=metadata.cues)
    elif track.channel is not None:
        metadata = metadata.for_channel(track.channel)
    if sound.own_clock:
        return metadata.for_stem(start, encoding.length, encoding.rate, encoding.bits)
    rate, own_start = encoding.rate, start - project.track_span(sound.track)[0]
    metadata = metadata.resampled(track.rate, rate, track.drift).for_stem(
        own_start, encoding.length, rate, encoding.bits
    )
    zero = _timeline_stamp(project, of_track)
    return metadata.stamped((zero or 0) + start, rate) if zero is not None or start or metadata.bext else metadata


def _timeline_stamp(project: Project, of_track: Callable[[int], Metadata]) -> int | None:
    """The time reference of the project's first sample, by the earliest track that has one."""
    for index, track in sorted(enumerate(project.tracks), key=lambda pair: pair[1].offset):
        if (stamp := of_track(index).time_reference) is not None:
            return max(round(stamp * project.rate / track.rate) - project.track_span(index)[0], 0)
    return None
