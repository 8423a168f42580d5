import numpy as np
import pytest

from sepeditor.dsp.bands import constant_q_bands, mel_bands, semitone_bands
from sepeditor.dsp.scales import warp
from sepeditor.dsp.stft import Stft


@pytest.mark.parametrize("rate", [1000, 8000, 44100])
@pytest.mark.parametrize("count", [100, 400, 5000])
def test_the_filters_are_triangles_that_cover_every_bin(rate, count):
    stft = Stft.lasting(0.02, rate)
    bank = mel_bands(stft, count)
    assert (np.diff(bank.frequencies) > 0).all()
    spectra = np.random.default_rng(0).random((2, stft.bins), np.float32)
    triangles = np.array([np.interp(stft.frequencies, bank.frequencies, row) for row in np.eye(len(bank.frequencies))])
    pooled = bank.mean(spectra)
    np.testing.assert_allclose(pooled, spectra @ triangles.T / triangles.sum(1), atol=1e-3)
    np.testing.assert_allclose(bank.spread(pooled), pooled @ triangles, atol=1e-5)


def test_wide_filters_are_evenly_spaced_in_mels():
    steps = np.diff(warp(mel_bands(Stft(44100, 4096, 1024), 100).frequencies, "mel"))[30:]
    np.testing.assert_allclose(steps, steps.mean(), rtol=0.15)


def test_a_filter_for_every_bin_changes_nothing():
    spectra = np.random.default_rng(0).random((3, 513), np.float32)
    bank = mel_bands(Stft(16000, 1024, 512), 5000)
    np.testing.assert_array_equal(bank.spread(bank.mean(spectra)), spectra)


@pytest.mark.parametrize(
    "make", [lambda stft: semitone_bands(stft, 4), lambda stft: constant_q_bands(stft, lambda _: 24)]
)
def test_rectangular_filters_share_out_every_bin(make):
    stft = Stft(16000, 1024, 256)
    bank, spectra = make(stft), np.random.default_rng(0).random((2, stft.bins), np.float32)
    members = bank.spread(np.eye(len(bank.starts)))
    assert (members.sum(0) == 1).all() and bank.widths[1] == 1 < bank.widths[-2]
    np.testing.assert_allclose(bank.sum(spectra), spectra @ members.T, rtol=1e-5)
    np.testing.assert_allclose(bank.frequencies, bank.mean(stft.frequencies))
