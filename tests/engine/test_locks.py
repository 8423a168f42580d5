import copy
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import sepeditor
from sepeditor.engine import opening, registry
from sepeditor.engine.locks import Recorder
from sepeditor.engine.session import Session
from sepeditor.errors import InputError
from sepeditor.files.documents.projects import load_project
from sepeditor.project import edits, locking
from sepeditor.separators.base import Control
from tests.commands import read, write
from tests.engine.fakes import Halve, Shares, noise
from tests.sounds import RATE, melody, sdr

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


def test_locks_are_saved_as_sound_and_outlive_a_move_and_another_method(project, method, monkeypatch):
    project.add_marks(silent("a"))
    project.split_source("b", ["b1", "b2"])
    project.lock(start=1)
    project.add_marks(silent("b1"))
    before, fits = project.stems(), len(method.starts)
    project.save("locked.sepproj")
    np.testing.assert_equal(sepeditor.Project.open("locked.sepproj").stems(), before)
    assert len(method.starts) == fits

    saved = load_project("locked.sepproj").project
    moved, warnings = opening.relocate(saved, saved.tracks[0].path, shutil.copy("noise.wav", "close"))
    assert moved.locks == saved.locks and not warnings

    monkeypatch.setattr(method, "render", lambda scene, model, a, b: np.zeros((2, 1, b - a)))
    after = sepeditor.Project.open("locked.sepproj").stems()
    np.testing.assert_equal(
        [after["a"], after["c"], after["b1"][RATE:]], [before["a"], before["c"], before["b1"][RATE:]]
    )
    assert sdr(before["b1"][: RATE // 2], after["b1"][: RATE // 2]) < 10


def test_damaged_sound_costs_only_its_own_lock(project):
    project.lock("a")
    project.lock(start=1, end=2)
    project.save("locked.sepproj")
    data = bytearray(Path("locked.sepproj").read_bytes())
    data[data.index(b"sounds/") + 5000] ^= 1
    Path("locked.sepproj").write_bytes(data)
    with pytest.warns(UserWarning, match="the locked sound of 'a' is missing or damaged"):
        opened = sepeditor.Project.open("locked.sepproj")
    assert [(lock.start, lock.end) for lock in opened._document.locks] == [(1, 2)]


def test_a_file_grows_only_by_the_sound_that_is_locked(project):
    points = [[k / 100, 500 + k] for k in range(100)]
    stroke = {"points": points, "half_width": 0.01, "half_height": 20}
    project.add_marks([{"source": "a", "kind": "silent", "stroke": stroke, "strength": k / 999} for k in range(1, 101)])
    project.stems()
    project.save("bare.sepproj")
    for step in range(1, 29):
        project.lock(start=step / 10, end=step / 10 + 0.06)
    project.save("locked.sepproj")
    sound = 28 * 0.1 * RATE * 3 * 4  # With the fades, each lasts 0.1 s.
    assert Path("locked.sepproj").stat().st_size - Path("bare.sepproj").stat().st_size < 1.1 * sound


SQUEAK = {"source": "squeak", "kind": "within", "start": 1, "end": 1.5, "low": 500, "high": 2000}


@pytest.mark.parametrize(
    "edit",
    [
        lambda project: project.merge_sources(["a", "b"], "both"),
        lambda project: project.split_source("b", ["b1", "b2"]),
        lambda project: project.remove_source("b"),
        lambda project: project.remove_source("squeak"),
        lambda project: project.add_marks([SQUEAK | {"start": 1.2, "end": 2}]),
    ],
)
@pytest.mark.parametrize("lock", [lambda project: project.lock("c"), lambda project: project.lock(start=0, end=3)])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_edit_of_another_stem_or_of_a_removal_changes_what_is_locked(project, lock, edit):
    time = np.arange(len(MIX)) / RATE
    write("noise.wav", MIX + np.sin(2 * np.pi * 1000 * time) * (np.abs(time - 1.25) < 0.2) * (1 + (time > 1.3)))
    project.add_marks([SQUEAK | {"from": "b"}, SQUEAK | {"start": 1.3}])
    before = project.stems()
    lock(project)
    edit(project)
    after = project.stems()
    np.testing.assert_array_equal(after["c"], before["c"])
    assert np.abs(before["squeak"]).max() > 0.2 and sdr(read("noise.wav"), sum(after.values())) > 100


def test_the_last_unlocked_stem_is_deleted_into_the_removed_sounds(project):
    before = project.stems()
    project.lock("a", "b")
    with pytest.warns(UserWarning, match="the sound of 'c' stays among the removed sounds"):
        project.remove_source("c")
    after = project.stems()
    np.testing.assert_equal([after["a"], after["b"]], [before["a"], before["b"]])
    assert sdr(before["c"], after["Removed"]) > 100


def test_a_removal_that_is_aimed_at_a_locked_stem_does_change_it(project):
    project.lock("a")
    before = project.stems()["a"]
    project.add_marks([SQUEAK | {"from": "a"}, SQUEAK | {"kind": "solo", "from": "a"}])
    after = project.stems()
    assert sdr(before, after["a"]) < 30 and sdr(before, after["a"] + after["squeak"]) > 100


def test_a_project_with_locks_can_be_copied_pickled_and_closed(project):
    project.lock("a")
    project.add_marks(silent("b"))
    before = project.stems()
    copies = copy.deepcopy(project), pickle.loads(pickle.dumps(project))
    project.close()
    for each in (project, *copies):
        np.testing.assert_equal(each.stems(), before)


def test_a_split_is_heard_at_once_and_undone_in_one_step(project, method):
    (session := Session(project._document)).start()
    session.wait(10)
    first = session.status.result
    method.gate.clear()
    session.apply(locking.split_source(session.project, 2, ["x", "y"], Recorder(first, Control())), "Split")
    stems = session.status.result.stems(0, RATE)[:, 0]
    assert sdr(MIX[:RATE] * np.array([[2], [1], [1], [2]]) / 6, stems) > 100
    with pytest.raises(InputError, match="still being worked out"):
        Recorder(session.status.result, Control())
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


def test_a_de_bled_track_is_split_and_its_parts_follow_it(method, cli):
    project = sepeditor.Project(["close/high.wav", "close/low.wav"], guess=False)
    whole = project.stems()["low"]
    project.split_source("low", ["left hand", "right hand"])
    project.add_marks(silent("left hand"))
    stems = project.stems()
    np.testing.assert_array_equal(stems["low"], whole)
    assert list(stems) == ["high", "low", "left hand", "right hand"]
    assert sdr(whole / 3, stems["left hand"]) > 100 and sdr(2 * whole / 3, stems["right hand"]) > 100

    project.set_track("low", amount=0)
    assert sdr(read("close/low.wav") / 3, project.stems()["left hand"]) > 100
    project.save("split.sepproj")
    assert cli("export split.sepproj --out out --without", "right hand").status == 0
    assert sdr(read("close/low.wav") / 3, read("out/left hand.wav")) > 100
    assert sdr(stems["high"] + read("out/left hand.wav"), read("out/without right hand.wav")) > 100
    with pytest.raises(InputError, match="is a part of 'low'"):
        project.add_marks([SQUEAK | {"from": "left hand"}])


def test_a_mark_on_a_part_does_not_fit_the_tracks_again(monkeypatch, studio):
    methods = {"separate": Shares(), "debleed": Halve()}
    monkeypatch.setattr(registry, "separators", lambda job: {"auto": methods[job]})
    write("close/low.wav", melody([50, 55], 2, rate=RATE // 2)[0], RATE // 2)
    project = sepeditor.Project(["close/high.wav", "close/low.wav"], guess=False)
    project.split_source("low", ["a", "b"])
    project.stems()
    project.add_marks(silent("a"))
    stems = project.stems()
    assert len(methods["debleed"].starts) == 1 and methods["separate"].starts[-1] is not None
    assert sdr(stems["low"], stems["a"] + stems["b"]) > 60
