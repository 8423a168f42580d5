import json
import shutil
import sys
import zipfile
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays

from sepeditor.errors import InputError
from sepeditor.files.documents.projects import is_project, load_project, save_project
from sepeditor.project.document import Project
from sepeditor.project.model import SavedModel
from tests.files.examples import MODEL, SAMPLES, full_project, noise, wav_bytes
from tests.files.failures import contents, disk_full_after, finished_contents, killed_afterwards
from tests.files.locked_project import full_project_2, full_project_3
from tests.files.strategies import projects


@pytest.fixture
def saved(tmp_path):
    folder = tmp_path / "song"
    (folder / "audio").mkdir(parents=True)
    save_project(full_project(shutil.copy(SAMPLES / "tone.wav", folder / "audio")), folder / "a.sepproj", MODEL)
    return folder / "a.sepproj"


def repack(path, name, change, compression=zipfile.ZIP_STORED):
    """Alter one member: `change` takes its bytes, and gives new ones or a value for JSON."""
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    new = change(members.get(name))
    members[name] = new if isinstance(new, bytes) else json.dumps(new).encode()
    with zipfile.ZipFile(path, "w", compression) as archive:
        for member, data in members.items():
            archive.writestr(member, data)


def test_the_kept_sample_of_version_1():
    project, model, warnings = load_project(SAMPLES / "project-v1.sepproj")
    assert (project, warnings) == (full_project((SAMPLES / "tone.wav").resolve()), ())
    np.testing.assert_equal(vars(model), vars(MODEL))


def test_the_kept_sample_of_version_2():
    project, model, warnings = load_project(SAMPLES / "project-v2.sepproj")
    (snapshot,) = project.snapshots()
    expected = full_project_2((SAMPLES / "tone.wav").resolve())
    assert (snapshot.project, warnings) == (expected.snapshots()[0].project, ())
    assert project == expected.with_snapshots(lambda _: snapshot)
    np.testing.assert_equal(vars(snapshot.model), vars(MODEL))
    np.testing.assert_equal(vars(model), vars(replace(MODEL, version=7, finished=False)))
    assert [f.name for f in fields(Project) if getattr(project, f.name) == f.default] == ["named_versions"]  # Of 3.


def test_the_kept_sample_of_version_3():
    project, model, warnings = load_project(SAMPLES / "project-v3.sepproj")
    expected = full_project_3((SAMPLES / "tone.wav").resolve())
    assert (project, warnings) == (expected, ()) and project.sources[0].guessed
    assert [(x.marks, x.hints) for x in project.locks] == [(x.marks, x.hints) for x in expected.locks]
    np.testing.assert_array_equal(*(each.locks[0].held[0].sound.read(0, 800) for each in (project, expected)))
    np.testing.assert_equal(vars(model), vars(MODEL))


def test_a_draft_of_version_1_is_known_for_one(tmp_path):
    path = Path(shutil.copy(SAMPLES / "project-v1.sepproj", tmp_path))
    repack(path, "model.json", lambda data: data.replace(b'"level"', b'"sepeditor.unfinished"'))
    model = load_project(path).model
    assert not model.finished and set(model.arrays) == {"spectra", "owners"}


_numeric = arrays.boolean_dtypes() | arrays.integer_dtypes() | arrays.floating_dtypes() | arrays.complex_number_dtypes()


@pytest.mark.skipif(sys.platform == "win32", reason="the paths have no drive")
@given(projects(), arrays.arrays(_numeric, arrays.array_shapes(min_dims=0, min_side=0)))
def test_save_then_open(tmp_path, project, array):
    save_project(project, tmp_path / "a", SavedModel({"../名": array.T}, 3, finished=False))
    loaded = load_project(tmp_path / "a")
    assert (loaded.project, repr(loaded.project.settings), loaded.warnings) == (project, repr(project.settings), ())
    assert (loaded.model.version, loaded.model.finished) == (3, False)
    np.testing.assert_array_equal(
        loaded.model.arrays["../名"], array.T.astype(array.dtype.newbyteorder("=")), strict=True
    )


def test_numpy_numbers_and_undecodable_paths_are_saved(tmp_path):
    project = full_project(tmp_path / "caf\udce9.wav")
    project = replace(project, marks=(replace(project.marks[0], strength=np.float32(0.25), channel=np.int64(1)),))
    save_project(project, tmp_path / "a")
    assert load_project(tmp_path / "a") == (project, None, ())


def test_a_project_is_known_by_content_or_extension(saved, tmp_path):
    assert is_project(shutil.copy(saved, tmp_path / "renamed.wav"))
    assert is_project(tmp_path / "missing.SEPPROJ")
    assert not is_project(SAMPLES / "tone.wav")


def test_a_copied_folder_uses_its_own_audio(saved, tmp_path):
    copy = shutil.copytree(saved.parent, tmp_path / "copy")
    assert load_project(copy / "a.sepproj").project == full_project(copy / "audio" / "tone.wav")


def test_a_project_moved_alone_is_not_fooled_by_a_namesake(saved, tmp_path):
    (tmp_path / "audio").mkdir()
    (tmp_path / "audio" / "tone.wav").write_bytes(wav_bytes(noise(2, 400)))
    assert load_project(shutil.copy(saved, tmp_path)).project.tracks == load_project(saved).project.tracks


def test_a_changed_example_drops_the_model(saved):
    (saved.parent / "audio" / "tone.wav").write_bytes(wav_bytes(noise(2, 9)))
    _, model, (warning,) = load_project(saved)
    assert model is None and "tone.wav has changed" in warning


def index(**array):
    return lambda _: {"arrays": [{"name": "a", "type": "<f4", "shape": [2, 3]} | array]}


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[:-400]),
        lambda path: path.write_bytes(path.read_bytes().replace(MODEL.arrays["spectra"].tobytes(), bytes(24))),
        lambda path: repack(path, "model/0.bin", lambda data: data[:-4]),
        lambda path: repack(path, "model.json", lambda _: b"\xff{"),
        lambda path: repack(path, "model.json", index(type="|O")),
        lambda path: repack(path, "model.json", index(shape=[10**9, 10**9])),
        lambda path: repack(path, "model/0.bin", lambda _: bytes(10**7), zipfile.ZIP_DEFLATED),
    ],
)
def test_a_damaged_model_is_left_out_and_the_marks_survive(saved, damage):
    project = load_project(saved).project
    damage(saved)
    assert load_project(saved) == (project, None, ("the saved result is damaged, so it will be worked out again",))


def test_nothing_in_an_archive_is_written_anywhere(saved, tmp_path):
    repack(saved, "../escaped.py", lambda _: b"print()", zipfile.ZIP_DEFLATED)
    before = set(tmp_path.rglob("*"))
    np.testing.assert_equal(vars(load_project(saved).model), vars(MODEL))
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"version": 3', b'"version": 4', "from a newer sepeditor"),
        (b"sepeditor-project", b"other", "not a sepeditor project"),
        (b'"debleed"', b'"separate"', "2 tracks is more than the limit of 1"),
        (b'"rate": 8000', b'"rate": 0', 'track 1: "rate"'),
        (b'"length": 400', b'"length": 1e15', "longer than the limit"),
        (b'"id": 2', b'"id": 1', "same id or name"),
        (b'{"source": 1, "kind"', b'{"source": 9, "kind"', "mark 1: there is no source with the id 9"),
        (b'"#e69f00"', b'"red; image: url(x)"', "is not a colour"),
        (b'"track": 0', b'"track": 5', "pair 1"),
    ],
)
def test_a_wrong_document_is_refused(saved, old, new, message):
    repack(saved, "project.json", lambda data: data.replace(old, new))
    with pytest.raises(InputError, match=rf"a\.sepproj: .*{message}"):
        load_project(saved)


def test_sizes_are_checked_before_unpacking(saved, monkeypatch):
    repack(saved, "project.json", lambda data: data + b" " * 5_000_000, zipfile.ZIP_DEFLATED)
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(InputError, match="would unpack to 5,00"):
        load_project(saved)


@pytest.mark.parametrize("keep", [1, 35, 200])
def test_a_stump_of_a_file_is_refused(saved, keep):
    saved.write_bytes(saved.read_bytes()[:keep])
    with pytest.raises(InputError, match="damaged"):
        load_project(saved)


def test_saving_refuses_the_audio_and_a_missing_folder(saved):
    project = load_project(saved).project
    with pytest.raises(InputError, match="would overwrite the input"):
        save_project(project, saved.parent / "nowhere" / ".." / "audio" / "tone.wav")
    with pytest.raises(InputError, match="cannot be written"):
        save_project(project, saved.parent / "nowhere" / "a.sepproj")


@pytest.mark.parametrize("room", [0, 1000, 50_000])
def test_a_full_disk_keeps_the_last_good_project(saved, room):
    before, project = contents(saved.parent), load_project(saved).project
    with pytest.raises(InputError, match="cannot be written"), disk_full_after(room):
        save_project(project, saved, SavedModel({"large": np.ones(10_000)}))
    assert contents(saved.parent) == before


def test_a_kill_in_mid_save_keeps_the_last_good_project(saved):
    script = """
import sys, time, zipfile, numpy
from sepeditor.files.documents.projects import load_project, save_project
zipfile.ZipFile.close = lambda self: self.mode == "w" and (print(self.fp.tell()), time.sleep(60))
from sepeditor.project.model import SavedModel
save_project(load_project(sys.argv[1]).project, sys.argv[1], SavedModel({"large": numpy.ones(100_000)}))
"""
    before = contents(saved.parent)
    with killed_afterwards(script, saved) as output:
        assert int(output.readline()) > 800_000
    assert finished_contents(saved.parent) == before
