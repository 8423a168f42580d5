"""The order of the stages. Separating and de-bleeding are two arrangements of the same ones.

    separate: repair, locks, [guides, rumble, method], marks, rumble back, removal, repair, locked time
    debleed:  repair, [rumble, method], marks, rumble back, depth, locks, removal, repair, splits, locked time

Those in brackets are fitted. A split is the first line again, from locks to rumble back,
on a source's cleaned tracks.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from sepeditor.engine.stages.base import CLEANED, RECORDING, REST, FittedStage, Name, Recorded, Signal, Stage
from sepeditor.engine.stages.depth import Depth
from sepeditor.engine.stages.guides import Guides
from sepeditor.engine.stages.locks import SourceLocks, TimeLocks
from sepeditor.engine.stages.marks import Marks
from sepeditor.engine.stages.method import LatestFit, Method
from sepeditor.engine.stages.removal import Removal
from sepeditor.engine.stages.repair import repaired
from sepeditor.engine.stages.rumble import Rumble, RumbleBack
from sepeditor.engine.tracks import Guide, Tracks
from sepeditor.project.document import Project, Track
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Separator

Methods = Mapping[int | None, Method]
"""The last fitted stage of the recording, under None, and that of each source that is split, under its id."""


def arrange(project: Project, tracks: Tracks, methods: Methods, fitted: Project | None) -> Stage:
    """The last stage of a whole chain. `methods` may be lacking, or have been fitted to an earlier project."""
    stage: Stage = _unsplit(project, tracks, methods, fitted)
    for whole in project.split_ids:
        stage = _shared_out(stage, project, whole, methods, fitted)
    return TimeLocks(stage, project)


def arrange_fit(
    project: Project,
    tracks: Tracks,
    whole: int | None,
    methods: Methods,
    open_guide: Callable[[str], Guide],
    settle: Callable[[FittedStage], FittedStage],
    separator_of: Callable[[Project], Separator],
) -> tuple[Stage, Project, Recording]:
    """What a method follows, with the project and the audio that it is given. `settle` gives a stage its model.

    The method is that of the recording, or of the source `whole`, for which `methods` must have the recording's.
    """
    stage: Stage = repaired(Recorded(project, tracks), project, [None])
    if whole is not None:
        stage = _unsplit(project, tracks, {None: methods[None]}, project)
    stage = locked = _take_out_locked(stage, project, whole)
    own = _unlocked(project, whole, locked)
    if guides := {source.id: open_guide(source.guide) for source in own.sources if source.guide}:
        stage, own = settle(Guides(stage, own, guides)), own.only(set(own.source_ids) - guides.keys())
    if own.source_per_track or len(own.sources) > 1:
        name = RECORDING if whole is None else whole
        stage = settle(Rumble(stage, own, name, offset_only=separator_of(own).separates_rumble))
    return stage, own, Signal(stage, REST, own)


def _unsplit(project: Project, tracks: Tracks, methods: Methods, fitted: Project | None) -> Stage:
    stage = _shared_out(repaired(Recorded(project, tracks), project, [None]), project, None, methods, fitted)
    if project.source_per_track:
        stage = SourceLocks(Depth(stage, project), project, project.parts())
    return repaired(Removal(stage, project), project, project.parts())


def _shared_out(before: Stage, project: Project, whole: int | None, methods: Methods, fitted: Project | None) -> Stage:
    locks = _take_out_locked(before, project, whole)
    own = _unlocked(project, whole, locks)
    names: tuple[Name, ...] = (CLEANED,) if own.source_per_track else locks.free
    latest = LatestFit(locks, names, methods.get(whole))
    seen = _as_mixture(fitted, whole).shown_marks() if fitted and whole in methods else ()
    stage = Marks(latest, own, seen)
    unguided = [name for name in names if name not in [source.id for source in own.sources if source.guide]]
    return RumbleBack(stage, unguided or names, own) if latest.has_rumble else stage


def _take_out_locked(before: Stage, project: Project, whole: int | None) -> SourceLocks:
    """A locked stem leaves less for the others. A locked track is still a microphone, and stays in the fit."""
    stems = () if whole is None and project.source_per_track else project.parts(whole)
    return SourceLocks(before, project, stems, RECORDING if whole is None else whole)


def _unlocked(project: Project, whole: int | None, locks: SourceLocks) -> Project:
    """The project as it concerns the sources that follow `_take_out_locked`."""
    own = _as_mixture(project, whole)
    return own.only(project.parts() if own.source_per_track else locks.free)


def _as_mixture(project: Project, whole: int | None) -> Project:
    """The parts of a source, as a project that separates its cleaned tracks by the default method."""
    if whole is None:
        return project
    channels, own = project.source_channels(whole), project.only(project.parts(whole))
    length = max(project.track_span(index)[1] for index in range(len(project.tracks)))
    marks = (
        mark if mark.channel is None else replace(mark, channel=channels.index(mark.channel))
        for mark in own.marks
        if mark.channel in (None, *channels)
    )
    track = Track("", project.source(whole).name, project.rate, len(channels), length)
    return Project(
        "separate", (track,), tuple(replace(s, part_of=None) for s in own.sources), tuple(marks), pins=own.pins
    )
