"""Components that the user gave to a source, on a method's own frequencies."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.document import Project


def pinned_spectra(project: Project, frequencies: Array) -> tuple[Array, Array]:
    """The pins at ascending frequencies, as (pins, bins) magnitudes with a peak of 1, and their sources' indices.

    Each bin takes the mean over the band that it stands for, so a coarse grid misses no partial. Pins of sources that
    are gone, and pins with nothing at these frequencies, are left out.
    """
    middles = (frequencies[1:] + frequencies[:-1]) / 2
    edges = np.concatenate([2 * frequencies[:1] - middles[:1], middles, 2 * frequencies[-1:] - middles[-1:]])
    spectra, sources = [], []
    for pin in project.pins:
        if pin.source in project.source_ids and len(pin.spectrum) > 1 and len(frequencies) > 1:
            steps = (np.arange(len(pin.spectrum) + 1) - 0.5) * pin.top / (len(pin.spectrum) - 1)
            spectrum = np.diff(np.interp(edges, steps, np.cumsum([0, *pin.spectrum]))).clip(0) / np.diff(edges)
            if spectrum.max() > 0:
                spectra.append(spectrum / spectrum.max())
                sources.append(project.source_ids.index(pin.source))
    return np.array(spectra, np.float32).reshape(len(sources), len(frequencies)), np.array(sources, int)
