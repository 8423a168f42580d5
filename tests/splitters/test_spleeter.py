"""On small checkpoints of our own. Set SPLEETER_WEIGHTS to a folder of real weights for two stems to try those too."""

import os
import shutil
import socket
import tarfile
from pathlib import Path

import numpy as np
import pytest

from sepeditor.api import Control, InputError
from sepeditor.project.recording import ArrayRecording
from sepeditor.splitters.spleeter.checkpoint import read_checkpoint
from sepeditor.splitters.spleeter.models import FILES, Spleeter, SpleeterFive, SpleeterFour
from tests.commands import MIX, read
from tests.sounds import RATE, melody, sdr

MODELS = Path(__file__).parents[1] / "samples" / "spleeter"
SAMPLE, ARCHIVE = MODELS / "2stems", "2stems.tar.gz"
NOTES = melody([60, 67], 0.2)


def split(samples, folder, model=Spleeter):
    return np.concatenate(list(model().split(ArrayRecording(samples, RATE), folder, Control())), -1)


@pytest.mark.parametrize("model", [Spleeter(), SpleeterFour(), SpleeterFive()], ids=lambda model: model.name)
def test_the_masks_are_those_that_spleeter_gives(model):
    tensors = read_checkpoint(*((MODELS / f"{len(model.stems)}stems" / name).read_bytes() for name in FILES))
    masks = model.masks(np.tile(tensors["input"], (8, 8, 1)), model.load(MODELS), Control())
    assert tensors["masks"].std((1, 2)).min() > 0.001
    np.testing.assert_allclose(masks[:, ::7, ::9], tensors["masks"], atol=1e-5)


def test_each_stem_gets_its_share_of_the_squared_masks(monkeypatch):
    levels = np.float32([0.1, 0.2, 0.4, 0.8])
    monkeypatch.setattr(Spleeter, "masks", lambda self, image, *_: levels[:, None, None, None] + 0 * image)
    tone = np.float32(np.sin(np.arange(RATE) / 5) * np.hanning(RATE))[None]
    np.testing.assert_allclose(split(tone, MODELS, SpleeterFour), np.outer(levels**2 / 0.85, tone)[:, None], atol=1e-4)


def test_an_archive_splits_any_number_of_channels(tmp_path):
    with tarfile.open(tmp_path / ARCHIVE, "w:gz") as archive:
        for name in FILES:
            archive.add(SAMPLE / name, name)
    assert Spleeter().has_weights(tmp_path)
    audio = np.repeat(NOTES, 3, 0)
    stems = split(audio, tmp_path)
    np.testing.assert_allclose(stems.sum(0), audio, atol=1e-6)
    assert stems[0].any() and sdr(stems[0, :2].mean(0), stems[0, 2]) > 60


def test_the_command_needs_no_plugin(cli):
    assert cli("separate mix.wav --splitter spleeter-5 --out out --weights", str(MODELS)).status == 0
    assert sdr(MIX, sum(read(f"out/{name}.wav") for name in ("vocals", "piano", "drums", "bass", "other"))) > 100


def test_with_no_network_the_message_says_what_to_do(cli, monkeypatch):
    def offline(*_):
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")

    monkeypatch.setattr(socket, "getaddrinfo", offline)
    status, _, err = cli("separate mix.wav --splitter spleeter-4 --download --quiet --out out")
    assert (status, err.count("\n")) == (1, 1) and SpleeterFour.weights_url in err
    assert "name resolution. Try again when you are online, or fetch that file another way" in err


def test_missing_weights_and_those_of_another_model_are_named(tmp_path):
    assert not Spleeter().has_weights(tmp_path)
    with pytest.raises(InputError, match=f"holds no weights for Spleeter: it needs {ARCHIVE}"):
        split(NOTES, tmp_path)
    with pytest.raises(InputError, match="not Spleeter's for 4 stems: they are for 2 stems"):
        split(NOTES, SAMPLE, SpleeterFour)


@pytest.mark.parametrize("name", [*FILES, ARCHIVE])
@pytest.mark.parametrize("kept", [slice(100), slice(-100, None), slice(0)])
def test_damaged_weights_get_one_message(tmp_path, name, kept):
    if name != ARCHIVE:
        shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_bytes((SAMPLE / (FILES[1] if name == ARCHIVE else name)).read_bytes()[kept])
    with pytest.raises(InputError, match=r"are damaged, or not Spleeter's for 2 stems: [^\n]+$"):
        split(NOTES, tmp_path)


@pytest.mark.skipif("SPLEETER_WEIGHTS" not in os.environ, reason="needs real weights")
def test_real_weights_take_a_bass_line_for_accompaniment():
    bass = melody([33, 36, 40, 33] * 2, rolloff=2)
    assert sdr(bass, split(bass, Path(os.environ["SPLEETER_WEIGHTS"]))[1]) > 20
