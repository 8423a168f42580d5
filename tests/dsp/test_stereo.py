import numpy as np
import pytest

from sepeditor.dsp import stereo

ANGLES = np.array([0.2, 0.8, 1.3])


def mixed(powers, spatial_covariances):
    return np.einsum("jtf,jcf->ctf", powers, spatial_covariances)


def matrix(left, right, cross):
    return np.array([[left, cross], [cross, right]])


def test_points_are_found_to_a_fraction_of_a_degree():
    powers = np.random.default_rng(0).random((3, 200, 50)) ** 40
    angles, shares = stereo.find_positions(mixed(powers, stereo.point_covariances(ANGLES, 0, 50)))
    assert np.sort(angles[:3]) == pytest.approx(ANGLES, abs=0.005)
    assert shares[2] > 10 * shares[3]


def test_filters_are_wieners_and_add_up_to_the_identity():
    powers, spatial_covariances = np.array([0.2, 0.5, 0.3]).reshape(3, 1, 1), stereo.point_covariances(ANGLES, 0.01, 1)
    filters = stereo.wiener_filters(powers, spatial_covariances)[..., 0, 0]
    parts = [power.item() * matrix(*image[:, 0]) for power, image in zip(powers, spatial_covariances, strict=True)]
    assert filters == pytest.approx(parts @ np.linalg.inv(sum(parts)), abs=1e-3)
    assert filters.sum(0) == pytest.approx(np.eye(2), abs=1e-6)


def test_three_points_powers_are_recovered_from_their_covariance():
    truth, spatial_covariances = np.array([0.6, 0.3, 0.1]).reshape(3, 1, 1), stereo.point_covariances(ANGLES, 1e-4, 1)
    found = stereo.refine_powers(
        mixed(truth, spatial_covariances), spatial_covariances, np.full((3, 1, 1), 1 / 3), steps=500, prior_weight=0
    )
    assert found == pytest.approx(truth, abs=0.01)


def test_images_are_measured_where_a_source_is_alone():
    masks = np.eye(3)[:, :, None].repeat(4, 2)
    spatial_covariances = stereo.point_covariances(ANGLES, 0, 4)
    assert stereo.measure_covariances(mixed(masks, spatial_covariances), masks, smoothing=1) == pytest.approx(
        spatial_covariances, abs=0.004
    )
