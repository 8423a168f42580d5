"""On the small checkpoint in `sample/`. Set SPLEETER_WEIGHTS to a folder of real weights to try those too."""

import os
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from sepeditor_spleeter import ARCHIVE, FILES, Spleeter
from sepeditor_spleeter.checkpoint import read_checkpoint
from sepeditor_spleeter.unet import UNet

from sepeditor.api import Control, InputError
from sepeditor.project.recording import ArrayRecording
from tests.sounds import RATE, melody, sdr

SAMPLE = Path(__file__).parent / "sample"
NOTES = melody([60, 67], 0.2)


def split(samples, folder):
    return np.concatenate(list(Spleeter().split(ArrayRecording(samples, RATE), folder, Control())), -1)


def test_the_networks_give_what_tensorflow_gives():
    tensors = read_checkpoint(*((SAMPLE / name).read_bytes() for name in FILES))
    masks = [UNet(tensors, index).mask(np.tile(tensors["input"], (8, 8, 1)))[::7, ::9] for index in range(2)]
    assert tensors["masks"].std() > 0.05
    np.testing.assert_allclose(masks, tensors["masks"], atol=1e-5)


def test_an_archive_splits_any_number_of_channels(tmp_path):
    with tarfile.open(tmp_path / ARCHIVE, "w:gz") as archive:
        for name in FILES:
            archive.add(SAMPLE / name, name)
    assert Spleeter().has_weights(tmp_path)
    audio = np.repeat(NOTES, 3, 0)
    stems = split(audio, tmp_path)
    np.testing.assert_allclose(stems.sum(0), audio, atol=1e-6)
    assert stems[0].any() and sdr(stems[0, :2].mean(0), stems[0, 2]) > 60


def test_missing_weights_are_named(tmp_path):
    assert not Spleeter().has_weights(tmp_path)
    with pytest.raises(InputError, match=f"holds no weights for Spleeter: it needs {ARCHIVE}"):
        split(NOTES, tmp_path)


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
