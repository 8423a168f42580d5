import numpy as np
import pytest

from sepeditor.dsp.mel import MelBank
from sepeditor.dsp.scales import warp
from sepeditor.dsp.stft import Stft


@pytest.mark.parametrize("rate", [1000, 8000, 44100])
@pytest.mark.parametrize("count", [100, 400, 5000])
def test_the_filters_are_triangles_that_cover_every_bin(rate, count):
    stft = Stft.lasting(0.02, rate)
    bank = MelBank(stft, count)
    assert (np.diff(bank.frequencies) > 0).all()
    spectra = np.random.default_rng(0).random((2, stft.bins), np.float32)
    triangles = np.array([np.interp(stft.frequencies, bank.frequencies, row) for row in np.eye(len(bank.frequencies))])
    pooled = bank.pool(spectra)
    np.testing.assert_allclose(pooled, spectra @ triangles.T / triangles.sum(1), atol=1e-3)
    np.testing.assert_allclose(bank.spread(pooled), pooled @ triangles, atol=1e-5)


def test_wide_filters_are_evenly_spaced_in_mels():
    steps = np.diff(warp(MelBank(Stft(44100, 4096, 1024), 100).frequencies, "mel"))[30:]
    np.testing.assert_allclose(steps, steps.mean(), rtol=0.15)


def test_a_filter_for_every_bin_changes_nothing():
    spectra = np.random.default_rng(0).random((3, 513), np.float32)
    bank = MelBank(Stft(16000, 1024, 512), 5000)
    np.testing.assert_array_equal(bank.spread(bank.pool(spectra)), spectra)
