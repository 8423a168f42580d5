"""A guest says a word so softly under the host that it is taken for bleed."""

import numpy as np
import pytest
import soundfile

from tests.separators.auto_debleed.rooms import RATE, span
from tests.separators.auto_debleed.test_activity import with_sound
from tests.ui.user import until

WORD = span(6, 6.3)


@pytest.fixture
def files(tmp_path):
    tracks = with_sound(6, 0.0008)[0][:, : 12 * RATE]
    for name, samples in zip(["guest", "host"], tracks, strict=True):
        soundfile.write(tmp_path / f"{name}.wav", samples, RATE, "FLOAT")
    return tmp_path / "guest.wav", tmp_path / "host.wav"


def test_one_key_plays_the_next_place_and_one_keeps_it(launch, files):
    def level():
        return user.editor.result.cleaned(WORD.start, WORD.stop)[0].std()

    user = launch()
    user.drop(*files)
    before, places = level(), user.window.places
    user.press("C")
    user.settle()
    assert user.sees("to check") and places.current == places.offered[0]
    until(lambda: np.abs(user.speakers.heard).max(initial=0) > 0)
    word = next(place for place in places.offered if place.track == 0 and place.start < 6.15 < place.end)
    user.press(*"C" * places.offered.index(word))
    assert user.canvas.selection.start < 6 < user.canvas.selection.end
    user.press("Y")
    user.settle()
    assert [mark.kind for mark in user.project.marks] == ["present"] and word not in places.offered
    assert level() > 2 * before
    user.press("Ctrl+Z")
    assert word in places.offered


def test_rests_are_kept_on_one_track(engineer):
    engineer.click("Silence rests of 01 Vln")
    assert [track.silence_rests for track in engineer.project.tracks] == [False, True, True]


def test_the_command_lists_them_too(cli, files):
    status, out, err = cli(f"debleed {files[0]} {files[1]} --keep-rests host --out out")
    listed = out.partition("Places to check")[2]
    assert status == 0 and "guest  0:05.9" in listed and "host  " not in listed
    assert "Rests are not silenced, since that is turned off: host." in err
