"""Audio, guides and project files that another program writes while a project is open."""

import os
from pathlib import Path

import numpy as np
import pytest

import sepeditor
from sepeditor.engine import registry
from sepeditor.engine.fitting import solve
from sepeditor.export.writing import plan_export, run_export
from sepeditor.separators.base import Control
from tests.commands import MARKS, MIX, TRUTH, read, write
from tests.engine.fakes import Halve, Shares, noise
from tests.sounds import RATE, sdr

BOUNCE = noise(1, 3 * RATE)[0]


@pytest.fixture
def project(monkeypatch, studio):
    methods = {"separate": Shares(), "debleed": Halve()}
    monkeypatch.setattr(registry, "separators", lambda job: {"auto": methods[job]})
    project = sepeditor.Project("mix.wav")
    project.add_marks(MARKS)
    return project


@pytest.mark.parametrize("heard", [False, True])
def test_a_new_bounce_is_reported_and_used_whole_and_the_marks_stay(project, heard):
    if heard:
        project.stems()
    write("mix.wav", BOUNCE)
    with pytest.warns(UserWarning) as caught:
        paths = project.export("out")
    assert "mix.wav has changed" in str(caught[0].message) and project.marks == MARKS
    assert sdr(BOUNCE, sum(map(read, paths))) > 100


@pytest.mark.filterwarnings("error")
def test_a_file_that_is_written_again_with_the_same_audio_changes_nothing(project):
    project.lock("high")
    before = project.stems()
    write("mix.wav", MIX)
    os.utime("mix.wav", ns=(1, 1))
    np.testing.assert_equal(project.stems(), before)


def test_a_script_must_unlock_what_was_of_the_old_audio(project):
    project.lock("high")
    write("mix.wav", BOUNCE)
    with pytest.raises(sepeditor.InputError, match=r"mix\.wav has changed, and what is locked is of the old audio"):
        project.stems()
    project.unlock()
    with pytest.warns(UserWarning):
        assert sdr(BOUNCE, sum(project.stems().values())) > 100


def test_a_locked_track_outlasts_a_change_to_another(project):
    tracks = sepeditor.Project(["close/high.wav", "close/low.wav"], guess=False)
    tracks.lock("high")
    before = tracks.stems()["high"]
    write("close/low.wav", BOUNCE)
    with pytest.warns(UserWarning):
        after = tracks.stems()
    np.testing.assert_equal([after["high"], after["low"]], [before, BOUNCE / 2])


def test_audio_that_changes_during_an_export_leaves_no_files(project):
    result = solve(project._document, Control())
    with pytest.raises(sepeditor.InputError, match="has changed since it was opened"):
        run_export(plan_export(result.project, "out"), result, Control(lambda done: write("mix.wav", BOUNCE)))
    assert not Path("out").exists()


def test_stems_that_are_made_again_are_the_new_ones(studio):
    project = sepeditor.Project("mix.wav")
    project.start_from_stems("truth")
    project.stems()
    write("truth/high.wav", TRUTH["low"]), write("truth/low.wav", TRUTH["high"])
    os.utime("truth/high.wav", ns=(1, 1))
    with pytest.warns(UserWarning, match="has changed"):
        project.start_from_stems("truth")
    assert sdr(TRUTH["low"], project.stems()["high"]) > 60


def test_a_short_guide_and_a_silent_one_are_used_and_reported(cli):
    write("truth/high.wav", TRUTH["high"][:RATE]), write("truth/piano.wav", 0 * MIX)
    ran = cli("separate mix.wav --stems truth --out out")
    assert ran.status == 0 and sdr(MIX, sum(map(read, Path("out").glob("*.wav")))) > 100
    assert "the guide of 'high' ends at 1.0 s of 2.0 s" in ran.err and "the guide of 'piano' is silent" in ran.err


def test_a_second_save_keeps_the_first_under_another_name(project):
    project.save("song.sepproj")
    other = sepeditor.Project.open("song.sepproj")
    other.add_source("theirs")
    other.save("song.sepproj")
    project.add_source("ours")
    with pytest.warns(UserWarning, match=r"kept as song \(other version\)\.sepproj"):
        project.save("song.sepproj")
    project.save("song.sepproj")
    last = {path.name: sepeditor.Project.open(path).sources[-1] for path in Path().glob("*.sepproj")}
    assert last == {"song.sepproj": "ours", "song (other version).sepproj": "theirs"}
