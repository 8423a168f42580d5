import numpy as np
import pytest
from scipy import ndimage

from sepeditor.dsp.clustering import divisive_clusters
from sepeditor.dsp.smoothing import binomial, box_mean, gaussian_weights, moving_minimum


@pytest.mark.parametrize("shape", [(2, 7, 9), (1, 1)])
def test_binomial_smoothing_is_the_kernel_with_repeated_edges(shape):
    expected = values = np.random.default_rng(0).random(shape)
    values.flags.writeable = False
    for axis in -2, -2, -1:
        expected = ndimage.correlate1d(expected, [0.25, 0.5, 0.25], axis, mode="nearest")
    assert binomial(values, frames=2, bands=1) == pytest.approx(expected)


def test_gaussian_weights_keep_a_constant():
    assert np.ones(4) @ gaussian_weights(np.array([0, 0.1, 0.5, 9]), 0.3) == pytest.approx(1, abs=1e-5)


def test_divisive_clusters_find_groups_and_leave_spare_ones_empty():
    points = np.array([[0, 0], [9, 9], [0.1, 0], [9, 9.1], [-7, 3]])
    assert sorted(sorted(rows.tolist()) for rows in divisive_clusters(points, np.ones(5), 3)) == [[0, 2], [1, 3], [4]]
    assert [len(rows) for rows in divisive_clusters(points[:2], np.ones(2), 3)] == [1, 1, 0]


def test_a_box_mean_is_a_uniform_filter():
    values = np.random.default_rng(0).random((9, 40), np.float32)
    for size in (1, 1), (3, 17), (5, 31):
        expected = ndimage.uniform_filter(values, size, mode="nearest")
        np.testing.assert_allclose(box_mean(values, *size), expected, rtol=1e-5)


@pytest.mark.parametrize("width", [1, 3, 7, 55])
def test_a_moving_minimum_is_scipys(width):
    values = np.random.default_rng(0).random((40, 3))
    np.testing.assert_equal(moving_minimum(values, width), ndimage.minimum_filter1d(values, width, 0))
