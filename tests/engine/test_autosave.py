import queue
import shutil
import time
from dataclasses import replace

import numpy as np

from sepeditor.engine.autosave import Autosaver, recoveries
from sepeditor.project.model import SavedModel
from tests.files.examples import MODEL, SAMPLES, full_project
from tests.files.failures import disk_full_after, killed_afterwards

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
