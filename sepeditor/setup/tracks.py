"""Setting up a multitrack with no help from the user: when each track starts, its role, source and instrument."""

import html
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from sepeditor.engine import registry
from sepeditor.engine.hints import why_unused
from sepeditor.engine.tracks import Tracks
from sepeditor.files.audio.metadata import Metadata
from sepeditor.project import edits
from sepeditor.project.document import Project, Role, Track
from sepeditor.project.guess import DRUMS, guess_drums, guess_instrument, name_words
from sepeditor.project.short_names import short_names
from sepeditor.project.track_names import read_names
from sepeditor.separators.base import Control
from sepeditor.setup.roles import guess_roles
from sepeditor.setup.timing import guess_timing

__all__ = ["Given", "guess_setup"]

_UNTELLING = {"tr", "trk", "track", "ch", "chan", "channel", "in", "input", "iso", "mic"}


@dataclass(frozen=True)
class Given:
    """What the user has said about some tracks, by index, and is not to be guessed."""

    roles: Mapping[int, Role] = field(default_factory=dict)
    grouped: Collection[int] = ()
    timed: Collection[int] = ()
    named: Collection[int] = ()
    """Those whose instruments are given."""

    @classmethod
    def all_of(cls, project: Project) -> "Given":
        """Everything about the tracks that a project has now, so that only those added later are guessed at."""
        roles = {index: track.role for index, track in enumerate(project.tracks)}
        return cls(roles, roles.keys(), roles.keys(), roles.keys())


def guess_setup(
    project: Project, tracks: Tracks, control: Control, given: Given | None = None
) -> tuple[Project, tuple[str, ...]]:
    """A de-bleeding project with its tracks' timing, roles, groups and instruments, and a sentence for each guess."""
    given = given or Given()
    for index, role in given.roles.items():
        project = edits.change_track(project, index, role=role)
    labels = [_label(track, tracks.metadata(index)) for index, track in enumerate(project.tracks)]
    names = read_names(labels)
    project, timing = guess_timing(project, tracks, names, control.part(0, 0.7), given.timed)
    audio = tracks.placed(project).stacked
    project, roles = guess_roles(project, audio, names, control.part(0.7, 1), given.roles, given.grouped)
    project, drums = _with_drums(project, labels, {*given.grouped, *given.named})
    project, instruments = _with_named_instruments(project, {*given.grouped, *given.named})
    return project, (*timing, *roles, *drums, *instruments)


def _label(track: Track, metadata: Metadata) -> str:
    """The name that the recorder gave the track in the file's iXML, or else the track's own."""
    ixml = (metadata if track.channel is None else metadata.for_channel(track.channel)).ixml
    entries = (entry.partition(b"</TRACK>")[0] for entry in ixml.split(b"<TRACK>")[1:])
    found = [name[1] for entry in entries if (name := re.search(rb"<NAME>([^<]{1,200})</NAME>", entry))]
    stated = html.unescape(b" ".join(found).decode(errors="replace"))
    # Recorders fill in names such as `Tr1`, which say less than a file's name may.
    return stated if set(name_words(re.sub(r"\d", " ", stated))) - _UNTELLING else track.name


def _with_drums(project: Project, labels: Sequence[str], settled: Collection[int]) -> tuple[Project, list[str]]:
    """Give the close microphones that are named after drums those instruments, if the method has a use for them."""
    known, found = registry.instruments() if why_unused(project, "instruments") is None else {}, []
    for index, (track, drum) in enumerate(zip(project.tracks, guess_drums(labels), strict=True)):
        unset = track.source is not None and project.source(track.source).instrument is None
        if track.source is not None and unset and drum in known and track.role == "close" and index not in settled:
            project = edits.change_source(project, track.source, instrument=drum, guessed=True)
            found.append(f"{project.source(track.source).name} ({drum})")
    return project, [f"Taken for drums: {', '.join(found)}."] * bool(found)


def _with_named_instruments(project: Project, settled: Collection[int]) -> tuple[Project, list[str]]:
    """Give each source that has no instrument the one that the name of one of its files suggests."""
    known, found, names = registry.instruments(), [], [track.name for track in project.tracks]
    short = dict(zip(project.source_ids, short_names([source.name for source in project.sources]), strict=True))
    for index, (track, drum) in enumerate(zip(project.tracks, guess_drums(names), strict=True)):
        if track.source is None or track.channel is not None or track.role == "mix" or index in settled:
            continue
        instrument = None if project.source(track.source).instrument else guess_instrument(track.name, known)
        if instrument and (instrument not in DRUMS or instrument == drum):
            project = edits.change_source(project, track.source, instrument=instrument, guessed=True)
            found.append(f"{short[track.source]} ({instrument.replace('-', ' ')})")
    return project, [f"Instruments, going by the names: {', '.join(found)}."] * bool(found)
