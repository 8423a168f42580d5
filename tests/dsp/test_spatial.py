import numpy as np
import pytest

from sepeditor.dsp import directions, spatial


def hermitian(rng, channels, *shape):
    roots = rng.standard_normal((*shape, channels, channels + 1, 2)) @ [1, 1j]
    return roots @ roots.conj().swapaxes(-1, -2)


def packed(matrices):
    return spatial.pack(np.moveaxis(matrices, (-2, -1), (0, 1)))


@pytest.mark.parametrize("channels", [1, 2, 3, 6])
def test_packed_arithmetic_is_matrix_arithmetic(channels):
    rng = np.random.default_rng(0)
    observed, total, covariances = (hermitian(rng, channels, *shape) for shape in ((4, 5), (4, 5), (3, 5)))
    inverse = np.linalg.inv(total)
    sides = np.array([inverse @ observed @ inverse, inverse])
    found = spatial.gradient_matrices(packed(observed), packed(total))
    np.testing.assert_allclose(found, packed(sides).swapaxes(0, 1), rtol=1e-3, atol=1e-3)
    traces = np.einsum("snfab,jfba->sjnf", sides, covariances).real
    np.testing.assert_allclose(spatial.traces(found, packed(covariances).swapaxes(0, 1)), traces, rtol=1e-3)


def test_a_silent_source_becomes_diffuse():
    found = spatial.unit_trace(np.zeros((1, 4, 1), np.float32), 0.01)
    np.testing.assert_allclose(found[0, :, 0], [0.5, 0.5, 0, 0])


def test_peaks_lie_at_the_pan_angles_even_with_opposed_channels():
    rng, angles = np.random.default_rng(0), np.radians([20, 60, 140])
    signals = rng.standard_normal((3, 50, 50)) * (rng.integers(0, 3, (50, 50)) == np.arange(3)[:, None, None])
    observed = spatial.outer(np.tensordot([np.cos(angles), np.sin(angles)], signals, 1))
    found, shares = directions.pan_peaks(observed)
    np.testing.assert_allclose(np.sort(found[:3]), angles, atol=0.01)
    assert shares[:3].sum() > 0.95
    assert not len(directions.pan_peaks(0 * observed)[0])


@pytest.mark.parametrize("channels", [2, 3])
def test_angular_likelihoods_are_the_complex_angular_gaussians(channels):
    rng = np.random.default_rng(0)
    x, roots = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((channels, 1, 1), (channels, channels)))
    x, matrix = x / np.linalg.norm(x), roots @ roots.conj().T
    matrix /= matrix.trace()
    distance = (x[:, 0, 0].conj() @ np.linalg.solve(matrix, x[:, 0, 0])).real
    found = spatial.angular_likelihoods(spatial.outer(x), spatial.pack(matrix)[None, :, None])
    expected = distance, -np.log(np.linalg.det(matrix).real * distance**channels)
    assert np.ravel(found) == pytest.approx(expected, rel=1e-3)
