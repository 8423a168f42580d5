import warnings

import numpy as np
import pytest

import sepeditor
from sepeditor.files.documents.projects import load_project
from tests.commands import CLOSE, MARKS, MIX, write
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


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--source b --position a=L30 --set stereo=false", "the position of 'a' is not used, as stereo is off"),
        (" ".join(f"--source {name}" for name in "abcdef") + " --set pitch_tracking=on", "pitch_tracking=on is not"),
    ],
)
def test_a_hint_that_the_settings_rule_out_is_warned_of(cli, options, warning):
    write("stereo.wav", np.c_[MIX, MIX][: RATE // 2])
    assert warning in cli(f"separate stereo.wav {options} --out out").err


def said(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(warning.message) for warning in caught]


def test_only_what_is_said_of_a_locked_source_after_its_lock_is_warned_of(cli, install):
    install()
    project = sepeditor.Project("mix.wav")
    project.set_method("halves")
    project.add_marks(MARKS)
    project.add_source("other")
    project.set_instrument("high", "flute")
    project.lock("high")
    project.lock(start=1.5)
    assert not said(project.stems)
    project.add_marks([MARKS[0] | {"end": 1.8}])
    project.set_instrument("high", "violin")
    expected = [
        "new marks do not change 'high', as it is locked",
        "'high' does not follow its new instrument, as it is locked",
        "new marks change nothing from 1.5 to 2 s, as that is locked",
    ]
    assert said(project.stems) == expected
    project.save("take.sepproj")
    err = cli("export take.sepproj --out out").err
    assert all(f"warning: {text}" in err for text in expected)


def test_a_mistyped_target_is_warned_of(studio):
    project = sepeditor.Project("mix.wav")
    cough = {"source": "cough", "kind": "within", "start": 0, "end": 1}
    assert not said(lambda: project.add_marks([cough | {"from": "high"}, *MARKS]))
    (warning,) = said(lambda: project.add_marks([cough | {"from": "hihg"}]))
    assert "hihg" in warning and "check its spelling" in warning
