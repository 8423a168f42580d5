"""How well a patch of spectrogram matches each place in another."""

import numpy as np

from sepeditor.dsp.arrays import Array


def match(template: Array, cover: Array, magnitudes: Array) -> tuple[Array, Array]:
    """For each place where the (frames, bands) template fits: the cosine of the angle between them, and the gain.

    Cells count as far as they are covered. The gain is the factor by which the template best fits.
    """
    count = len(magnitudes) - len(template) + 1
    if count < 1:
        return np.zeros(0), np.zeros(0)

    def slide(patch: Array, values: Array) -> Array:
        products = patch @ values.T
        return np.sum([row[lag : lag + count] for lag, row in enumerate(products)], 0)

    shared, own = slide(cover * template, magnitudes), float((cover * template**2).sum()) + 1e-20
    return shared / np.sqrt(own * slide(cover, magnitudes**2) + 1e-20), shared / own
