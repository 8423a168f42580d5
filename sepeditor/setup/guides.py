"""Giving sources their guides, and naming sources after a splitter's files."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from sepeditor.engine.guides import IS_SILENT, open_guide
from sepeditor.engine.tracks import Tracks
from sepeditor.errors import InputError
from sepeditor.files.documents.source_names import SourceNames
from sepeditor.files.paths import PathLike, absolute
from sepeditor.project import edits, jobs, limits
from sepeditor.project.document import Project
from sepeditor.separators.base import Control


def with_guides(project: Project, guides: Mapping[str, PathLike], tracks: Tracks, control: Control) -> Project:
    """Give each source, by name, a guide, which is checked. A new name adds a source.

    A splitter leaves the stem of an absent instrument silent, so silence is refused only if no guide has any sound.
    """
    jobs.require(project.job, "separate", "guides")
    for step, (name, path) in enumerate(guides.items()):
        names, file = SourceNames(project), path if path in tracks.guides else absolute(path)
        source = names.source_id(name)
        if names.project.source(source).removal:
            raise InputError(f"{name!r} holds removed sounds, so it cannot have a guide")
        open_guide(tracks, str(file), control.part(step / len(guides), (step + 1) / len(guides)))
        project = edits.change_source(names.project, source, guide=str(file))
    paths = [source.guide for source in project.sources if source.guide]
    if paths and all(open_guide(tracks, path, control.part(1, 1)).flaw == IS_SILENT for path in paths):
        raise InputError(f"{paths[-1]}: the guide is silent")
    return project


def stem_names(paths: Sequence[Path]) -> list[str]:
    """The sources that a splitter's files stand for: `vocals.wav`, `1_Song_(Vocals).flac` or `Song - drums.mp3`."""
    stems = [path.stem.encode(errors="replace").decode() for path in paths]
    bracketed = [re.findall(r"_\(([^()]+)\)", stem) for stem in stems]
    if all(bracketed):
        names = [found[-1] for found in bracketed]
    else:
        cuts = [gap.end() for gap in re.finditer(r"[\s_.-]", stems[0]) if len(stems) > 1]
        title = max((cut for cut in cuts if all(stem.startswith(stems[0][:cut]) for stem in stems)), default=0)
        names = [stem[title:] or stem for stem in stems]
    names = [name.strip()[: limits.NAME_LENGTH] or "stem" for name in names]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"{paths[names.index(name)]} and {paths[index]} are both stems of {name!r}")
    return names
