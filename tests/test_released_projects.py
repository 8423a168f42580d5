"""Projects that release 0.1 saved with each of its methods, on made-up audio, with the stems that it gave."""

import warnings

import numpy as np
import pytest
import soundfile

import sepeditor
from tests.files.examples import SAMPLES
from tests.sounds import sdr

FOLDER = SAMPLES / "release-0.1"
STEP = 37
SEPARATING = ["separate-auto", "separate-gem-ntf", "separate-robust-nmf", "separate-semantic-nmf"]
DEBLEEDING = ["debleed-auto", "debleed-instrument-nmf", "debleed-tcnmf"]


def stems_and_refits(project):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        stems = project.stems()
    return stems, sum("worked out again" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", SEPARATING + DEBLEEDING)
def test_it_opens_whole_and_sounds_the_same_or_no_worse(name, tmp_path):
    project = sepeditor.Project.open(FOLDER / f"{name}.sepproj")
    assert f"{project.job}-{project.method}" == name
    whole = (("high", "low"), 3) if name in SEPARATING else (("first", "second"), 1)
    assert (project.sources, len(project.marks)) == whole
    with np.load(FOLDER / "every-37th-sample.npz") as released:
        before = released[name]

    stems, refits = stems_and_refits(project)
    now = np.array([stem[::STEP] for stem in stems.values()])
    if refits:
        truth = np.array([soundfile.read(FOLDER / f"truth-{source}.flac")[0][::STEP] for source in stems])
        assert refits == 1 and sdr(truth, now) > min(sdr(truth, before) - 0.1, 40)
    else:
        assert sdr(before, now) > 60

    project.save(tmp_path / "again.sepproj")
    again, refits = stems_and_refits(sepeditor.Project.open(tmp_path / "again.sepproj"))
    assert not refits
    np.testing.assert_equal(again, stems)


def test_a_de_bleeding_model_of_version_2_is_fitted_again_once_and_is_no_worse(tmp_path):
    """See `make.py` beside the sample."""
    project = sepeditor.Project.open(SAMPLES / "models-v2" / "debleed-auto.sepproj")
    assert (project.sources, len(project.marks)) == (("first", "second"), 1)
    stems, refits = stems_and_refits(project)
    assert refits == 1
    truth = np.array([soundfile.read(FOLDER / f"truth-{source}.flac")[0][::STEP] for source in stems])
    with np.load(SAMPLES / "models-v2" / "expected.npz") as released:
        assert sdr(truth, np.array([stem[::STEP] for stem in stems.values()])) > sdr(truth, released["stems"]) - 0.1
    project.save(tmp_path / "again.sepproj")
    assert not stems_and_refits(sepeditor.Project.open(tmp_path / "again.sepproj"))[1]
