"""A project that uses everything which version 2 of the format added."""

from dataclasses import replace

from sepeditor.project import edits, locking
from sepeditor.project.document import Snapshot
from sepeditor.project.marks import Box, Mark
from tests.files.examples import MODEL, full_project


def full_project_2(audio):
    project = edits.change_track(full_project(audio), 1, role="mix", room_tone=True, offset=0.5, drift=-12.5, stream=1)
    first = project.source_ids[0]
    project = edits.change_source(project, first, position=-0.25, guide=str(audio))
    snapshot = Snapshot(project, MODEL)
    project = locking.lock_time(locking.lock_sources(project, [first], snapshot), 0.01, 0.02, snapshot)
    project, removed = edits.with_removal_source(project)
    project = edits.change_source(project, removed, amount=0.75)
    return replace(project, marks=(*project.marks, Mark(removed, "within", Box(0, 1, 50, 60), target=first)))
