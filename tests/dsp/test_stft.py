import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import ArrayRecording, read_spectra


@given(st.integers(1, 3000), st.sampled_from([16, 256, 1024]), st.sampled_from([2, 4, 8]), st.data())
def test_any_span_of_any_length_comes_back(length, size, overlap, data):
    samples = np.random.default_rng(length).normal(size=(2, length)).astype(np.float32)
    start = data.draw(st.integers(0, length - 1))
    stop = data.draw(st.integers(start + 1, length))
    stft = Stft(8000, size, size // overlap)
    spectra = read_spectra(ArrayRecording(samples, 8000), stft, stft.frames(start, stop))
    spectra.flags.writeable = False
    assert spectra.dtype == np.complex64
    np.testing.assert_allclose(stft.inverse(spectra, start, stop), samples[:, start:stop], atol=1e-5)


def test_a_full_scale_tone_reads_one_in_its_bin():
    stft = Stft.lasting(0.064, 16000)
    spectra = stft.forward(np.sin(2 * np.pi * 1000 * np.arange(4096) / 16000).astype(np.float32))
    assert stft.frequencies[np.abs(spectra[0]).argmax()] == 1000
    assert np.abs(spectra).max() == pytest.approx(1, abs=1e-3)


def test_a_click_is_loudest_in_the_frame_of_its_time():
    stft, samples = Stft(1000, 64, 16), np.zeros((1, 1000), np.float32)
    samples[0, 480] = 1
    frames = stft.frames(0, 1000)
    loudest = np.abs(read_spectra(ArrayRecording(samples, 1000), stft, frames))[0, :, 3].argmax()
    assert stft.times(frames)[loudest] == pytest.approx(0.48)
