"""Mute and solo. They are saved with a project, but are ways to listen and no edits: undo leaves them alone."""

from dataclasses import replace

from sepeditor.project.document import Project, Source


def heard_as(project: Project, current: Project) -> Project:
    """A project with the mute and solo of the `current` one. A source that only it has is not soloed."""
    switches = {(source.id, source.removal): (source.muted, source.soloed) for source in current.sources}

    def heard(source: Source) -> Source:
        muted, soloed = switches.get((source.id, source.removal), (source.muted, False))
        return replace(source, muted=muted, soloed=soloed)

    sources = tuple(map(heard, project.sources))
    return project if sources == project.sources else replace(project, sources=sources)


def has_moved_faders(project: Project) -> bool:
    """Whether gain, mute or solo make the blend other than the sum of the stems, or of the cleaned tracks."""
    return any(
        source.soloed or source.muted != source.removal or (source.gain_db and not source.muted)
        for source in project.sources
    )
