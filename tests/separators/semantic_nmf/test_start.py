import numpy as np

from sepeditor.dsp.bands import mel_bands
from sepeditor.dsp.stft import Stft
from sepeditor.separators.semantic_nmf import start
from tests.sounds import RATE, melody

STFT = Stft.lasting(0.093, RATE)
BANK = mel_bands(STFT, 400)


def test_notes_follow_equation_1():
    hz = 27.5 * 2 ** (50 / 12) * np.arange(1, 21)
    hz = hz[hz < RATE / 2, None]
    note = (np.cos(2 * np.pi * np.arange(STFT.size) * hz / RATE) / np.sqrt(hz)).sum(0)
    plain = BANK.mean(np.abs(np.fft.rfft(note * STFT.window)))
    notes = start.note_spectra(STFT, BANK)
    assert len(notes) == 88
    np.testing.assert_allclose(notes[50], plain / np.linalg.norm(plain), atol=1e-5)


def test_the_detectors_follow_equations_3_to_5():
    gains = np.random.default_rng(0).random(88) ** 4
    shares = gains / gains.sum()
    np.testing.assert_allclose(np.log2(start.flatness(gains[None]) + 1), -shares @ np.log2(shares) / np.log2(88))
    c = np.correlate(gains, gains, "full")[87:]
    np.testing.assert_allclose(start.octave_peak(gains[None]), (c[12] / c[10] + c[12] / c[14]) / 2)


def test_the_papers_thresholds_tell_noise_from_a_note():
    sounds = np.array([melody([69], 1)[0], np.random.default_rng(0).standard_normal(RATE)])
    note, noise = BANK.mean(np.abs(STFT.forward(sounds))) @ start.note_spectra(STFT, BANK).T
    assert start.flatness(note).max() < 0.86 < start.flatness(noise).min()
    assert start.octave_peak(note).min() > 1.05 > np.median(start.octave_peak(noise))


def test_nndsvd_follows_its_definition():
    rng = np.random.default_rng(0)
    data = rng.random((60, 5)) ** 3 @ rng.random((5, 40)) ** 3 + 0.01 * rng.random((60, 40))
    activations, bases = start.nndsvd(data, 3)
    left, values, right = np.linalg.svd(data)
    for k in range(3):
        halves = [values[k] * np.outer((s * left[:, k]).clip(0), (s * right[k]).clip(0)) for s in (1, -1)]
        np.testing.assert_allclose(np.outer(activations[:, k], bases[k]), max(halves, key=np.linalg.norm), atol=1e-6)
