"""Taking back what was guessed about new tracks."""

from dataclasses import dataclass

from sepeditor.engine.tracks import open_tracks
from sepeditor.project import edits
from sepeditor.project.document import Project, Track
from sepeditor.separators.base import Control
from sepeditor.setup.tracks import Given, guess_setup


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
            if then.is_retimed and (now.offset, now.drift) == (then.offset, then.drift):
                edits.check_unlocked(project)
                project, offsets[index] = edits.change_track(project, index, drift=0.0, gaps=()), 0.0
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
    return Guesses(project, len(earlier.tracks), notes)


def track_identity(track: Track) -> tuple[str, int, int | None]:
    """Tells a track from the others, whatever its place, name and settings."""
    return track.path, track.stream, track.channel
