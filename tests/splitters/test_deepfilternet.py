"""With stand-ins for the networks. Set DEEPFILTERNET_WEIGHTS to a folder of real weights to try those too."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sepeditor.api import Control, InputError
from sepeditor.project.recording import ArrayRecording
from sepeditor.splitters.deepfilternet import ARCHIVE, HOP, DeepFilterNet, enhance, erb_widths
from tests.sounds import RATE, sdr

NOISE = np.random.default_rng(0).normal(0, 0.05, (2, 3 * RATE + 1)).astype(np.float32)


def split(folder):
    return np.concatenate(list(DeepFilterNet().split(ArrayRecording(NOISE, RATE), folder, Control())), -1)


def network(given, output, compute):
    """As much of an ONNX Runtime session as the plugin uses."""
    return SimpleNamespace(
        get_inputs=lambda: [SimpleNamespace(name=given)],
        get_outputs=lambda: [SimpleNamespace(name=output)],
        run=lambda names, inputs: [compute(inputs[given])],
    )


def test_gains_of_one_and_a_filter_of_the_present_frame_change_nothing():
    present = np.eye(10, dtype=np.float32)[4]
    networks = (
        network("feat_erb", "emb", lambda levels: levels),
        network("emb", "m", np.ones_like),
        network("emb", "coefs", lambda state: np.tile(present, (1, state.shape[2], 96, 1))),
    )
    for length in (1, HOP, 5 * HOP + 7):
        assert sdr(NOISE[0, :length], enhance(NOISE[0, :length], *networks)) > 100


def test_without_its_library_nothing_is_downloaded(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    monkeypatch.delattr(DeepFilterNet, "weights_url")
    status, _, err = cli("separate mix.wav --splitter deepfilternet --download --out out")
    assert status == 1 and "needs ONNX Runtime: install sepeditor's extra `splitters`" in err


def test_the_bands_cover_the_spectrum_and_none_is_under_two_bins():
    widths = erb_widths()
    assert (len(widths), widths.sum(), widths.min()) == (32, 481, 2)


def test_missing_and_wrong_weights_are_named(tmp_path):
    assert not DeepFilterNet().has_weights(tmp_path)
    with pytest.raises(InputError, match=f"holds no weights for DeepFilterNet: it needs {ARCHIVE}"):
        split(tmp_path)
    (tmp_path / ARCHIVE).write_text("<html>Not found</html>")
    with pytest.raises(InputError, match="is damaged, or is not the official export"):
        split(tmp_path)


@pytest.mark.skipif("DEEPFILTERNET_WEIGHTS" not in os.environ, reason="needs real weights")
def test_real_weights_find_no_speech_in_noise():
    pytest.importorskip("onnxruntime")
    assert sdr(NOISE, split(Path(os.environ["DEEPFILTERNET_WEIGHTS"]))[1]) > 20
