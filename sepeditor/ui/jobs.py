"""How the bars and panels differ between the two jobs. They ask this table, and never which job is open."""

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
    add_text: str


_FEATURES: dict[Job, JobFeatures] = {
    "separate": JobFeatures(
        panels=("Marks", "Components", "Panning", "Method", "View"),
        source_per_track=False,
        compact_cards=False,
        examples=True,
        add_text="+ Add a source",
    ),
    "debleed": JobFeatures(
        panels=("Bleed map", "Marks", "Method", "View"),
        source_per_track=True,
        compact_cards=True,
        examples=False,
        add_text="+ Add tracks",
    ),
}


def features(project: Project) -> JobFeatures:
    return _FEATURES[project.job]
