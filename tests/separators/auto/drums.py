import numpy as np

from tests.sounds import RATE


def hits(seconds=4.0):
    """Bursts of noise, four a second."""
    time = np.arange(round(seconds * RATE)) / RATE
    return (0.3 * np.exp(-(time % 0.25) * 40) * np.random.default_rng(0).normal(size=len(time)))[None]
