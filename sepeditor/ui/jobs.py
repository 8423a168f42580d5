"""How the window differs between the two jobs. Its parts ask this table, and never which job is open."""

from dataclasses import dataclass

from sepeditor.project.document import Job, Project


@dataclass(frozen=True)
class JobFeatures:
    panels: tuple[str, ...]
    """The titles of the side bar's tabs. The first is in front when a project opens."""
    source_per_track: bool
    """Sources come with tracks and are named after them, and a mark on a lane is about that track's source."""
    compact_cards: bool
    """Only the active source's card is open, so that many fit."""
    examples: bool
    """A source can be given recordings of itself alone."""
    stems: bool
    """Its sources are stems of one recording: they have lanes, can start from guides, and can be split and merged."""
    add_text: str
    export_ending: str
    """Follows the project's name in that of the folder that is offered for an export."""
    notes_advice: str
    """How to get a fit that finds notes, if there is a way."""


_FEATURES: dict[Job, JobFeatures] = {
    "separate": JobFeatures(
        panels=("Marks", "Components", "Panning", "Method", "View"),
        source_per_track=False,
        compact_cards=False,
        examples=True,
        stems=True,
        add_text="+ Add a source",
        export_ending=" stems",
        notes_advice="",
    ),
    "debleed": JobFeatures(
        panels=("Bleed map", "Marks", "Method", "View"),
        source_per_track=True,
        compact_cards=True,
        examples=False,
        stems=False,
        add_text="+ Add tracks",
        export_ending=" cleaned",
        notes_advice="The method “Follow the notes” (instrument-nmf) finds them",
    ),
}


def features(project: Project) -> JobFeatures:
    return _FEATURES[project.job]
