"""The notes' gains, fitted to all channels at once (section 3.2)."""

from collections.abc import Sequence

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.dsp import nmf


def source_spectra(
    magnitudes: Array,
    panning: Array,
    bases: Sequence[Array],
    *,
    beta: float,
    steps: int,
    present: Array | None = None,
    penalty: Array | None = None,
) -> Array:
    """Algorithm 5, then equation 25: (sources, frames, bands) from (channels, frames, bands).

    Gains start level rather than at random, so a frame's result depends on that frame alone. `present` is (channels,
    frames), 0 where a channel is to be ignored; `penalty` is what marks multiply the cost of each result by.
    """
    level = magnitudes.sum((0, 2))[:, None] / np.float32(len(magnitudes))
    gains = [np.repeat(level / len(rows) + nmf.FLOOR, len(rows), axis=1) for rows in bases]
    spectra = np.stack([gain @ rows for gain, rows in zip(gains, bases, strict=True)])
    sides = np.empty((len(bases), 2, *spectra.shape[1:]), np.float32)
    for _ in range(steps):
        model = np.tensordot(panning, spectra, 1) + TINY
        falling, rising = nmf.gradient_parts(magnitudes, model, beta)
        rising = np.ones_like(model) if rising is None else rising
        sides[:, 0] = np.tensordot(panning.T, falling, 1)
        sides[:, 1] = np.tensordot(panning.T, rising if present is None else rising * present[..., None], 1)
        if penalty is not None:
            sides[:, 1] *= penalty
        for gain, rows, side, spectrum in zip(gains, bases, sides, spectra, strict=True):
            above, below = side @ rows.T
            np.maximum(gain * above / (below + TINY), nmf.FLOOR, out=gain)  # Equation 20.
            np.matmul(gain, rows, out=spectrum)
    return spectra
