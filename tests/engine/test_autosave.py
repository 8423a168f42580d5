import queue
import shutil
import time
from dataclasses import replace

import numpy as np
import pytest

from sepeditor.engine.autosave import Autosaver, recoveries
from sepeditor.files.audio.locked import SoundStore, StoredSound
from sepeditor.files.documents.projects import save_project
from sepeditor.files.paths import file_stamp
from sepeditor.project import locking
from sepeditor.project.document import Held
from sepeditor.project.model import SavedModel
from tests.files.examples import MODEL, SAMPLES, full_project
from tests.files.failures import disk_full_after, killed_afterwards
from tests.files.locked_project import full_project_3

PROJECT = full_project((SAMPLES / "tone.wav").resolve())


def test_work_is_offered_only_once_its_editor_has_gone(tmp_path, private_home):
    first, second = Autosaver(), Autosaver()
    first.update(PROJECT, MODEL, tmp_path / "Song.sepproj")
    second.update(replace(PROJECT, marks=()))
    assert first.flush() and second.flush()
    assert recoveries() == []
    first.close(keep=True)
    (recovery,) = recoveries()
    assert (recovery.name, recovery.path) == ("Song", tmp_path / "Song.sepproj")
    project, model, warnings = recovery.load()
    np.testing.assert_equal((project, vars(model), warnings), (PROJECT, vars(MODEL), ()))
    recovery.discard()
    second.close()
    assert list((private_home / "state" / "autosave").iterdir()) == []


def test_saved_work_is_not_offered():
    saver = Autosaver()
    saver.update(PROJECT)
    saver.flush()
    saver.clear()
    saver.close(keep=True)
    assert recoveries() == []


def test_a_new_project_is_never_offered_under_the_path_of_the_last(tmp_path):
    saver = Autosaver()
    saver.update(PROJECT, path=tmp_path / "Song.sepproj")
    saver.flush()
    saver.update(replace(PROJECT, marks=()))
    saver.close(keep=True)
    assert [(recovery.name, recovery.path) for recovery in recoveries()] == [("tone 1", None)]


def test_a_full_disk_is_reported_once_and_keeps_the_last_autosave(private_home):
    errors = queue.Queue()
    saver = Autosaver(errors.put)
    saver.update(PROJECT)
    saver.flush()
    with disk_full_after(500):
        saver.update(replace(PROJECT, method="auto"))
        assert not saver.flush()
        saver.close(keep=True)
    assert errors.qsize() == 1 and "Autosave is failing" in errors.get()
    assert recoveries()[0].load().project == PROJECT


def test_marks_are_kept_when_the_model_does_not_fit():
    saver = Autosaver()
    with disk_full_after(20_000):
        saver.update(PROJECT, SavedModel({"large": np.ones(10_000)}))
        saver.close(keep=True)
    assert recoveries()[0].load() == (PROJECT, None, ())


def test_locked_sound_is_written_once_and_recovered(private_home):
    saver, locked = Autosaver(), full_project_3((SAMPLES / "tone.wav").resolve())
    saver.update(locked)
    saver.flush()
    (sound,) = private_home.glob("state/autosave/*.sounds/*")
    written = file_stamp(sound)
    saver.update(replace(locked, marks=()))
    saver.close(keep=True)
    assert file_stamp(sound) == written and recoveries()[0].load() == (replace(locked, marks=()), None, ())
    recoveries()[0].discard()
    assert not list(private_home.glob("state/autosave/*"))


@pytest.mark.parametrize("saved", [False, True])
def test_marks_are_kept_when_the_locked_sound_does_not_fit(tmp_path, saved):
    errors, sound = [], StoredSound(SoundStore(), 0, len(PROJECT.stem_channels(PROJECT.source_ids[0])))
    sound.append(np.ones((sound.channels, 6000), np.float32))
    locked = locking.lock_sources(PROJECT, PROJECT.source_ids[:1], lambda *_: [Held(PROJECT.source_ids[0], sound)])
    if saved:
        save_project(replace(locked, marks=()), tmp_path / "Song.sepproj")
    saver = Autosaver(errors.append)
    with disk_full_after(20_000):
        saver.update(locked, MODEL, tmp_path / "Song.sepproj")
        saver.close(keep=True)
    project, _, warnings = recoveries()[0].load()
    assert len(errors) == 1 and "not the locked sound" in errors[0]
    assert (project, len(warnings)) == ((locked, 0) if saved else (PROJECT, 1))


def test_it_goes_on_after_its_folder_is_emptied(private_home):
    saver = Autosaver()
    saver.update(replace(PROJECT, marks=()))
    saver.flush()
    shutil.rmtree(private_home / "state", ignore_errors=True)
    saver.update(PROJECT)
    assert saver.flush() and recoveries() == []
    saver.close(keep=True)
    assert recoveries()[0].load().project == PROJECT


def test_a_kill_during_unbroken_editing_loses_at_most_two_seconds():
    script = """
import sys, time
from sepeditor.engine.autosave import Autosaver
from sepeditor.engine.opening import new_project
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
project, saver = edits.add_source(new_project([sys.argv[1]])[0], "voice"), Autosaver()
while True:
    project = edits.add_marks(project, [Mark(1, "solo", Box(time.time() % 1e6, 1e6))])
    saver.update(project)
    print(project.marks[-1].shape.start)
    time.sleep(0.02)
"""
    with killed_afterwards(script, SAMPLES / "tone.wav") as output:
        last = [float(output.readline()) for _ in range(150)][-1]
        assert recoveries() == []
    (recovery,) = recoveries()
    assert recovery.path is None and recovery.time <= time.time()
    assert last - recovery.load().project.marks[-1].shape.start < 2
