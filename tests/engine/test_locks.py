import shutil
import zipfile

import numpy as np
import pytest

import sepeditor
from sepeditor.engine import opening, registry
from sepeditor.engine.locks import take_snapshot
from sepeditor.engine.session import Session
from sepeditor.errors import InputError
from sepeditor.files.documents.projects import load_project
from sepeditor.project import edits, locking
from tests.commands import write
from tests.engine.fakes import Halve, Shares, noise
from tests.sounds import RATE, sdr

MIX = noise(1, 3 * RATE)[0]


def silent(source, strength=0.5):
    return [{"source": source, "kind": "silent", "start": 0, "end": 3, "strength": strength}]


@pytest.fixture
def method(monkeypatch):
    methods = {"separate": Shares(), "debleed": Halve()}
    monkeypatch.setattr(registry, "separators", lambda job: {"auto": methods[job]})
    return methods["separate"]


@pytest.fixture
def project(method, studio):
    write("noise.wav", MIX)
    project = sepeditor.Project("noise.wav")
    for name in "abc":
        project.add_source(name)
    return project


def test_no_refit_or_forced_mark_changes_a_locked_stem(project):
    before = project.stems()
    project.lock("a")
    project.add_marks(silent("b") + silent("a"))
    after = project.stems()
    np.testing.assert_array_equal(after["a"], before["a"])
    assert sdr(MIX * 2 / 9, after["b"]) > 100 and sdr(MIX, sum(after.values())) > 100
    project.add_marks(silent("c", 1))
    forced = project.stems()
    np.testing.assert_array_equal(forced["a"], before["a"])
    assert np.abs(forced["c"]).max() < 1e-5
    project.unlock("a")
    assert sdr(before["a"], project.stems()["a"]) < 30


def test_locked_time_stays_while_the_rest_follows_the_marks(project, method):
    before = project.stems()["a"]
    project.lock(start=0.5, end=2.5)
    project.unlock(start=1, end=1.5)
    project.stems()
    assert len(method.starts) == 1
    project.add_marks(silent("a"))
    after = project.stems()
    for start, end in (0.5, 1), (1.5, 2.5):
        span = slice(int(start * RATE), int(end * RATE))
        np.testing.assert_array_equal(after["a"][span], before[span])
    assert sdr(MIX[18_000:22_000] / 5, after["a"][18_000:22_000]) > 100 and sdr(MIX, sum(after.values())) > 100


def test_a_stem_is_split_twice_and_merged_while_the_others_stay(project):
    before = project.stems()
    project.split_source("b", ["b1", "b2"])
    project.add_marks(silent("b1"))
    project.split_source("a", ["a1", "a2"])
    after = project.stems()
    assert project.sources == ("a1", "a2", "b1", "b2", "c")
    np.testing.assert_array_equal(after["c"], before["c"])
    assert sdr(before["b"] / 3, after["b1"]) > 100 and sdr(before["a"] / 2, after["a2"]) > 100
    project.merge_sources(["a2", "b1"], "both")
    merged = project.stems()
    assert sdr(after["a2"] + after["b1"], merged["both"]) > 100 and sdr(MIX, sum(merged.values())) > 100


def test_locks_are_saved_and_outlive_a_move_and_a_lost_model(project, method, tmp_path):
    project.add_marks(silent("a"))
    project.split_source("b", ["b1", "b2"])
    project.lock(start=1)
    project.add_marks(silent("b1"))
    before, fits = project.stems(), len(method.starts)
    project.save("locked.sepproj")
    np.testing.assert_equal(sepeditor.Project.open("locked.sepproj").stems(), before)
    assert len(method.starts) == fits

    saved = load_project("locked.sepproj").project
    moved, _ = opening.relocate(saved, saved.tracks[0].path, shutil.copy("noise.wav", "close"))
    assert len(moved.files()) == 1 and all(x.model and x.project.tracks == moved.tracks for x in moved.snapshots())

    with zipfile.ZipFile("locked.sepproj") as whole, zipfile.ZipFile("bare.sepproj", "w") as bare:
        bare.writestr("project.json", whole.read("project.json"))
    with pytest.warns(UserWarning, match="what was locked is worked out again") as caught:
        np.testing.assert_equal(sepeditor.Project.open("bare.sepproj").stems(), before)
    assert len(caught) == 1


def test_a_split_is_heard_at_once_and_undone_in_one_step(project, method):
    (session := Session(project._document)).start()
    session.wait(10)
    first = session.status.result
    method.gate.clear()
    session.apply(locking.split_source(session.project, 2, ["x", "y"], take_snapshot(first)), "Split")
    stems = session.status.result.stems(0, RATE)[:, 0]
    assert sdr(MIX[:RATE] * np.array([[2], [1], [1], [2]]) / 6, stems) > 100
    with pytest.raises(InputError, match="still being worked out"):
        take_snapshot(session.status.result)
    session.undo()
    assert session.status.result is first
    session.close()


def test_a_locked_track_stays_and_tracks_cannot_move_under_it(method, studio):
    project = sepeditor.Project(["close/high.wav", "close/low.wav"], guess=False)
    before = project.stems()
    project.lock("high")
    project.add_marks(silent("high", 1) + silent("low", 1))
    after = project.stems()
    np.testing.assert_array_equal(after["high"], before["high"])
    assert np.abs(after["low"]).max() < 1e-5
    with pytest.raises(InputError, match="unlock it first"):
        project.set_track("low", offset=1)
    with pytest.raises(InputError, match="unlock it first"):
        edits.remove_source(project._document, 2)
