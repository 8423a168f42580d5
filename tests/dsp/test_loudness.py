import numpy as np
import pytest

from sepeditor.dsp.loudness import block_powers, integrated_loudness


def loudness(samples, rate):
    return integrated_loudness(block_powers(samples, rate))


def sine(hz, rate, seconds=2):
    return np.sin(2 * np.pi * hz * np.arange(seconds * rate) / rate)[None]


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_a_full_scale_sine_reads_as_the_standard_says_at_any_rate(rate):
    assert loudness(sine(997, rate), rate) == pytest.approx(-3.01, abs=0.02)
    assert loudness(sine(997, rate).repeat(2, 0), rate) == pytest.approx(0, abs=0.02)


def test_treble_counts_more_and_deep_bass_less():
    assert loudness(sine(10000, 48000), 48000) == pytest.approx(-3.01 - 0.691 + 4.04, abs=0.05)
    assert loudness(sine(20, 48000), 48000) < -15


def test_pauses_do_not_count_and_silence_has_no_loudness():
    tone = sine(997, 8000, 20)
    assert loudness(np.concatenate([tone, 0.01 * tone, 0 * tone], 1), 8000) == pytest.approx(-3.01, abs=0.05)
    assert loudness(0 * tone, 8000) == loudness(tone[:, :1], 8000) == -np.inf
