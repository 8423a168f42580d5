"""Setting up a project whose only work is repair."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace

from sepeditor.engine.tracks import Tracks
from sepeditor.errors import InputError
from sepeditor.headless.recipe import FOUND, Blame, Fix, Recipe, apply_recipe, set_up
from sepeditor.project import edits
from sepeditor.project.document import Project
from sepeditor.project.faults import FAULTS
from sepeditor.project.repairs import checked_fault
from sepeditor.separators.base import Control


def set_up_repair(
    project: Project, recipe: Recipe, tracks: Tracks, control: Control, blame: Blame = nullcontext
) -> tuple[Project, tuple[str, ...], tuple[str, ...]]:
    """Like `set_up`. The first source is the repaired recording, and the others are named after it.

    Marks and pauses ask for the faults that they name. With no fault asked for, those that are found are repaired.
    """
    with blame("fixes"):
        for fix in recipe.fixes:
            if fix.source is not None:
                raise InputError(f"a recording that is only repaired has no source {fix.source!r}")
    fixes = (*recipe.fixes, *_marked_faults(project, recipe))
    recipe = replace(recipe, fixes=fixes if fixes or recipe.pauses else [Fix(FOUND)])
    project, warnings, notes = set_up(project, recipe, blame, tracks, control)
    name = project.tracks[0].name
    for source in project.without_removals().sources:
        if any(mark.source == source.id for mark in project.marks):
            raise InputError(f"marks for a repair name a fault ({', '.join(FAULTS)}), not {source.name!r}")
    project = edits.with_whole_source(project)
    whole, *others = sorted(project.sources, key=lambda source: source.removal)
    taken = [replace(s, name=f"{name} {s.repair.fault if s.repair else s.name}") for s in others if s.removal]
    return replace(project, sources=(replace(whole, name=name), *taken)), warnings, notes


def _marked_faults(project: Project, recipe: Recipe) -> Sequence[Fix]:
    fixes = []
    for source in apply_recipe(project, Recipe(marks=recipe.marks))[0].sources:
        with suppress(InputError):
            fixes += [Fix(checked_fault(source.name))] * (source.removal or source.name != project.tracks[0].name)
    return fixes
