"""The stems over any span. Each segment is worked out by itself, so spans join exactly."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from sepeditor.dsp import spatial
from sepeditor.dsp.arrays import Array
from sepeditor.dsp.nmf import frame_blocks
from sepeditor.project.recording import read_spectra
from sepeditor.separators.auto import posterior, spatial_em
from sepeditor.separators.auto.model import AutoModel
from sepeditor.separators.base import Scene
from sepeditor.separators.common.masks import soft_masks


def render(scene: Scene, model: AutoModel, key: Hashable, start: int, stop: int) -> Array:
    """(sources, channels, samples), which add up to the audio. `key` stands for the model and its marks."""
    grid, length = model.priors.grid, scene.audio.length
    stft, spread = grid.bands.stft, grid.bands.spread
    frames, segments = stft.frames(start, stop), grid.segments(start, stop)
    rows = slice(skipped := frames.start - grid.frames(segments.start, length).start, skipped + len(frames))
    parts = [scene.analysis((key, each), partial(_variances, scene, model, each)) for each in segments]
    variances = np.concatenate(parts, 1)[:, rows]
    spectra, place = read_spectra(scene.audio, stft, frames), model.priors.position
    stems = np.empty((len(variances), scene.audio.channels, stop - start), np.float32)
    masks, filters = soft_masks(variances), None
    if place and place.refined is not None:
        share = np.float32(place.filter_share)
        filters = share * spatial.wiener_filters(variances, place.refined, 0)
        diagonal = np.arange(filters.shape[1])
        filters[:, diagonal, diagonal] += (1 - share) * masks[:, None]
    for source, mask in enumerate(masks[:-1]):
        if filters is None:
            image = spread(mask) * spectra
        else:
            signals = grid.signals(spectra)
            image = np.empty_like(signals)
            for block in frame_blocks(len(frames), 2 * len(signals) ** 2 * stft.bins):
                image[:, block] = spatial.filtered(spread(filters[source, :, :, block]), signals[:, block])
            if len(signals) < len(spectra):  # What lies outside the signals is masked.
                image = np.tensordot(grid.mixing.T, image - spread(mask) * signals, 1) + spread(mask) * spectra
        stems[source] = stft.inverse(image, start, stop)
    stems[-1] = scene.audio.read(start, stop) - stems[:-1].sum(0)
    return stems


def _variances(scene: Scene, model: AutoModel, segment: int) -> Array:
    """(sources, frames, bands), as shares of each cell's."""
    priors = model.priors
    if (place := priors.position) and place.refined is not None:
        priors = priors._replace(position=place._replace(covariances=place.refined))
    observed, shares = posterior.on_segment(scene, priors, model.factors, model.frames, segment)
    if not priors.position or priors.position.refined is None:
        return shares
    refined = soft_masks(spatial_em.refine_variances(observed, shares, priors.position.refined, priors.pitch_weight))
    return shares + np.float32(priors.position.filter_share) * (refined - shares)
