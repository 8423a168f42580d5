"""The splitters that the window offers for a recording."""

import socket

import numpy as np
import pytest

from tests.cli.test_batch import gone
from tests.splitters.stand_ins import install_programs, posix
from tests.splitters.test_spleeter import MODELS
from tests.ui.test_stems import BASS, VOICE, WHOLE, names, start
from tests.ui.user import until, write


@pytest.fixture
def user(quick_methods, launch, tmp_path):
    user = launch()
    user.drop(write(tmp_path / "song.wav", VOICE + BASS))
    return user


@pytest.mark.parametrize(
    ("button", "stems"), [("Vocals and backing", "vocals accompaniment"), ("Four stems", "vocals drums bass other")]
)
def test_a_song_becomes_stems_and_the_weights_are_asked_for_once(user, button, stems):
    user.will_answer("Choose their folder…", MODELS)
    user.click(user.scroll_to(button))
    user.settle()
    assert names(user) == stems.split() and "MIT licence" in user.asked[0]
    np.testing.assert_allclose(user.editor.result.stems(*WHOLE).sum(0), VOICE + BASS, atol=1e-5)
    user.press("Ctrl+Z")
    user.click(user.scroll_to(button))
    user.settle()
    assert names(user) == stems.split() and len(user.asked) == 2


def test_with_no_network_the_notice_says_what_to_do(user, monkeypatch):
    def offline(*_):
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")

    monkeypatch.setattr(socket, "getaddrinfo", offline)
    user.will_answer("Agree and download")
    user.click(user.scroll_to("Vocals and backing"))
    user.settle()
    assert "2stems.tar.gz" in user.notices and "the folder that holds it" in user.notices and names(user) == ["song"]


@posix
def test_an_installed_program_is_offered_asked_about_once_and_cancelled(user, tmp_path, monkeypatch):
    programs = install_programs(tmp_path, monkeypatch)
    start(user, "Four stems, by demucs", "Cancel")
    assert "for research" in user.asked[0] and not user.window.stems.task.busy
    (programs / "hold").touch()
    start(user, "Four stems, by demucs", "Agree and run")
    until((programs / "pids").exists)
    user.click("Cancel preparing stems")
    until(lambda: all(gone(int(pid)) for pid in (programs / "pids").read_text().split()))
    (programs / "hold").unlink()
    start(user, "Four stems, by demucs")
    user.settle()
    assert names(user) == ["other", "vocals"] and not user.notices


def test_a_sum_among_the_stems_is_left_out_and_named(user, tmp_path):
    for name, samples in {"bass": BASS, "vocals": VOICE, "both": BASS + VOICE}.items():
        write(tmp_path / "stems" / f"{name}.wav", samples)
    start(user, "A folder of stems…", tmp_path / "stems")
    user.settle()
    assert names(user) == ["bass", "vocals"] and "both.wav was left out" in user.notices
