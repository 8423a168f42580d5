"""What a model found, for the user to see."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.spatial import unpack
from sepeditor.separators.auto.model import AutoModel
from sepeditor.separators.base import Components, Scene
from sepeditor.separators.common.factoriser import likeness
from sepeditor.separators.common.pitch_tracking import MOST_VOICES

_HIGHEST_HZ = 24_000
_SAME_SPECTRUM = 0.85
_SAME_ACTIVITY = 0.95
"""Cosine similarities."""


def components(fit: AutoModel) -> Components:
    """The first member's components, by the source that has most of each, the loudest first."""
    bands, (bases, activations, allocation, _) = fit.priors.grid.bands, fit.factors[0]
    owners = allocation.argmax(0)
    groups = (owners == source for source in np.unique(owners))
    parts = [_merged(bases[rows], activations.T[rows], allocation.T[rows]) for rows in groups]
    bases, activations, shares = map(np.concatenate, zip(*parts, strict=True))
    shown = bands.stft.frequencies <= _HIGHEST_HZ
    spectra = np.sqrt(bands.spread(bases)[:, shown])
    peaks = spectra.max(1, keepdims=True)
    activity = np.sqrt(activations) * peaks * fit.priors.grid.level
    top = float(bands.stft.frequencies[shown][-1])
    return Components(spectra / peaks, top, activity, bands.stft.times(fit.frames), shares)


def panning(fit: AutoModel) -> Array | None:
    """Each source's amplitude in each channel, from its spatial covariances in the bands where it sounds."""
    if not (place := fit.priors.position):
        return None
    (bases, activations, allocation, _), grid = fit.factors[0], fit.priors.grid
    powers = (allocation * activations.sum(0)) @ bases * grid.bands.areas
    matrices = unpack(
        np.einsum("jpf,jf->pj", place.covariances if place.refined is None else place.refined, powers)
    ).real
    gains = np.einsum("ac,abj,bc->jc", grid.mixing, matrices, grid.mixing).clip(0) + TINY
    return np.sqrt(gains / gains.sum(1, keepdims=True))


def remarks(scene: Scene, fit: AutoModel) -> Iterator[str]:
    """A sentence for each instrument, set of examples or setting that the result does not bear out."""
    if scene.parameters["pitch_tracking"] == "on" and fit.priors.pitch_weight < 0.5 and not fit.is_first_draft:
        why = "the marks do not fit one note at a time" if fit.priors.pitch else f"it needs 2 to {MOST_VOICES} sources"
        yield f"Pitch tracking is on, but counts for little or nothing: {why}."
    for index in np.flatnonzero(fit.contradicted):
        source = scene.project.sources[index]
        examples, instrument = scene.examples.get(source.id), scene.instruments.get(source.id)
        hint = f"the instrument {instrument.name}" if instrument and not examples else "its examples"
        yield f"Another source sounds more like {hint} than {source.name} does. Check which is which."


def _merged(bases: Array, activations: Array, shares: Array) -> tuple[Array, Array, Array]:
    """One source's components, the loudest first, with those that are alike in spectrum or in time made one.

    A factorisation spends spare components on pieces of one sound, which nobody wants to drag one by one.
    """
    bases, activations, shares = bases.copy(), activations.copy(), shares.copy()
    while len(bases) > 1:
        spectra, activity = (likeness(np.sqrt(x), np.sqrt(x)) for x in (bases, activations))
        alike = np.triu(np.maximum(spectra / _SAME_SPECTRUM, activity / _SAME_ACTIVITY), 1)
        if alike.max() < 1:
            break
        kept, gone = np.unravel_index(alike.argmax(), alike.shape)
        for values in bases, shares:
            values[kept] = np.average(values[[kept, gone]], 0, activations[[kept, gone]].sum(1) + TINY)
        activations[kept] += activations[gone]
        bases, activations, shares = (np.delete(x, gone, 0) for x in (bases, activations, shares))
    order = np.argsort(-activations.sum(1))
    return bases[order], activations[order], shares[order]
