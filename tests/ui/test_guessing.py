"""What is guessed about tracks as they are opened."""

import numpy as np
import pytest

import sepeditor
from sepeditor.cli.main import main
from sepeditor.files.documents.projects import load_project
from sepeditor.project import edits
from sepeditor.project.document import Project, Track
from sepeditor.setup.guesses import Guesses
from sepeditor.setup.tracks import _with_named_instruments
from tests.sounds import RATE
from tests.ui.user import tones, write


def noise(folder, *names):
    return [
        write(folder / f"{n}.wav", np.random.default_rng(list(n.encode())).normal(0, 0.1, (1, RATE))) for n in names
    ]


def setup(project):
    return [(t.role, project.source(t.source).name, project.source(t.source).instrument) for t in project.tracks]


@pytest.fixture
def band(tmp_path):
    return noise(tmp_path, "Vln", "Snare top", "Snare bottom", "Overheads")


def test_guesses_are_told_and_can_be_seen_again_taken_back_and_turned_off(quick_methods, launch, band):
    user = launch()
    user.drop(*band)
    guessed, told = user.project, user.notices.splitlines()
    snare = "close", "Snare", "snare"
    assert setup(guessed) == [("close", "Vln", "violin"), snare, snare, ("reference", "Overheads", None)]
    assert all(words in user.notices for words in ("Overheads", "Snare top, Snare bottom", "Vln (violin)"))
    assert not user.window.isWindowModified()
    user.click("Close this message")
    user.click("What was guessed")
    assert all(map(user.sees, told))
    user.click("Guess when tracks are opened")
    user.click("Take them all back")
    plain = [("close", path.stem, None) for path in band]
    assert setup(user.project) == plain
    user.press("Ctrl+Z")
    assert user.project == guessed
    again = launch()
    again.drop(*band)
    assert setup(again.project) == plain and not again.notices


def test_only_added_tracks_are_guessed_at_and_a_saved_project_keeps_its_roles(quick_methods, launch, band, tmp_path):
    user = launch()
    user.drop(band[3], band[0])
    user.choose("Role of Overheads", "Close mic")
    user.will_answer("Add tracks")
    user.drop(*noise(tmp_path, "Room", "Tpt"), settle=False)
    user.press("M")
    user.settle()
    project = user.project
    assert [track.role for track in project.tracks] == ["close", "close", "reference", "close"]
    assert project.sources[0].muted and project.sources[3].instrument == "trumpet" and "Overheads" not in user.notices
    user.will_answer(tmp_path / "work.sepproj")
    user.press("Ctrl+S", "Ctrl+W")
    user.drop(tmp_path / "work.sepproj")
    assert user.project == project and not user.notices


def test_only_an_instrument_that_the_user_chose_is_said_to_be_unused(quick_methods, launch, band):
    quick_methods("Gate")
    user = launch()
    user.drop(*band)
    user.editor.edit("Method", lambda project: edits.set_method(project, "gate"))
    assert not user.sees("does not use instruments")
    user.editor.edit("Instrument", lambda project: edits.change_source(project, 1, instrument="viola"))
    assert user.sees("does not use instruments")


def tracks(*names):
    project = Project("debleed", tuple(Track(f"/{name}.wav", name, RATE, 1, RATE) for name in names))
    for index in range(len(names)):
        project = edits.group_track(project, index, None)
    return project


def test_tom_is_a_drum_only_beside_other_drums():
    for names, instruments in (("Ann", "Tom"), [None, None]), (("Kick", "Tom"), ["kick", "tom"]):
        assert [source.instrument for source in _with_named_instruments(tracks(*names), ())[0].sources] == instruments


def test_taking_guesses_back_keeps_what_the_user_changed():
    guessed = edits.place_tracks(edits.change_track(tracks("a", "b", "c"), 1, role="reference", drift=80.0), [0, 2, 3])
    later = edits.move_track(edits.change_track(guessed, 0, role="direct"), 2, 5)
    back = Guesses(guessed, 0, ()).taken_back(later)
    assert [(t.role, t.offset, t.drift) for t in back.tracks] == [("direct", 0, 0), ("close", 0, 0), ("close", 5, 0)]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_front_end_sets_tracks_up_alike(launch, tmp_path):
    sounds = {name: tones(2, [hz]) for name, hz in {"violin": 500, "bassoon": 130, "guest": 3000}.items()}
    paths = [write(tmp_path / "band" / f"{name}.wav", x + 0.1 * sum(sounds.values())) for name, x in sounds.items()]
    user, script = launch(), sepeditor.Project(paths)
    user.drop(*paths)
    assert main(["debleed", *map(str, paths), "--out", str(tmp_path / "out"), "--save", str(tmp_path / "take")]) == 0
    assert user.project == script._document == load_project(tmp_path / "take.sepproj").project
    assert [source.instrument for source in user.project.sources] == ["violin", "bassoon", None]
    np.testing.assert_array_equal(user.editor.result.cleaned(0, 2 * RATE), list(script.stems().values()))
