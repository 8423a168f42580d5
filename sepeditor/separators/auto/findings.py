"""What a model found, for the user to see."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto.bands import COMPRESSION, SHORT, bands_for
from sepeditor.separators.auto.fitting import AutoModel
from sepeditor.separators.base import Components, Scene
from sepeditor.separators.common.factoriser import likeness

_HIGHEST_HZ = 24_000
_SAME_SPECTRUM = 0.85
_SAME_ACTIVITY = 0.95
"""Cosine similarities."""


def components(scene: Scene, fit: AutoModel) -> Components:
    """The components of the fit's summary, by source, the loudest first."""
    bands = bands_for(scene.audio.rate, SHORT)
    parts = [
        _merged(bases, activations.T) for bases, activations in zip(fit.summary.bases, fit.activations, strict=True)
    ]
    bases, activations = map(np.concatenate, zip(*parts, strict=True))
    shown = bands.stft.frequencies <= _HIGHEST_HZ
    spectra = bands.expand(bases)[:, shown]
    peaks = spectra.max(1, keepdims=True)
    activity = activations ** (1 / COMPRESSION) * peaks * fit.level
    shares = np.eye(len(parts)).repeat([len(part[0]) for part in parts], 0)
    top = float(bands.stft.frequencies[shown][-1])
    return Components(spectra / peaks, top, activity, bands.stft.times(fit.frames), shares)


def remarks(scene: Scene, fit: AutoModel) -> Iterator[str]:
    """A sentence for each instrument or set of examples that was set aside."""
    for index in np.flatnonzero(fit.rejected_hints):
        source = scene.project.sources[index]
        examples, instrument = scene.examples.get(source.id), scene.instruments.get(source.id)
        hint = f"the instrument {instrument.name}" if instrument and not examples else "its examples"
        yield f"{source.name} does not sound like {hint}, so its sound was learnt from the recording."


def _merged(bases: Array, activations: Array) -> tuple[Array, Array]:
    """One source's components, the loudest first, with those that are alike in spectrum or in time made one.

    A factorisation spends spare components on pieces of one sound, which nobody wants to drag one by one.
    """
    bases, activations = bases.copy(), activations.copy()
    while len(bases) > 1:
        alike = np.triu(
            np.maximum(likeness(bases, bases) / _SAME_SPECTRUM, likeness(activations, activations) / _SAME_ACTIVITY), 1
        )
        if alike.max() < 1:
            break
        kept, gone = np.unravel_index(alike.argmax(), alike.shape)
        bases[kept] = np.average(bases[[kept, gone]], 0, activations[[kept, gone]].sum(1) + TINY)
        activations[kept] += activations[gone]
        bases, activations = np.delete(bases, gone, 0), np.delete(activations, gone, 0)
    order = np.argsort(-activations.sum(1))
    return bases[order], activations[order]
