"""Learning one segment's model from an excerpt: the paths, then a filter for each, then what the filters leave."""

from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.auto_debleed import (
    activity,
    cancellation,
    drum_gate,
    dynamics,
    postfilter,
    room_tone,
    tracking,
)
from sepeditor.separators.auto_debleed.band import Band, analyse_all, synthesise
from sepeditor.separators.auto_debleed.excerpt import Excerpt
from sepeditor.separators.auto_debleed.model import Segment
from sepeditor.separators.auto_debleed.paths import Paths, find_paths
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.base import Control

_DRAFT_HZ = 3500
"""Most of the bleed lies below. A draft stops here, and above it half the rounds are enough."""
_NEGLIGIBLE_SHARE = 1e-5
"""Of a track's energy. With less bleed a filter does more harm than good, and the track is left alone."""


def fit_segment(pipeline: Pipeline, excerpt: Excerpt, earlier: Segment | None, control: Control) -> Iterator[Segment]:
    """Yield a draft if one is wanted, then the final model. `earlier` is a finished model with the same window."""
    stft, bands = pipeline.filter_stft, cancellation.band_bins(pipeline.filter_stft)
    samples = np.concatenate([pipeline.audio.read(*span) for span in excerpt.spans], 1)
    whole = pipeline.filter_band(analyse_all(samples, stft, control.part(0, 0.05)), excerpt.origins(stft))
    loudness = np.array([(np.abs(channel) ** 2).sum(0) for channel in whole.spectra.swapaxes(0, 1)])
    usable = excerpt.usable(stft, loudness, cancellation.LAGS[-1] * stft.hop)
    rough, found = _strongest_paths(pipeline, whole, usable, control.part(0.05, 0.15))
    paths = rough > 0
    compressors = earlier.compressors if earlier else dynamics.no_compressors(len(paths))
    free = (paths.any(0) | paths.any(1)) & ~pipeline.is_drum & ~pipeline.delayed
    if not earlier and (free & paths.any(1) & pipeline.changeable).any():
        seen = dynamics.Observations(samples, stft, whole.presence, usable, rough, pipeline.loudest)
        compressors = dynamics.fit(seen, free, control.part(0.15, 0.2))
        del seen
    if compressors[:, 0].any():
        samples *= dynamics.expansion(
            ArrayRecording(samples, stft.rate), compressors, pipeline.loudest, 0, excerpt.length
        )
        for channel in np.flatnonzero(compressors[:, 0]):
            whole.spectra[:, [channel]] = analyse_all(samples[[channel]], stft, control.part(0.2, 0.2))
        whole = Band(whole.spectra, whole.presence)
    taps = np.zeros((bands[-1].stop, paths.sum(), len(cancellation.LAGS)), np.complex64)
    variances = np.tile(rough[paths, None].astype(np.float32) * cancellation.LAG_PRIOR, (len(bands), 1, 1))
    warm = earlier is not None and _warm_start(taps, variances, paths, earlier)
    energies = np.zeros((len(bands), *paths.shape))
    draft_bands = sum(stft.frequencies[bins.start] < _DRAFT_HZ for bins in bands)

    def without_masks(chosen: Array) -> Segment:
        """The filters of some of the paths. They are copies, since the fit may go on."""
        filters, empty = (taps[:, chosen[paths]], variances[:, chosen[paths]]), np.zeros(0, np.float32)
        changed = chosen.any(1) & pipeline.view.targets
        about = energies.sum(0), found.alike, np.array(excerpt.omitted_marks), changed, compressors
        return Segment(chosen, *filters, *about, *[empty] * 8)

    def fit_band(index: int) -> None:
        band, filters = whole[bands[index]], cancellation.Filters.unpack(paths, taps[bands[index]], variances[index])
        rounds = -(-pipeline.scene.parameters["rounds"] // ((1 if index < draft_bands else 2) * (2 if warm else 1)))
        estimate = cancellation.initial_estimate(band, filters)
        for _ in control.part(0.2 + 0.6 * index / len(bands), 0.2 + 0.6 * (index + 1) / len(bands)).steps(rounds):
            estimate, filters = cancellation.learn(band, estimate, filters, usable)
        taps[bands[index]], variances[index] = filters.taps[:, paths], filters.gains[paths]
        energies[index] = cancellation.source_energies(estimate, filters, pipeline.layout.owners)
        # The excerpt is large, so the bleed takes the place of its spectra.
        band.spectra[:] -= estimate.cleaned

    if not paths.any():
        yield without_masks(paths)
        return
    list(control.map(fit_band, range(draft_bands)))
    if control.drafts and not warm and draft_bands < len(bands):
        yield without_masks(paths)
    list(control.map(fit_band, range(draft_bands, len(bands))))
    whole.spectra[bands[-1].stop :] = 0
    subtracted = synthesise(whole.spectra, stft, 0, excerpt.length, control.part(0.8, 0.83))
    whole = Band(np.empty(0))
    shares = (np.vecdot(subtracted, subtracted) / (np.vecdot(samples, samples) + TINY))[:, None]
    samples -= subtracted
    segment = without_masks(paths & (shares > _NEGLIGIBLE_SHARE))
    if segment.changed.any():
        # Each signal gives way to its spectra, since this is where a fit needs most memory.
        samples = analyse_all(samples, pipeline.mask_stft, control.part(0.83, 0.85))
        subtracted = analyse_all(subtracted, pipeline.mask_stft, control.part(0.85, 0.88))
        segment = _fit_masks(pipeline, excerpt, segment, samples, subtracted, control.part(0.88, 1))
    yield segment


def _strongest_paths(pipeline: Pipeline, whole: Band, usable: Array, control: Control) -> tuple[Array, Paths]:
    """The rough power gains of each channel's strongest paths, and all that was found."""
    layout, parameters = pipeline.layout, pipeline.scene.parameters
    # Of a set of copies, only the first is used as a source.
    copies = (layout.originals != np.arange(len(usable))) & (layout.owners[layout.originals] >= 0)
    allowed = pipeline.neighbours & ~copies & pipeline.view.targets.any()
    # The overheads hear a drum as well as it hears the others. Its hits, and not the delay, say which sound is its own.
    caution, direction = parameters["caution"], parameters["direction"] & ~pipeline.is_drum
    found = find_paths(whole, pipeline.filter_stft, usable, allowed, control, caution=caution, direction=direction)
    # Paths with more than enough evidence are ranked by their gains alone.
    ranks = np.argsort(-found.gains * np.minimum(found.evidence, caution + 1), 1, kind="stable").argsort(1)
    return found.gains * ((found.evidence > 0) & (ranks < parameters["neighbours"])), found


def _fit_masks(
    pipeline: Pipeline, excerpt: Excerpt, segment: Segment, cleaned: Array, taken: Array, control: Control
) -> Segment:
    """The segment with its postfilter, rests and noise, from the spectra of what the filters left and took."""
    stft = pipeline.mask_stft
    centres, changed = excerpt.origins(stft), segment.changed & pipeline.close
    whole = pipeline.band(cleaned, stft, centres)
    level_variances = np.zeros(len(changed), np.float32)
    gain_variances = np.zeros((len(changed), tracking.band_count(stft.bins)), np.float32)

    def track(channel: int) -> None:
        if channel not in pipeline.drums:
            level_variances[channel] = tracking.follow_level(whole, taken, channel)
        gain_variances[channel] = tracking.correct(whole, taken, channel)

    channels = np.flatnonzero(changed).tolist()
    list(control.map(track, channels))
    powers = pipeline.band_powers(whole.spectra, taken, centres)
    usable = excerpt.usable(stft, (powers.cleaned + powers.subtracted).sum(1), postfilter.REACH[0] * stft.hop)
    count = powers.cleaned.shape[1]
    weights = np.zeros((len(changed), count, 2 * len(changed) + 1), np.float32)
    spectra = np.zeros((len(changed), count), np.float32)
    subtraction = np.zeros((len(changed), 2, count), np.float32)
    rests, noise = np.zeros(len(changed), np.float32), np.zeros((len(changed), stft.bins), np.float32)

    def fit_channel(channel: int) -> None:
        control.report(channel / len(changed))
        drum = pipeline.drums.get(channel)
        hits = drum.power(stft, centres) if drum else None
        if drum:
            played = drum.as_played().power(stft, centres)
            subtraction[channel] = drum_gate.measure_subtraction(powers, channel, usable[channel] > 0, played)
        model = activity.learn(powers, channel, segment.paths[channel], usable[channel] > 0, hits)
        weights[channel], spectra[channel], rests[channel] = astuple(model)
        noise[channel] = room_tone.measure(whole.spectra[:, channel], usable[channel])

    list(control.map(fit_channel, channels))
    return replace(
        segment,
        level_variances=level_variances,
        gain_variances=gain_variances,
        postfilter=postfilter.leakage(weights, rests, pipeline.responses(stft), stft),
        residual_weights=weights,
        source_spectra=spectra,
        rest_shares=rests,
        drum_subtraction=subtraction,
        noise=noise,
    )


def _warm_start(taps: Array, variances: Array, paths: Array, earlier: Segment) -> bool:
    """Fill in the taps and their variances from an earlier model, if it had every one of the paths."""
    if (paths & ~earlier.paths).any():
        return False
    shared = paths[earlier.paths]
    taps[:], variances[:] = earlier.taps[:, shared], earlier.tap_variances[:, shared]
    return True
