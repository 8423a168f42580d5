import numpy as np

from sepeditor.separators.auto_debleed import cancellation
from sepeditor.separators.auto_debleed.band import delayed


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.complex64)


def test_conjugate_gradients_reach_the_normal_equations():
    rng = np.random.default_rng(0)
    targets, inputs = noise(rng, 3, 2, 50), noise(rng, 3, 6, 50)
    weights, prior = rng.random((3, 2, 50), np.float32), rng.random((2, 6), np.float32) * np.float32([1, 1, 0] * 2)
    taps, _ = cancellation.solve(targets, inputs, weights, np.zeros((3, 2, 6), np.complex64), prior, steps=8)
    for k, channel in np.ndindex(3, 2):
        used = prior[channel] > 0
        weighted = inputs[k, used].conj() * weights[k, channel]
        normal = weighted @ inputs[k, used].T + np.diag(1 / prior[channel, used])
        expected = np.linalg.solve(normal, weighted @ targets[k, channel])
        np.testing.assert_allclose(taps[k, channel, used], expected, atol=1e-5)
        assert not taps[k, channel, ~used].any()


def test_prediction_is_a_sum_over_paths_and_lags():
    rng = np.random.default_rng(1)
    sources, paths = noise(rng, 2, 3, 9), np.array([[0, 1, 1], [0, 0, 0], [1, 0, 0]], bool)
    taps = noise(rng, 2, 3, len(cancellation.LAGS))
    expected = np.zeros_like(sources)
    for path, (into, source) in enumerate(np.argwhere(paths)):
        for frame, index in np.ndindex(9, len(cancellation.LAGS)):
            if 0 <= (then := frame - cancellation.LAGS[index]) < 9:
                expected[:, into, frame] += taps[:, path, index] * sources[:, source, then]
    filters = cancellation.Filters.unpack(paths, taps, np.ones(taps.shape[1:]))
    np.testing.assert_allclose(
        filters.predict(delayed(sources, cancellation.LAGS).reshape(2, -1, 9)), expected, atol=1e-5
    )
