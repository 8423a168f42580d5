"""Guides with their corrections. What one stem loses the others gain, so they always add up to the recording."""

from collections.abc import Mapping

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.guides import background, features, leakage, marks
from sepeditor.legacy.guides.features import POWER_FLOOR, band_power, cell_features
from sepeditor.legacy.guides.model import saved_background, saved_leakage
from sepeditor.legacy.guides.stems import RUN_FRAMES, GuidedStems
from sepeditor.legacy.scene import Model
from sepeditor.project.document import Project
from sepeditor.project.recording import Recording

_SILENCED_CLAIM = np.float32(1e-12)
"""What is left of a stem's claim under a mark, so that shares are defined where all the others are silent."""


def render_guides(
    audio: Recording, guides: Mapping[int, Recording], project: Project, model: Model, start: int, stop: int
) -> Array:
    """(guides + 1, channels, samples): the corrected guides, then what belongs to the sources that have none.

    They add up to the audio. The corrections are added to the guides' own waveforms.
    """
    stems = GuidedStems(audio, guides, project)
    out = np.zeros((len(guides) + 1, audio.channels, stop - start), np.float32)
    step = RUN_FRAMES * stems.stft.hop
    for first in range(start, stop, step):
        last = min(first + step, stop)
        samples = _corrected(stems, model, first, last) if model else stems.read(first, last)
        out[: len(samples), :, first - start : last - start] = samples
    return out


def _corrected(stems: GuidedStems, model: Model, start: int, stop: int) -> Array:
    """(stems, channels, samples), with leakage and marked cells moved, and then the backgrounds' second opinion."""
    stft, bands, scale = stems.stft, stems.bands, model["scale"]
    outer = max(features.CONTEXT_FRAMES + leakage.CONTEXT_FRAMES, marks.CONTEXT_FRAMES)
    inner = background.CONTEXT_FRAMES
    frames = _widened(stft.frames(start, stop), inner)
    first, last = stft.span(_widened(frames, outer))
    samples = stems.read(first, last)
    spectra = stft.forward(scale * samples)
    power = band_power(spectra, bands)
    leaked = np.zeros_like(power)
    for stem, name in enumerate(stems.sources):
        if network := saved_leakage(model, name):
            leaked[stem] = leakage.leakage_share(network, cell_features(spectra[stem], power[stem], bands), power[stem])
    silent = stems.silence(_widened(frames, outer), stft.frequencies)
    error = np.zeros_like(power)
    for stem in np.flatnonzero(silent.any((1, 2, 3))).tolist():
        error[stem] = marks.marked_error(silent[stem].max(0)[:, bands.starts], power[stem], power.sum(0))
    spectra, power, leaked, silent, error = (x[..., outer:-outer, :] for x in (spectra, power, leaked, silent, error))

    heard = 1 - silent
    shared = np.minimum(heard.sum(0) - heard, 1)  # A stem gives nothing up where all the others are marked silent.
    claims = bands.spread(power * (1 - leaked) + POWER_FLOOR)[:, None] * (heard + _SILENCED_CLAIM)
    lost = silent * bands.spread(error)[:, None] + heard * shared * bands.spread(leaked)[:, None]
    change = _transfer(-lost * spectra, claims)

    mixture, gained = spectra.sum(0), np.zeros_like(spectra)
    for stem, name in enumerate(stems.sources):
        if learnt := saved_background(model, name):
            gained[stem] = background.second_opinion(learnt, spectra[stem] + change[stem], mixture, bands)
    change += _transfer(gained * (heard * shared), claims)
    return samples[..., start - first : stop - first] + stft.inverse(change[..., inner:-inner, :], start, stop) / scale


def _widened(frames: range, context: int) -> range:
    return range(frames.start - context, frames.stop + context)


def _transfer(gained: Array, claims: Array) -> Array:
    """The change in each stem, if what each has `gained` comes from the others in proportion to their `claims`."""
    if len(gained) == 2:
        return gained - gained[::-1]
    change = gained.copy()
    for stem, amount in enumerate(gained):
        if amount.any():
            shares = claims.copy()
            shares[stem] = 0
            change -= shares / shares.sum(0) * amount
    return change
