import subprocess
import sys

import numpy as np
import pytest
import soxr

import sepeditor
from tests.commands import CLOSE, MARKS, MIX, TRUTH, read, write
from tests.sounds import RATE, sdr


def test_the_public_names_load_lazily_and_without_qt():
    code = "import sys, sepeditor; assert 'numpy' not in sys.modules; from sepeditor import *; import sepeditor.api"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'PySide6' not in sys.modules"], check=True)
    assert not hasattr(sepeditor, "Recipe")


def test_arrays_paths_and_the_command_line_agree(cli):
    cli("separate mix.wav --marks marks.json --out out")
    frozen, heard = MIX.copy(), []
    frozen.flags.writeable = False
    from_array = sepeditor.separate(frozen, rate=RATE, marks=MARKS, progress=heard.append)
    from_path = sepeditor.separate("mix.wav", marks="marks.json")
    assert list(from_array) == ["high", "low"] and heard[-1] == 1
    assert np.array_equal(from_array["low"], read("out/low.wav")) and np.array_equal(
        from_path["low"], from_array["low"]
    )


@pytest.mark.parametrize("shape", [(), (1,), (2,)])
def test_stems_have_the_shape_of_the_input_and_integers_are_scaled(install, shape):
    install()
    samples = np.full((100, *shape), -16384, np.int16)
    stems = sepeditor.separate(samples, rate=8000.0, sources=["a", "b"], method="halves")
    assert stems["a"].shape == samples.shape and stems["a"].dtype == np.float32 and (stems["a"] == -0.25).all()


def test_examples_in_memory_or_in_files(studio):
    stems = sepeditor.separate(
        MIX, rate=RATE, examples={"high": TRUTH["high"], "low": ["truth/low.wav"]}, method="robust-nmf"
    )
    assert sdr(TRUTH["low"], stems["low"]) > 10


def test_tracks_come_back_by_name_at_their_own_rate_and_length(studio):
    write("slow.wav", soxr.resample(CLOSE["high"], RATE, 11025)[:-50], 11025)
    cleaned = sepeditor.debleed({"lead": "slow.wav", "bass": CLOSE["low"]}, rate=RATE, references="bass")
    truth = soxr.resample(TRUTH["high"], RATE, 11025)[:-50]
    assert sdr(truth, cleaned["lead"]) > sdr(truth, read("slow.wav")) + 3
    assert np.array_equal(cleaned["bass"], CLOSE["low"])


def test_tracks_as_columns_or_as_a_list_of_paths(studio):
    columns = sepeditor.debleed(np.transpose(list(CLOSE.values())), rate=RATE, amount={"track 2": 0})
    files = sepeditor.debleed(["close/high.wav", studio / "close/low.wav"])
    assert np.array_equal(columns["track 1"], files["high"]) and np.array_equal(columns["track 2"], CLOSE["low"])


@pytest.mark.parametrize(
    ("audio", "options", "words"),
    [
        (MIX, {"rate": None}, "needs its rate"),
        (MIX, {"rate": 1}, "sample rate"),
        (np.array([MIX, MIX]), {}, "transpose"),
        (MIX[:0], {}, "not empty"),
        (MIX * np.nan, {}, "not finite"),
        (MIX.astype(int), {}, "int64"),
        ([0.0, 0.1], {}, "numpy array, not a list"),
        (MIX, {"marks": None}, "no sources"),
        (MIX, {"marks": [{"source": {"a"}}]}, "marks may hold only"),
        (MIX, {"marks": [{**MARKS[0], "kind": "loud"}]}, "loud"),
        (MIX, {"parameters": {"colour": 1}}, "no parameter 'colour'"),
    ],
)
def test_bad_input(audio, options, words):
    with pytest.raises(sepeditor.InputError, match=words):
        sepeditor.separate(audio, **{"rate": RATE, "marks": MARKS, **options})


def test_a_project_is_changed_saved_and_opened(studio, monkeypatch):
    project = sepeditor.Project("mix.wav")
    project.add_marks(MARKS)
    project.add_source("spare")
    project.remove_source("spare")
    project.set_instrument("high", "flute")
    project.set_instrument("high", None)
    with pytest.raises(sepeditor.InputError):
        project.marks = [{"source": "new", "kind": "loud"}]
    assert (project.sources, len(project.marks)) == (("high", "low"), 2)
    before = project.stems()
    project.rename_source("low", "bass")
    project.save("take.sepproj")
    with monkeypatch.context() as patch:
        patch.setattr("sepeditor.headless.offline.solve", lambda *a, **k: pytest.fail("it was fitted"))
        opened = sepeditor.Project.open("take.sepproj")
        assert np.array_equal(read(opened.export("out")[1]), before["low"])
    opened.marks = [{**mark, "kind": "solo"} for mark in opened.marks]
    assert sdr(TRUTH["high"], opened.stems()["bass"]) > 8


def test_a_multitrack_project(studio):
    project = sepeditor.Project(["close/high.wav", "close/low.wav", "mix.wav"])
    project.group("band", ["low", "mix"])
    project.set_track("low", role="reference")
    project.set_track("mix", amount=0)
    assert (project.job, project.tracks, project.sources) == ("debleed", ("high", "low", "mix"), ("high", "band"))
    with pytest.warns(UserWarning, match="after the audio ends") as caught:
        project.add_marks([{"source": "band", "kind": "silent", "start": 9, "end": 10}])
    assert caught[0].filename == __file__
    stems = project.stems()
    assert np.array_equal(stems["low"], CLOSE["low"]) and np.array_equal(stems["mix"], MIX)
