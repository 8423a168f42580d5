"""Edits to repairs. Each is a source of removed sounds, so it can be heard alone, turned down, marked and exported."""

import math
from dataclasses import replace

from sepeditor.errors import InputError
from sepeditor.project import edits
from sepeditor.project.document import Project, Source
from sepeditor.project.faults import FAULTS, Fault, Repair
from sepeditor.project.marks import Box, Mark, Shape

USUAL_DEPTH_DB: dict[Fault, float] = dict.fromkeys(FAULTS, math.inf) | {"noise": 30.0, "reverb": 20.0}
"""A little noise and room are left, since they hide what is uneven in the rest."""


def checked_fault(name: str) -> Fault:
    for fault in FAULTS:
        if fault == str(name).strip().lower():
            return fault
    raise InputError(f"there is no fault {name!r} (faults: {', '.join(FAULTS)})")


def repairs_of(project: Project, target: int | None) -> list[Source]:
    """Those of a source, or with None of the recording, in the order in which they run."""
    own = [(s.repair.fault, s) for s in project.sources if s.repair and s.repair.target == target]
    return [source for fault in FAULTS for its, source in own if its == fault]


def find_repair(project: Project, fault: Fault, target: int | None) -> Source | None:
    return next((s for s in repairs_of(project, target) if s.repair and s.repair.fault == fault), None)


def check_target(project: Project, target: int | None) -> None:
    """Raise `InputError` unless the recording, or this source, can be given a repair."""
    if target is None:
        edits.check_may_repair(project)
    elif (source := project.source(target)).removal:
        raise InputError(f"{source.name!r} holds removed sounds, and cannot be repaired")
    elif source.part_of is not None:
        raise InputError(f"{source.name!r} is a part of {project.source(source.part_of).name!r}: repair that")
    elif target in project.locked_ids:
        raise InputError(f"{source.name!r} is locked: unlock it to repair it")


def with_repair(
    project: Project, fault: Fault, target: int | None = None, depth_db: float | None = None
) -> tuple[Project, int]:
    """Switch a repair on, and give its source's id. A new one is muted, as what it takes is not meant to be heard."""
    check_target(project, target)
    if (source := find_repair(project, fault, target)) is None:
        name = fault.title() if target is None else f"{project.source(target).name} {fault}"
        project = edits.add_source(project, edits.unused_name(name, (source.name for source in project.sources)))
        source, amount = project.sources[-1], edits.amount_for_depth(USUAL_DEPTH_DB[fault])
        project = edits.change_source(project, source.id, removal=True, muted=True, amount=amount)
    project = edits.change_source(project, source.id, repair=Repair(fault, target))
    if depth_db is not None:
        project = edits.change_source(project, source.id, amount=edits.amount_for_depth(depth_db))
    return project, source.id


def switch(project: Project, source_id: int, on: bool) -> Project:
    """A repair that is off keeps its depth and its marks."""
    if (repair := project.source(source_id).repair) is None:
        raise InputError(f"{project.source(source_id).name!r} is not a repair")
    return edits.change_source(project, source_id, repair=replace(repair, on=on))


def held_to(project: Project, source_id: int, shape: Shape) -> Project:
    """Have a repair work inside a shape, and otherwise only inside those that it was given before."""
    return edits.add_marks(project, [Mark(source_id, "within", shape)])


def with_pause(project: Project, start: float, end: float, target: int | None = None) -> Project:
    """Repair noise, learning it between two seconds at which it is alone."""
    if not 0 <= start < min(end, project.duration):
        raise InputError(f"the pause from {start:g} to {end:g} s holds none of the audio ({project.duration:g} s)")
    project, source = with_repair(project, "noise", target)
    return edits.add_marks(project, [Mark(source, "solo", Box(start, min(end, project.duration)))])
