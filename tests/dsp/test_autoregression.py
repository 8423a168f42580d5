import numpy as np
import pytest
from scipy.linalg import convolution_matrix
from scipy.signal import lfilter

from sepeditor.dsp.autoregression import disturbance, error_filter


def test_the_filter_of_an_autoregressive_process_is_recovered():
    taps = [1, -1.2, 0.7]
    samples = lfilter([1], taps, np.random.default_rng(0).normal(size=20000))
    assert error_filter(samples, 2) == pytest.approx(taps, abs=0.03)


def test_silence_is_not_predicted():
    assert list(error_filter(np.zeros(50), 3)) == [1, 0, 0, 0]


@pytest.mark.parametrize("count", [2, 9])
@pytest.mark.parametrize("weight", [0, 1])
def test_the_disturbance_solves_its_least_squares_problem(count, weight):
    rng = np.random.default_rng(0)
    samples, taps, gap = rng.normal(size=40), np.r_[1, rng.normal(size=4)], slice(15, 15 + count)
    penalties = weight * rng.random(count)
    filtering = convolution_matrix(taps, len(samples), "valid")
    system = np.vstack([filtering[:, gap], np.diag(np.sqrt(penalties))])
    expected = np.linalg.lstsq(system, np.r_[filtering @ samples, np.zeros(count)])[0]
    assert disturbance(samples, taps, gap, penalties) == pytest.approx(expected)
