import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from sepeditor.dsp.autoregression import error_filter, error_filters


def test_the_filter_of_an_autoregressive_process_is_recovered():
    taps = [1, -1.2, 0.7]
    samples = lfilter([1], taps, np.random.default_rng(0).normal(size=20000))
    assert error_filter(samples, 2) == pytest.approx(taps, abs=0.03)


def test_silence_is_not_predicted():
    assert list(error_filter(np.zeros(50), 3)) == [1, 0, 0, 0]


def test_many_filters_at_once_solve_the_normal_equations():
    frames = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(3, 200)))
    lags = np.array([np.correlate(frame, frame, "full")[199:205] for frame in frames])
    expected = [np.r_[1, -np.linalg.solve(toeplitz(row[:-1]), row[1:])] for row in lags]
    np.testing.assert_allclose(error_filters(lags), expected, atol=1e-6)
