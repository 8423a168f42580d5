"""Projects that use everything which versions 2 and 3 of the format added."""

from dataclasses import replace

import numpy as np

from sepeditor.files.audio.locked import SoundStore, StoredSound
from sepeditor.project import edits, locking
from sepeditor.project.document import Held, Lock, Removed, Snapshot
from sepeditor.project.marks import Box, Mark
from tests.files.examples import MODEL, full_project


def full_project_2(audio):
    project = edits.change_track(full_project(audio), 1, role="mix", room_tone=True, offset=0.5, drift=-12.5, stream=1)
    first = project.source_ids[0]
    project = edits.change_source(project, first, position=-0.25, guide=str(audio))
    snapshot = Snapshot(project, MODEL)
    project = replace(project, locks=(Lock(snapshot, first, (first,)), Lock(snapshot, start=0.01, end=0.02)))
    project, removed = edits.with_removal_source(project)
    project = edits.change_source(project, removed, amount=0.75)
    return replace(project, marks=(*project.marks, Mark(removed, "within", Box(0, 1, 50, 60), target=first)))


def full_project_3(audio):
    """With a part, a guessed instrument, and locks that hold sound."""
    project = replace(full_project_2(audio), locks=())
    first, removed = project.source_ids[0], project.removal_ids[0]
    project = edits.change_source(project, first, guessed=True)
    project = locking.split_source(project, first, ["one", "other"], None)

    def record(sources, start, end):
        sound = StoredSound(SoundStore(), 3, len(project.stem_channels(first)))
        sound.append(np.linspace(-1, 1, 700, dtype=np.float32) * np.eye(sound.channels, 1, dtype=np.float32))
        return Held(first, sound), Held(Removed(removed, first), sound, 0.5)

    return locking.lock_time(locking.lock_sources(project, [first], record), 0.01, 0.02, record)
