import numpy as np
import pytest

from sepeditor.dsp import spatial, stereo

ANGLES = np.array([0.2, 0.8, 1.3])


def mixed(powers, covariances):
    return np.einsum("jtf,jcf->ctf", powers, covariances).astype(np.float32)


def delayed(gains, radians):
    """The covariances of sources that reach the right channel later."""
    return spatial.outer(np.array([gains, np.sqrt(1 - np.square(gains)) * np.exp(1j * np.array(radians))])).T[..., None]


def test_angles_are_found_to_a_fraction_of_a_degree():
    powers = np.random.default_rng(0).random((3, 200, 50)) ** 40
    angles, shares = stereo.find_angles(mixed(powers, stereo.point_covariances(ANGLES, 0)))
    assert np.sort(angles[:3]) == pytest.approx(ANGLES, abs=0.005)
    assert shares[2] > 10 * shares[3]


def test_filters_are_wieners_and_add_up_to_the_identity():
    powers, covariances = np.array([0.2, 0.5, 0.3]).reshape(3, 1, 1), delayed([0.9, 0.7, 0.3], [0, 1, -2])
    filters = stereo.wiener_filters(powers, covariances)[..., 0, 0]
    parts = [power.item() * spatial.unpack(each[:, 0]) for power, each in zip(powers, covariances, strict=True)]
    assert filters == pytest.approx(parts @ np.linalg.inv(sum(parts)), abs=1e-3)
    assert filters.sum(0) == pytest.approx(np.eye(2), abs=1e-6)


def test_three_points_powers_are_recovered_from_their_covariance():
    truth, covariances = np.array([0.6, 0.3, 0.1]).reshape(3, 1, 1), stereo.point_covariances(ANGLES, 2e-4)
    even = np.full((3, 1, 1), 1 / 3)
    found = stereo.refine_powers(mixed(truth, covariances), covariances, even, steps=500, prior_weight=0)
    assert found == pytest.approx(truth, abs=0.01)


def test_levels_and_delays_are_measured_where_a_source_is_alone():
    masks, covariances = np.eye(3)[:, :, None].repeat(4, 2), delayed([0.9, 0.7, 0.3], [0, 1, -2]).repeat(4, 2)
    assert stereo.measure_covariances(mixed(masks, covariances), masks) == pytest.approx(covariances, abs=0.004)
