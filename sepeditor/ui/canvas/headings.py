"""Which lanes a project has."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from sepeditor.engine.sounds import Version, source_gains
from sepeditor.pictures.request import SoundKey, Subject
from sepeditor.project.document import Project, Role
from sepeditor.project.repairs import repairs_of
from sepeditor.project.short_names import short_names
from sepeditor.ui import theme
from sepeditor.ui.jobs import features


@dataclass(frozen=True)
class Heading:
    """A lane, as the project calls for it."""

    subject: Subject
    name: str
    short_name: str
    channel: str = ""
    colour: str = theme.DISABLED
    muted: bool = False
    soloed: bool = False
    audible: bool = True
    """False if it is muted, or if others are soloed."""
    locked: bool | None = None
    """None if it cannot be locked."""
    minor: bool = False
    """Whether its lane starts collapsed."""
    role: Role | None = None
    """Only tracks have one."""
    group: tuple[str, ...] = ()
    """The names of the other tracks of its source."""


def headings(
    project: Project, versions: Mapping[int, Version], *, mixture_apart: bool, all_apart: bool, original: bool = False
) -> list[Heading]:
    """The mixture and a stem for each source, or the tracks. Channels that are shown apart have a lane each.

    With `original`, every lane shows its channels of the recording.
    """
    found: list[Heading] = []
    gains = source_gains(project)
    for heading in _stems(project) if features(project).stems else _tracks(project, versions):
        subject = heading.subject
        if original:
            heading = replace(heading, subject=replace(subject, sound=SoundKey("original", subject.sound.channels)))
        if subject.source is not None:
            source = project.source(subject.source)
            audible = gains[source.id] > 0
            heading = replace(heading, colour=source.colour, muted=source.muted, soloed=source.soloed, audible=audible)
            heading = replace(heading, locked=None if source.removal else source.id in project.locked_ids)
            heading = replace(heading, minor=source.repair is not None)
        apart = all_apart or (mixture_apart and subject.source is None and subject.track is None)
        found += _each_channel(heading) if apart and len(subject.sound.channels) > 1 else [heading]
    return found


def _stems(project: Project) -> Iterator[Heading]:
    if channels := range(sum(track.channels for track in project.tracks)):
        yield Heading(Subject(SoundKey("original", channels)), "Mixture", "Mixture")
        for source, short in zip(project.sources, short_names([s.name for s in project.sources]), strict=True):
            yield Heading(Subject(SoundKey("stem", channels, source.id), source.id), source.name, short)


def _tracks(project: Project, versions: Mapping[int, Version]) -> Iterator[Heading]:
    stacked, names = (
        range(sum(track.channels for track in project.tracks)),
        short_names([t.name for t in project.tracks]),
    )
    for index, track in enumerate(project.tracks):
        version = versions.get(index, "cleaned")
        if track.role != "close" and version == "cleaned" and not repairs_of(project, track.source or 0):
            version = "original"  # It is never changed, so it has nothing to render or to wait for.
        subject = Subject(SoundKey(version, stacked[project.track_channels(index)]), track.source, index)
        others = (k for k, other in enumerate(project.tracks) if k != index and other.source == track.source)
        group = () if track.source is None else tuple(names[k] for k in others)
        yield Heading(subject, track.name, names[index], role=track.role, group=group)
        if track.source is not None and all(later.source != track.source for later in project.tracks[index + 1 :]):
            for part in map(project.source, project.parts(track.source)):
                channels = project.stem_channels(part.id)
                sound = SoundKey("stem", range(channels[0], channels[-1] + 1), part.id)
                yield Heading(Subject(sound, part.id), part.name, part.name)
    for source in project.sources:
        if source.removal:  # Its lane spans the tracks that sounds were removed from.
            targets = {mark.target for mark in project.marks if mark.source == source.id and mark.kind == "within"}
            targets = {source.repair.target} if source.repair else targets
            used = [c for t in targets for c in (stacked if t is None else project.source_channels(t))] or [0]
            sound = SoundKey("stem", range(min(used), max(used) + 1), source.id)
            yield Heading(Subject(sound, source.id), source.name, source.name)


def _each_channel(heading: Heading) -> Iterator[Heading]:
    subject, channels = heading.subject, heading.subject.sound.channels
    names = ("Left", "Right") if len(channels) == 2 else [f"Channel {k + 1}" for k in range(len(channels))]
    for channel, name in zip(channels, names, strict=True):
        sound = replace(subject.sound, channels=range(channel, channel + 1))
        yield replace(heading, subject=replace(subject, sound=sound), channel=name)
