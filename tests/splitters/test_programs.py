import shutil
from pathlib import Path

import numpy as np
import pytest

import sepeditor
from sepeditor.errors import Cancelled
from sepeditor.splitters.processes import Progress
from tests.cli.test_batch import gone
from tests.commands import MIX, read, wait_for, write
from tests.splitters.stand_ins import install_programs, posix

pytestmark = posix


@pytest.fixture
def programs(studio, monkeypatch):
    return install_programs(studio, monkeypatch)


@pytest.mark.parametrize("name", ["demucs", "audio-separator:a model; of mine.ckpt"])
def test_its_files_become_guides_at_the_recordings_level_and_it_runs_once(cli, programs, name):
    loud = 1.5 * MIX / abs(MIX).max()
    write("-loud $1.wav", loud)
    for _ in range(2):
        assert cli("separate --out out --weights truth --splitter", name, "./-loud $1.wav").status == 0
    np.testing.assert_allclose(read("out/vocals.wav"), loud * (np.arange(len(MIX)) < len(MIX) / 2), atol=1e-4)
    model = name.partition(":")[2] or "htdemucs"
    assert (programs / "runs").read_text() == f"{model} {Path('truth').absolute()}\n"


def test_its_models_are_listed_with_their_terms_only_if_it_is_installed(cli, programs, monkeypatch):
    assert "demucs:htdemucs_6s" in cli("methods").out and "credit to UVR" in cli("methods audio-separator").out
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    assert "demucs" not in cli("methods").out
    assert "demucs is not installed" in cli("separate mix.wav --splitter demucs --out out").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("mix.wav --splitter demucs:unknown", "demucs failed: unknown is neither a single pre-trained model"),
        ("mix.wav --splitter demucs:mute", "demucs wrote no stems"),
        ("mix.wav --splitter demucs --weights nowhere", "nowhere: no such folder"),
        ("three.wav --splitter demucs", "takes mono or stereo, and the recording has 3 channels"),
    ],
)
def test_a_failure_is_one_message_and_leaves_nothing(cli, programs, private_home, words, message):
    write("three.wav", np.stack([MIX] * 3, 1))
    status, _, err = cli(f"separate {words} --quiet --out out")
    assert (status, err.count("\n")) == (1, 1) and message in err and not list(private_home.rglob("*.wav"))


def test_cancelling_stops_it_and_its_workers(programs, private_home):
    def progress(done):
        if done > 0.4 and (programs / "pids").exists():
            raise Cancelled

    (programs / "hold").touch()
    with pytest.raises(Cancelled):
        sepeditor.Project("mix.wav").run_splitter("demucs", progress=progress)
    wait_for(lambda: all(gone(int(pid)) for pid in (programs / "pids").read_text().split()), 20)
    assert not list(private_home.rglob("*.wav"))


def test_progress_follows_a_download_and_the_bars_of_a_bag_of_models():
    progress, seen = Progress(), []
    for text in (
        "\r 50%|##| 40.0M/80.2M [00:01<00:01, 40MB/s]",
        "\nSelected model is a bag of 2 models. You will see that many progress bars per track.\n",
        "\r 4",
        "0%|##| 4/10 [00:01<00:01,  4.0seconds/s]",
        "\r100%|####| 10/10 [00:02<00:00,  4.0seconds/s]\n\r  0%|  | 0/10 [00:00<?, ?seconds/s]",
        "\r 50%|##| 5/10 [00:01<00:01,  4.0seconds/s]",
    ):
        progress.read(text)
        seen.append(progress.done)
    assert seen == pytest.approx([0.05, 0.05, 0.05, 0.28, 0.55, 0.775])
