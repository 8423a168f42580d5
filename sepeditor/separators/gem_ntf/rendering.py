"""Stems from a model, by the Wiener filter (16)."""

from dataclasses import replace

import numpy as np

from sepeditor.dsp import spatial
from sepeditor.dsp.arrays import Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.nmf import frame_blocks
from sepeditor.project.recording import read_spectra
from sepeditor.separators.base import Control, Model, Scene
from sepeditor.separators.common.factoriser import spectrogram_of
from sepeditor.separators.common.masks import masked_stems, soft_masks
from sepeditor.separators.gem_ntf import fitting, updates, voices
from sepeditor.separators.gem_ntf.observations import (
    STEADINESS_FRAMES,
    UNPLACED,
    observe,
    pooled_covariance,
    source_silence,
)
from sepeditor.separators.gem_ntf.state import NtfState


def render(scene: Scene, model: Model, bank: Filterbank, start: int, stop: int) -> Array:
    """(sources, channels, samples). Frames that the fit did not see are explained by its components first."""
    state, stft = NtfState.of(model, bank.frequencies), bank.stft
    frames = stft.frames(start, stop)
    unseen = ~np.isin(frames, model["frames"])
    voicing = state.voicing if unseen.any() and not len(state.peaks) else None  # Panning is surer than the notes.
    wide = range(frames.start - STEADINESS_FRAMES, frames.stop + STEADINESS_FRAMES)
    wide = voices.with_context(frames) if voicing else wide
    inner = slice(frames.start - wide.start, frames.stop - wide.start)
    spectra = read_spectra(scene.audio, stft, wide)
    spectrogram = spectrogram_of(scene, bank, 2, float(model["level"]), wide, spectra)
    observations = observe(
        spectrogram,
        pooled_covariance(spectrogram, spectra, state.axes if unseen.any() else state.axes[:1]),
        model["panning"],
    )
    activations = spectrogram.stored_activations(model)[1][inner]
    if unseen.any():
        silence, rows = source_silence(spectrogram, model["panning"]), np.flatnonzero(unseen) + inner.start
        likely = None
        if voicing:
            tracked = voices.tracked_power(spectrogram, spectra)
            likely = voices.component_probabilities(voicing, state.pool, bank, tracked, silence, Control())
        activations[unseen] = fitting.infer(state, observations, silence, likely, rows, scene.parameters)
    masks = soft_masks(updates.marked_variances(replace(state.factors, activations=activations), observations[inner]))
    if len(state.axes) == 1:
        return masked_stems(stft, spectra[:, inner], bank.spread(masks)[:, None], start, stop)
    return np.array([stft.inverse(image, start, stop) for image in _images(spectra[:, inner], masks, state, bank)])


def _images(spectra: Array, masks: Array, state: NtfState, bank: Filterbank) -> Array:
    """(sources, channels, frames, bins), by the multichannel filter. What lies off the axes goes by the masks alone."""
    axes, covariances = state.axes, state.factors.covariances
    covariances = covariances if covariances.shape[2] == 1 else bank.spread(covariances)
    images = np.empty((len(masks), *spectra.shape), np.complex64)
    for block in frame_blocks(spectra.shape[1], spectra[:, 0].size * len(masks)):
        part, shares = spectra[:, block], bank.spread(masks[:, block]).clip(0)
        if len(axes) == len(part):
            images[:, :, block] = spatial.wiener_images(part, shares, covariances, UNPLACED)
        else:
            along = np.tensordot(axes, part, 1)
            found = spatial.wiener_images(along, shares, covariances, UNPLACED)
            images[:, :, block] = np.einsum("ac,janf->jcnf", axes, found)
            images[:, :, block] += shares[:, None] * (part - np.tensordot(axes.T, along, 1))
    return images
