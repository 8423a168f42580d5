import numpy as np

from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import ArrayRecording, read_spectra
from sepeditor.separators.common.masks import masked_stems, soft_masks


def test_sources_share_alike_where_none_is_heard():
    np.testing.assert_allclose(soft_masks(np.array([[0, 3], [0, 1]], np.float32)), [[0.5, 0.75], [0.5, 0.25]])


def test_masks_go_on_above_their_last_bin():
    audio, stft = np.random.default_rng(0).standard_normal((2, 900), np.float32), Stft(8000, 64, 16)
    spectra = read_spectra(ArrayRecording(audio, 8000), stft, stft.frames(100, 700))
    shares = np.float32([0.2, 0.8])[:, None, None]
    stems = masked_stems(stft, spectra, shares[..., None] * np.ones((spectra.shape[1], 10), np.float32), 100, 700)
    np.testing.assert_allclose(stems, shares * audio[:, 100:700], atol=1e-5)
