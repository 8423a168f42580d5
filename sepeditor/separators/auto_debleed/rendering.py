"""The stages in a row, over any span: subtraction in long frames, masks in shorter ones, then the drums' gates."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto_debleed import activity, cancellation, dynamics, hints, postfilter, room_tone, tracking
from sepeditor.separators.auto_debleed.band import Band, analyse, synthesise
from sepeditor.separators.auto_debleed.doubts import find_doubts
from sepeditor.separators.auto_debleed.gates import ECHO_FRAMES, Decisions, Gates
from sepeditor.separators.auto_debleed.model import DebleedModel, Segment
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.base import Doubt, Scene

_CROSSFADE_SECONDS = 0.2
"""From one segment's filters to the next's."""
_ACTIVITY_SECONDS = 0.025
"""The step at which activity is reported."""
_MASK_REACH = (
    tracking.REACH + max(activity.REACH[0] + ECHO_FRAMES[-1], postfilter.REACH[0] + hints.HELD_FRAMES),
    tracking.REACH + max(activity.REACH[1] - ECHO_FRAMES[0], postfilter.REACH[1]),
)


class Judgement(NamedTuple):
    """What was decided over a span."""

    activity: Array
    """(channels, steps)."""
    doubts: tuple[Doubt, ...]


def render(scene: Scene, model: DebleedModel, start: int, stop: int) -> tuple[Array, Judgement]:
    """The (channels, samples) of bleed to take from the recording."""
    pipelines = {view: Pipeline(scene, model.survey, view, model.drums) for view in model.views}
    audio, layout = pipelines[model.views[0]].audio, pipelines[model.views[0]].layout
    edges = np.linspace(start, stop, max(1, round((stop - start) / (_ACTIVITY_SECONDS * audio.rate))) + 1)
    moments = (edges[1:] + edges[:-1]) / 2
    bleed = np.zeros((audio.channels, stop - start), np.float32)
    active, probabilities, removed = decided = np.zeros((3, audio.channels, len(moments)), np.float32)
    active += 1
    half = round(_CROSSFADE_SECONDS * audio.rate / 2)
    for segment, (view, (begins, ends)) in zip(model.segments, model.spans, strict=False):
        begins, ends = begins or -2 * half, ends if ends < audio.length else ends + 2 * half
        first, last = max(start, begins - half), min(stop, ends + half)
        changed: Array = (segment.paths & pipelines[view].removable).sum(1) > 0
        if first < last and changed.any():
            part, decisions = _render_segment(pipelines[view], segment, changed, first, last)
            inside = (moments >= begins) & (moments < ends)
            for channel, (centres, *rows) in decisions.items():
                decided[:, channel, inside] = [np.interp(moments[inside], centres, row) for row in rows]
            if first < begins + half or last > ends - half:
                samples = np.arange(first, last) + 0.5
                part *= np.clip(np.minimum(samples - begins, ends - samples) / (2 * half) + 0.5, 0, 1)
            bleed[:, first - start : last - start] += part
    for row, begins, ends in zip(bleed, layout.starts - start, layout.lengths - start, strict=True):
        row[: max(begins, 0)] = row[max(ends, 0) :] = 0
    decided *= (moments >= layout.starts[:, None]) & (moments < layout.lengths[:, None]) & layout.live[:, None]
    bleed *= audio.scales[:, None].astype(np.float32)
    return bleed, Judgement(active.copy(), find_doubts(removed, probabilities, edges))


def _render_segment(
    pipeline: Pipeline, segment: Segment, changed: Array, start: int, stop: int
) -> tuple[Array, dict[int, Decisions]]:
    """`render` with one segment's model, at the pipeline's levels, and what each channel's gate decided."""
    stft, removable = pipeline.mask_stft, pipeline.removable
    # The masked audio is needed over all the drum gate's frames, and the subtracted audio over all the masks'.
    near, far = pipeline.hit_stft.span(pipeline.hit_stft.frames(start, stop))
    frames, inner = _widen(stft.frames(near, far), _MASK_REACH)
    first, last = stft.span(frames)
    centres = np.array(frames) * stft.hop
    recorded, expansion, subtracted, kept = _subtract(
        pipeline, segment, segment.paths & ~removable & changed[:, None], first, last
    )
    cleaned, taken = pipeline.band(analyse(recorded - subtracted, stft), stft, centres), analyse(subtracted, stft)
    for channel in np.flatnonzero(segment.modelled).tolist():
        tracking.follow_level(cleaned, taken, channel, float(segment.level_variances[channel]))
        tracking.correct(cleaned, taken, channel, segment.gain_variances[channel])
    gains = _postfilter_gains(pipeline, segment, cleaned, taken)
    gates = Gates(pipeline, segment, pipeline.band_powers(cleaned.spectra, taken, centres), centres)

    bleed = np.zeros((len(changed), stop - start), np.float32)
    decisions: dict[int, Decisions] = {}
    for channel in np.flatnonzero(changed).tolist():
        spectra, heard = cleaned.spectra[:, channel], (recorded[channel] - kept[channel])[near - first : far - first]
        if segment.has_masks and pipeline.scene.project.tracks[pipeline.layout.tracks[channel]].room_tone:
            tone = spectra * room_tone.gains(spectra, segment.noise[channel])
            spectra, heard = spectra - tone, heard - stft.inverse(tone[:, inner].T, near, far)
        masked = spectra * gains[:, channel]
        if segment.modelled[channel] and channel not in pipeline.drums:
            masked, decisions[channel] = gates.rests(channel, masked, spectra + taken[:, channel])
        own = stft.inverse(masked[:, inner].T, near, far)
        if segment.has_masks and channel in pipeline.drums:
            own, decisions[channel] = gates.drum(channel, own, heard, start, stop)
        else:
            own = own[start - near : stop - near]
        bleed[channel] = heard[start - near : stop - near] - own
    return bleed / expansion[:, start - first : stop - first], decisions


def _subtract(
    pipeline: Pipeline, segment: Segment, kept: Array, start: int, stop: int
) -> tuple[Array, Array, Array, Array]:
    """The audio with its compressors undone, and the gains that did so. Then all the bleed that the filters predict in
    it, and the part of that which comes by the `kept` paths."""
    stft = pipeline.filter_stft
    frames, inner = _widen(stft.frames(start, stop), cancellation.REACH)
    first, last = stft.span(frames)
    expansion = dynamics.expansion(pipeline.audio, segment.compressors, pipeline.loudest, first, last)
    recorded = pipeline.audio.read(first, last) * expansion
    spectra = analyse(recorded, stft)
    whole = pipeline.filter_band(spectra, np.array(frames) * stft.hop)
    bleed, spared = np.zeros_like(spectra), np.zeros_like(spectra)
    for bins, variances in zip(cancellation.band_bins(stft), segment.tap_variances, strict=True):
        if segment.taps[bins].any():
            filters = cancellation.Filters.unpack(segment.paths, segment.taps[bins], variances)
            bleed[bins], part = cancellation.subtract(whole[bins], filters, kept)
            if part is not None:
                spared[bins] = part
    recorded = recorded[:, start - first : stop - first]
    return (
        recorded,
        expansion[:, start - first : stop - first],
        synthesise(bleed[..., inner], stft, start, stop),
        synthesise(spared[..., inner], stft, start, stop) if kept.any() else np.zeros_like(recorded),
    )


def _postfilter_gains(pipeline: Pipeline, segment: Segment, cleaned: Band, subtracted: Array) -> Array:
    """(bins, channels, frames), from 0 to 1."""
    gains = np.ones(subtracted.shape, np.float32)
    if (strength := pipeline.scene.parameters["masking"]) and segment.has_masks:
        cleaned = hints.follow_notes(cleaned, pipeline.scene, pipeline.layout, pipeline.mask_stft)
        leakage = segment.postfilter * (pipeline.removable | np.eye(len(segment.paths), dtype=bool))
        for bins, band_leakage in zip(postfilter.band_bins(pipeline.mask_stft), leakage, strict=True):
            gains[bins] -= postfilter.mask(cleaned[bins], subtracted[bins], band_leakage, segment.paths, strength)
    return gains


def _widen(frames: range, reach: tuple[int, int]) -> tuple[range, slice]:
    """Frames with those around them, and where the first lie among the second."""
    return range(frames.start - reach[0], frames.stop + reach[1]), slice(reach[0], -reach[1])
