"""Projects with locks in version 2 of the format, which held models. See `make.py` among them."""

import shutil
import warnings
import zipfile

import numpy as np
import pytest

import sepeditor
from tests.files.examples import SAMPLES
from tests.sounds import sdr

FOLDER = SAMPLES / "locks-v2"
STEP = 23


def stems_of(project):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.array([stem[::STEP] for stem in project.stems().values()])


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.sepproj")))
def test_what_was_locked_sounds_the_same(name, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        project = sepeditor.Project.open(FOLDER / f"{name}.sepproj")
    with np.load(FOLDER / "expected.npz") as released:
        before, now, document = released[name], stems_of(project), project._document
    assert document.locks and not document.snapshots()
    times = np.arange(before.shape[1]) * STEP / project.rate
    for lock in document.locks:
        rows = slice(None) if lock.source is None else [document.source_ids.index(lock.source)]
        inside = (times >= lock.start) & (times <= lock.end)
        for old, new in zip(before[rows], now[rows], strict=True):
            assert sdr(old[inside], new[inside]) > 60

    project.save(tmp_path / "again.sepproj")
    np.testing.assert_array_equal(stems_of(sepeditor.Project.open(tmp_path / "again.sepproj")), now)


def test_a_lock_whose_model_was_lost_is_fitted_again_and_that_is_said_once(tmp_path):
    shutil.copy(FOLDER / "mix.flac", tmp_path)
    with (
        zipfile.ZipFile(FOLDER / "merged-and-removed.sepproj") as whole,
        zipfile.ZipFile(tmp_path / "bare.sepproj", "w") as bare,
    ):
        bare.writestr("project.json", whole.read("project.json"))
    with pytest.warns(UserWarning, match="what was locked is worked out again") as caught:
        project = sepeditor.Project.open(tmp_path / "bare.sepproj")
    assert len(caught) == 1 and project.sources == ("low", "both", "squeak")
    with np.load(FOLDER / "expected.npz") as released:
        assert sdr(released["merged-and-removed"][1], stems_of(project)[1]) > 10
