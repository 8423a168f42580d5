"""The stems over any span. Each segment is worked out by itself, so spans join exactly."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from sepeditor.dsp import spatial
from sepeditor.dsp.arrays import Array
from sepeditor.project.recording import read_spectra
from sepeditor.separators.auto import ntf, observations, posterior, spatial_em
from sepeditor.separators.auto.model import AutoModel
from sepeditor.separators.auto.observations import Observations
from sepeditor.separators.base import Scene
from sepeditor.separators.common.masks import soft_masks

_INFERRING_STEPS = 12
"""For a segment outside the excerpt, on every second frame."""
_REFINING_STEPS = 2
"""On every frame."""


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
            image = spatial.filtered(spread(filters[source]), signals)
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
        model = model._replace(priors=priors)
    observed = observations.with_pitch(scene, priors, segment, observations.observe(scene, priors, segment))
    data = observations.weigh(observed, priors, scene.audio.length)
    members = []
    for factors in _first_factors(scene, model, segment, observed):
        for _ in range(_REFINING_STEPS):
            factors = ntf.update(factors, data)
        members.append(factors)
    shares = posterior.power_shares(observed, priors, posterior.magnitude_shares(members, data))
    if not priors.position or priors.position.refined is None:
        return shares
    refined = soft_masks(spatial_em.refine_variances(observed, shares, priors.position.refined, priors.pitch_weight))
    return shares + np.float32(priors.position.filter_share) * (refined - shares)


def _first_factors(scene: Scene, model: AutoModel, segment: int, observed: Observations) -> list[ntf.Factors]:
    """The members, with activations for these frames from those of every second one."""
    members, frames = model.factors, model.frames
    if segment not in model.priors.segments:
        coarse = observed.only(slice(None, None, 2))
        data, frames = observations.weigh(coarse, model.priors, scene.audio.length), coarse.frames
        members = [factors.evenly(data.power) for factors in members]
        for _ in range(_INFERRING_STEPS):
            members = [ntf.update(factors, data) for factors in members]
    before = frames.searchsorted(observed.frames, "right") - 1
    after = np.minimum(frames.searchsorted(observed.frames), before[-1])
    return [ntf.Factors(w, (h[before] + h[after]) / 2, q, (g[before] + g[after]) / 2) for w, h, q, g in members]
