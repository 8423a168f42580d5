"""Guides: another tool's stems, opened in line with the recording, and taken as the start of its sources."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sepeditor.engine.tracks import Computed, Guide, Tracks, at_rate
from sepeditor.errors import InputError
from sepeditor.files.audio.reading import AudioFile
from sepeditor.files.documents.source_names import SourceNames
from sepeditor.files.paths import PathLike, absolute, naming
from sepeditor.project import edits, jobs, limits
from sepeditor.project.document import Project
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.separators.guides import SilentGuide, align_guide

_IS_SILENT = "is silent"
_SHORT_SECONDS, _SHORT_SHARE = 0.5, 0.01
"""A guide that lacks more than both of the recording's length is reported."""


def open_guide(tracks: Tracks, path: str, control: Control) -> Guide:
    """A guide with the recording's rate, channels, timing and level. One that cannot be used raises `InputError`."""
    if path not in tracks.guides:
        adopt_guide(tracks, path, tracks.open_file(path, control.part(0, 0.5).report), control.part(0.5, 1))
    return tracks.guides[path]


def adopt_guide(tracks: Tracks, name: str, guide: Recording, control: Control) -> None:
    """Have `open_guide` give this audio, aligned, for a path or a name."""
    audio, flaw = tracks.stacked, ""
    seconds, whole = guide.length / guide.rate, audio.length / audio.rate
    if whole - seconds > max(_SHORT_SECONDS, _SHORT_SHARE * whole):
        flaw = f"ends at {seconds:.1f} s of {whole:.1f} s, and counts as silent from there on"
    with naming(name):
        try:
            aligned = align_guide(audio, at_rate(guide, audio.rate), control)
        except SilentGuide:
            aligned, flaw = Computed(audio, lambda a, b: np.zeros((audio.channels, b - a), np.float32)), _IS_SILENT
    tracks.guides[name] = Guide(aligned, guide.fingerprint if isinstance(guide, AudioFile) else "", flaw)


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
    if paths and all(open_guide(tracks, path, control.part(1, 1)).flaw == _IS_SILENT for path in paths):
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
