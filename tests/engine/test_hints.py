import numpy as np
import pytest

import sepeditor
from sepeditor.files.documents.projects import load_project
from tests.commands import CLOSE, MIX, write
from tests.sounds import RATE


def test_a_hint_that_the_method_does_not_use_is_warned_of(cli):
    err = cli("debleed close --method tcnmf --instrument high=flute --out out").err
    assert "warning: the method 'tcnmf' does not use instruments (methods that do: " in err
    with pytest.warns(UserWarning, match="does not use examples"):
        sepeditor.debleed(CLOSE, rate=RATE, method="tcnmf", examples={"high": MIX})


def test_a_plugin_that_declares_nothing_draws_no_warning(cli, install):
    install()
    assert (
        "warning"
        not in cli("separate mix.wav --marks marks.json --method halves --instrument high=flute --out out").err
    )


@pytest.mark.parametrize(("text", "position"), [("-0.5", -0.5), ("L30", -0.3), ("centre", 0), ("r", 1)])
def test_positions_as_people_write_them(cli, install, text, position):
    install()
    write("stereo.wav", np.c_[MIX, MIX])
    assert cli(f"separate stereo.wav --source b --position a={text} --method halves --out out --save take").status == 0
    assert load_project("take.sepproj").project.source("a").position == position


def test_a_position_needs_stereo_and_a_place_in_it(cli, install):
    install()
    run = "separate mix.wav --source b --method halves --out out --position a="
    assert "only in a stereo recording" in cli(f"{run}0.5").err
    assert "--position: a position runs from -1 (left) to 1 (right), not 30" in cli(f"{run}30").err
