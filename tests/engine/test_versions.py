"""Named versions, through saving, moving and damage."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import sepeditor
from sepeditor.engine import fitting, opening
from sepeditor.engine.autosave import Autosaver, recoveries
from sepeditor.engine.locks import Recorder
from sepeditor.engine.versions import lasting_model, version_result
from sepeditor.errors import InputError
from sepeditor.files.documents.projects import load_project, save_project
from sepeditor.project import edits, locking, versions
from sepeditor.separators.base import Control
from tests.commands import write
from tests.sounds import RATE, duet, duet_marks

NAME = 'Take "1" <b>é</b>/..'


@pytest.fixture
def saved(tmp_path):
    """A project with no marks, whose one version has marks, a model and locked time. Also that version's stems."""
    write(tmp_path / "mix.wav", duet(1).sum(0).T)
    plain = edits.set_method(opening.new_project([tmp_path / "mix.wav"])[0], "semantic-nmf")
    plain = edits.add_source(edits.add_source(plain, "a"), "b")
    result = fitting.solve(edits.add_marks(plain, duet_marks(1)), Control())
    named = versions.name_version(locking.lock_time(result.project, 0.5, 0.7, Recorder(result, Control())), NAME)
    named = versions.with_model(named, named.named_versions[0].project, lasting_model(result))
    save_project(replace(plain, named_versions=named.named_versions), tmp_path / "work.sepproj")
    return tmp_path / "work.sepproj", result.stems(0, RATE)


def heard(project):
    result, refitted = version_result(project.named_versions[0], fitting.solve(project, Control()), Control())
    return result.stems(0, RATE), refitted


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def test_a_version_sounds_as_it_did_after_a_script_an_autosave_and_a_move(saved, tmp_path):
    path, stems = saved
    sepeditor.Project.open(path).save(path)
    autosaver = Autosaver()
    autosaver.update(load_project(path).project)
    autosaver.close(keep=True)
    project, _, warnings = recoveries()[0].load()
    (tmp_path / "mix.wav").rename(tmp_path / "moved.wav")
    project = opening.relocate(project, project.tracks[0].path, tmp_path / "moved.wav")[0]
    again, refitted = heard(project)
    assert not (warnings or refitted) and project.named_versions[0].name == NAME
    assert project.named_versions[0].project.locks
    np.testing.assert_allclose(again, stems, atol=1e-6)


def test_a_version_that_lost_its_model_is_fitted_from_its_marks(saved):
    path, stems = saved
    rewrite(path, lambda members: members.pop("named_versions/0/model/0.bin"))
    again, refitted = heard(load_project(path).project)
    assert refitted
    np.testing.assert_allclose(again, stems, atol=1e-6)


def test_a_damaged_version_costs_only_itself(saved):
    def damage(members):
        document = json.loads(members["project.json"])
        document["named_versions"].insert(0, {"name": "bad", "project": {"job": "juggle"}})
        document["named_versions"].append({"project": document["named_versions"][1]["project"]})
        members["project.json"] = json.dumps(document)

    rewrite(saved[0], damage)
    project, _, (warning,) = load_project(saved[0])
    assert [version.name for version in project.named_versions] == [NAME, "Version 3"]
    assert "'bad': it is damaged" in warning


def test_a_version_of_other_audio_is_refused_by_name(saved, tmp_path):
    write(tmp_path / "mix.wav", duet(1)[0].T)
    project = load_project(saved[0]).project
    with pytest.raises(InputError, match=r"Take .* cannot be heard: .*mix\.wav"):
        heard(opening.accept_change(project, project.tracks[0].path)[0])
