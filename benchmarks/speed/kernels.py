"""The speed of one iteration against its baselines, in CPU time on one thread, all in one run."""

import time
import warnings
from collections.abc import Callable

import numpy as np
from sklearn.decomposition import non_negative_factorization
from threadpoolctl import threadpool_limits

from benchmarks import transcriptions
from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import Array
from sepeditor.separators.gem_ntf import updates
from sepeditor.separators.gem_ntf.observations import Observations

BINS, FRAMES, COMPONENTS, SOURCES = 2049, 1292, 48, 3


def kl_ratios(precision: type = np.float32) -> tuple[float, float]:
    """How many times as fast as scikit-learn's one KL iteration is, and its time over that of its bare products.

    scikit-learn works in `precision`, and its set-up is taken out by timing one iteration and six.
    """
    data, activations, bases = _random((FRAMES, BINS), (FRAMES, COMPONENTS), (COMPONENTS, BINS))
    model, (x, w, h) = np.empty_like(data), (array.astype(precision) for array in (data, activations, bases))

    def scikit_learn(iterations: int) -> None:
        options = {"init": "custom", "solver": "mu", "beta_loss": 1, "tol": 0, "max_iter": iterations}
        with warnings.catch_warnings(action="ignore"):
            non_negative_factorization(x, w.copy(), h.copy(), COMPONENTS, **options)

    def products() -> object:
        np.matmul(activations, bases, out=model)
        np.matmul(activations, bases, out=model)
        return data @ bases.T, activations.T @ data

    ours, one, six, bare = _best_times(
        lambda: nmf.step(data, activations, bases), lambda: scikit_learn(1), lambda: scikit_learn(6), products
    )
    return (six - one) / 5 / ours, ours / bare


def gem_ratio() -> float:
    """How many times as fast as a plain transcription one GEM-NTF iteration is, on the same mono spectrogram."""
    shapes = (COMPONENTS, SOURCES), (COMPONENTS, BINS), (FRAMES, COMPONENTS), (1, FRAMES, BINS)
    shares, bases, activations, power, draws = _random(*shapes, (SOURCES, 1, FRAMES, BINS))
    precision = np.float32(100) * (draws > 0.9)
    factors = updates.NtfFactors(shares, bases, activations, np.ones((SOURCES, 1, 1), np.float32), np.empty(0))
    observations = Observations(power, precision[:, 0])
    noise = np.where(precision[:, 0].mT > 0, 0.01, np.inf)
    plain = [np.ascontiguousarray(array, float) for array in (shares.T, bases.T, activations, power[0].T, noise)]
    ours, theirs = _best_times(
        lambda: updates.iterate(factors, observations, updates.UpdateRule(em=True)),
        lambda: transcriptions.gem_iteration(*plain),
    )
    return theirs / ours


def _random(*shapes: tuple[int, ...]) -> list[Array]:
    rng = np.random.default_rng(0)
    return [rng.random(shape, np.float32) + np.float32(0.1) for shape in shapes]


def _best_times(*tasks: Callable[[], object], rounds: int = 7) -> list[float]:
    """The tasks take turns, so that a busy moment on the machine does not favour one."""
    times = np.empty((rounds, len(tasks)))
    with threadpool_limits(1):
        for row in times:
            for index, task in enumerate(tasks):
                began = time.process_time()
                task()
                row[index] = time.process_time() - began
    return times.min(0).tolist()


if __name__ == "__main__":
    print("KL iteration: {:.2f} times as fast as scikit-learn's, {:.2f} times its bare products".format(*kl_ratios()))
    print(f"KL iteration: {kl_ratios(np.float64)[0]:.2f} times as fast as scikit-learn's in float64")
    print(f"GEM-NTF iteration: {gem_ratio():.2f} times as fast as a plain transcription")
