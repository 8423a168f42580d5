"""Which of the things that a user can tell a method it leaves unused, so that none is ignored in silence."""

from collections.abc import Collection

from sepeditor.engine import registry
from sepeditor.project.document import Project
from sepeditor.separators.base import Hint, Separator

_WORDS: dict[Hint, str] = {
    "marks": "marks below full strength",
    "instruments": "instruments",
    "examples": "examples",
    "pins": "pinned components",
    "position": "pinned positions",
    "room_tone": "the room tone setting",
    "rests": "the setting that keeps a track's rests",
    "presence": "marks that say where a source plays",
}


def why_unused(project: Project, hint: Hint) -> str | None:
    """The reason that a hint would have no effect on this project, or None if it would have one."""
    if hint == "position" and sum(track.channels for track in project.tracks) != 2:
        return "a position can be pinned only in a stereo recording"
    methods = registry.separators(project.job)
    if project.method not in methods or _uses(methods[project.method], hint):
        return None
    others = [name for name, method in methods.items() if hint in (method.used_hints or ())]
    advice = f" (methods that do: {', '.join(others)})" if others else ""
    return f"the method {project.method!r} does not use {_WORDS[hint]}{advice}"


def ignored_hints(project: Project, more: Collection[Hint] = ()) -> tuple[str, ...]:
    """A warning for each kind of hint that the method has no use for. `more` were given outside the project."""
    fitted = project.only(project.parts())
    given: dict[Hint, bool] = {
        "marks": any(mark.strength < 1 and mark.kind != "present" for mark in fitted.marks),
        "presence": any(mark.kind == "present" for mark in fitted.marks),
        "instruments": any(source.instrument and not source.guessed for source in fitted.sources),
        "examples": any(source.examples for source in fitted.sources),
        "pins": bool(fitted.pins),
        "position": any(source.position is not None for source in fitted.sources),
        "room_tone": any(track.room_tone for track in project.tracks),
        "rests": not all(track.silence_rests for track in project.tracks),
    }
    unused = [why for hint in given if (given[hint] or hint in more) and (why := why_unused(project, hint))]
    return *unused, *_not_fitted(project)


def _not_fitted(project: Project) -> list[str]:
    """A warning for each source that has hints, although its stem does not come from the method."""
    fitted = [s for s in project.sources if not (s.removal or s.guide or s.id in project.locked_stem_ids)]
    warnings = []
    for source in project.sources:
        plays = any(mark.kind == "present" and mark.source == source.id for mark in project.marks)
        if plays and (source.removal or source.guide):
            reason = "it holds removed sounds" if source.removal else "it has a guide"
            warnings.append(f"the marks that say where {source.name!r} plays are not used, as {reason}")
        if not (source.instrument or source.examples or source.position is not None):
            continue
        if source.removal or source.guide:
            reason = "it holds removed sounds" if source.removal else "it has a guide"
        elif fitted == [source] and any(s.guide for s in project.sources):
            reason = "it gets all that the guides leave"
        elif source.position is not None and source.part_of and len(project.stem_channels(source.id)) != 2:
            warnings.append(f"the position of {source.name!r} is not used, as its track is not stereo")
            continue
        else:
            continue
        warnings.append(f"the instrument, examples and position of {source.name!r} are not used, as {reason}")
    return warnings


def _uses(method: Separator, hint: Hint) -> bool:
    return method.used_hints is None or hint in method.used_hints
