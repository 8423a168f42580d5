"""The sources that are made up for a recording, and how they give way to real ones."""

import re
from collections.abc import Mapping

from sepeditor.engine.tracks import Tracks
from sepeditor.files.paths import PathLike
from sepeditor.project import edits
from sepeditor.project.document import Project, Source
from sepeditor.separators.base import Control
from sepeditor.setup.guides import with_guides

UNNAMED = re.compile(r"Source \d+")


def whole_source(project: Project) -> Source | None:
    """The one source of a recording that is not being separated. It holds all that was not removed."""
    sources = [source for source in project.sources if not source.removal]
    return sources[0] if len(sources) == 1 and not project.source_per_track else None


def with_another_source(project: Project) -> Project:
    """The new source is the last. One that was named after the recording no longer stands for all of it."""
    taken = [source.name for source in project.sources]
    if (whole := whole_source(project)) and whole.name == project.tracks[0].name and "Source 1" not in taken:
        project = edits.change_source(project, whole.id, name="Source 1")
    name = edits.unused_name("Source", ["Source", *taken]) if project.without_removals().sources else "Source 1"
    return edits.add_source(project, edits.unused_name(name, taken))


def with_stems(project: Project, guides: Mapping[str, PathLike], tracks: Tracks, control: Control) -> Project:
    """Give sources, by name, these guides. Made-up sources that the user has said nothing about go."""
    for source in _placeholders(project):
        project = edits.without_source(project, source.id)
    return edits.with_rest_source(with_guides(project, guides, tracks, control))


def after_import(before: Project, after: Project) -> Project:
    """If a marks file has brought two sources or more, the one that stood for the whole recording goes."""
    whole = whole_source(before)
    if whole and whole in _placeholders(after) and len(after.without_removals().sources) > 2:
        return edits.remove_source(after, whole.id)
    return after


def _placeholders(project: Project) -> list[Source]:
    used = {mark.source for mark in project.marks} | {pin.source for pin in project.pins} | project.locked_ids
    return [
        source
        for source in project.sources
        if source.name == project.tracks[0].name or UNNAMED.fullmatch(source.name)
        if not (source.id in used or source.removal or source.guide or source.instrument or source.examples)
        if source.position is None
    ]
