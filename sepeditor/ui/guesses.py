"""What the window guesses about new tracks, and how that is taken back."""

from dataclasses import dataclass, replace

from sepeditor.engine import registry
from sepeditor.engine.guessing import Given, guess_setup
from sepeditor.engine.tracks import open_tracks
from sepeditor.project import edits
from sepeditor.project.document import Project, Track
from sepeditor.project.guess import DRUMS, guess_drums, guess_instrument
from sepeditor.separators.base import Control
from sepeditor.ui.controls.names import short_names
from sepeditor.ui.controls.text import instrument_title


@dataclass(frozen=True)
class Guesses:
    """One round of guessing, about the tracks from `first` on."""

    project: Project
    """With the guesses made."""
    first: int
    notes: tuple[str, ...]
    """A sentence for each decision."""

    def taken_back(self, project: Project) -> Project:
        """A later project without these guesses. What the user has changed since then stays."""
        guessed = {track_identity(track): track for track in self.project.tracks[self.first :]}
        tracks = {k: guessed[track_identity(t)] for k, t in enumerate(project.tracks) if track_identity(t) in guessed}
        offsets = [track.offset for track in project.tracks]
        for index, then in tracks.items():
            now = project.tracks[index]
            if now.role == then.role:
                project = edits.change_track(project, index, role="close")
            if (now.offset, now.drift) == (then.offset, then.drift) != (0, 0):
                edits.check_unlocked(project)
                project, offsets[index] = edits.change_track(project, index, drift=0.0), 0.0
        for source in self.project.sources:
            members = [k for k, then in tracks.items() if then.source == project.tracks[k].source == source.id]
            if members and project.source(source.id).instrument == source.instrument:
                project = edits.change_source(project, source.id, instrument=None)
            for index in members[1:]:
                project = edits.group_track(project, index, None)
            if members[1:] and project.source(source.id).name == source.name:
                taken = (other.name for other in project.sources if other.id != source.id)
                name = edits.unused_name(project.tracks[members[0]].name, taken)
                project = edits.change_source(project, source.id, name=name)
        return edits.place_tracks(project, offsets)


def guess(project: Project, control: Control, earlier: Project | None = None) -> Guesses:
    """Guess at the timing, roles, groups and instruments of the tracks that `earlier` lacks. It reads their audio."""
    earlier = earlier or Project()
    project, notes = guess_setup(project, open_tracks(project), control, Given.all_of(earlier))
    names, found = dict(zip(project.source_ids, short_names([s.name for s in project.sources]), strict=True)), []
    for source, instrument in named_instruments(project).items():
        if source not in earlier.source_ids and project.source(source).instrument is None:
            project = edits.change_source(project, source, instrument=instrument)
            found.append(f"{names[source]} ({instrument_title(instrument)})")
    instruments = [f"Instruments, going by the names: {', '.join(found)}."] * bool(found)
    return Guesses(project, len(earlier.tracks), (*notes, *instruments))


def named_instruments(project: Project) -> dict[int, str]:
    """By source, the instrument that the name of one of its files suggests."""
    known, found = registry.instruments(), dict[int, str]()
    for track, drum in zip(project.tracks, guess_drums([track.name for track in project.tracks]), strict=True):
        if track.source is not None and track.channel is None and track.role != "mix":
            instrument = guess_instrument(track.name, known)
            if instrument and (instrument not in DRUMS or instrument == drum):
                found.setdefault(track.source, instrument)
    return found


def without_named_instruments(project: Project) -> Project:
    """The project with only those instruments that the user chose, as far as names tell them from guessed ones."""
    if not any(track.source is not None and project.source(track.source).instrument for track in project.tracks):
        return project
    named = named_instruments(project)
    sources = (replace(s, instrument=None) if s.instrument == named.get(s.id) else s for s in project.sources)
    return replace(project, sources=tuple(sources))


def track_identity(track: Track) -> tuple[str, int, int | None]:
    """Tells a track from the others, whatever its place, name and settings."""
    return track.path, track.stream, track.channel
