"""The stages in a row, over any span: subtraction in long frames, masks in shorter ones, then the drums' gates."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.auto_debleed import activity, cancellation, drum_gate, hints, postfilter, room_tone, tracking
from sepeditor.legacy.auto_debleed.band import Band, analyse, band_responses, synthesise
from sepeditor.legacy.auto_debleed.model import Segment
from sepeditor.legacy.auto_debleed.pipeline import Pipeline

_CROSSFADE_SECONDS = 0.2
"""From one segment's filters to the next's."""
_ACTIVITY_SECONDS = 0.025
"""The step at which activity is reported."""
_MASK_REACH = (
    tracking.REACH + max(activity.REACH[0], postfilter.REACH[0] + hints.HELD_FRAMES),
    tracking.REACH + max(activity.REACH[1], postfilter.REACH[1]),
)


def render(pipeline: Pipeline, segments: list[Segment], start: int, stop: int) -> tuple[Array, Array]:
    """The (channels, samples) of bleed to take from the recording, and the sources' (channels, steps) of activity."""
    audio, layout = pipeline.audio, pipeline.layout
    steps = max(1, round((stop - start) / (_ACTIVITY_SECONDS * audio.rate)))
    moments = start + (np.arange(steps) + 0.5) * (stop - start) / steps
    bleed, active = np.zeros((audio.channels, stop - start), np.float32), np.ones((audio.channels, steps), np.float32)
    half = round(_CROSSFADE_SECONDS * audio.rate / 2)
    edges = [-2 * half, *pipeline.survey.boundaries[1:-1].tolist(), audio.length + 2 * half]
    for segment, begins, ends in zip(segments, edges, edges[1:], strict=False):
        first, last = max(start, begins - half), min(stop, ends + half)
        if first < last and (segment.paths & pipeline.removable).any():
            inside = (moments >= begins) & (moments < ends)
            part, active[:, inside] = _render_segment(pipeline, segment, first, last, moments[inside])
            if first < begins + half or last > ends - half:
                samples = np.arange(first, last) + 0.5
                part *= np.clip(np.minimum(samples - begins, ends - samples) / (2 * half) + 0.5, 0, 1)
            bleed[:, first - start : last - start] += part
    for row, begins, ends in zip(bleed, layout.starts - start, layout.lengths - start, strict=True):
        row[: max(begins, 0)] = row[max(ends, 0) :] = 0
    active *= (moments >= layout.starts[:, None]) & (moments < layout.lengths[:, None]) & layout.live[:, None]
    bleed *= audio.scales[:, None].astype(np.float32)
    return bleed, active


def _render_segment(pipeline: Pipeline, segment: Segment, start: int, stop: int, moments: Array) -> tuple[Array, Array]:
    """`render` with one segment's model, at the pipeline's levels. Activity is given at the samples of `moments`."""
    stft, removable = pipeline.mask_stft, pipeline.removable
    changed: Array = (segment.paths & removable).sum(1) > 0
    # The masked audio is needed over all the drum gate's frames, and the subtracted audio over all the masks'.
    near, far = pipeline.hit_stft.span(pipeline.hit_stft.frames(start, stop))
    frames, inner = _widen(stft.frames(near, far), _MASK_REACH)
    first, last = stft.span(frames)
    centres = np.array(frames) * stft.hop
    recorded, subtracted, kept = _subtract(
        pipeline, segment, segment.paths & ~removable & changed[:, None], first, last
    )
    cleaned, taken = pipeline.band(analyse(recorded - subtracted, stft), stft, centres), analyse(subtracted, stft)
    for channel in np.flatnonzero(changed & segment.has_masks).tolist():
        tracking.correct(cleaned, taken, channel, segment.gain_variances[channel])
    gains = _postfilter_gains(pipeline, segment, cleaned, taken)
    gates = _Gates(pipeline, segment, pipeline.band_powers(cleaned.spectra, taken, centres), centres)

    bleed = np.zeros((len(changed), stop - start), np.float32)
    active = np.ones((len(changed), len(moments)), np.float32)
    for channel in np.flatnonzero(changed).tolist():
        spectra, heard = cleaned.spectra[:, channel], (recorded[channel] - kept[channel])[near - first : far - first]
        if segment.has_masks and pipeline.scene.project.tracks[pipeline.layout.tracks[channel]].room_tone:
            tone = spectra * room_tone.gains(spectra, segment.noise[channel])
            spectra, heard = spectra - tone, heard - stft.inverse(tone[:, inner].T, near, far)
        if channel in pipeline.drums and segment.has_masks:
            own = stft.inverse((spectra * gains[:, channel])[:, inner].T, near, far)
            own, active[channel] = gates.drum(channel, own, heard, start, stop, moments)
        else:
            gate, active[channel] = gates.rests(channel, moments)
            own = stft.inverse((spectra * (gains[:, channel] * gate))[:, inner].T, near, far)[
                start - near : stop - near
            ]
        bleed[channel] = heard[start - near : stop - near] - own
    return bleed, active


def _subtract(pipeline: Pipeline, segment: Segment, kept: Array, start: int, stop: int) -> tuple[Array, Array, Array]:
    """The audio, all the bleed that the filters predict in it, and the part of that which comes by the `kept` paths."""
    stft = pipeline.filter_stft
    frames, inner = _widen(stft.frames(start, stop), cancellation.REACH)
    first, last = stft.span(frames)
    recorded = pipeline.audio.read(first, last)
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


@dataclass(frozen=True, eq=False)
class _Gates:
    """The two ways of removing a channel's rests. Each also gives its source's activity at the samples of `moments`."""

    pipeline: Pipeline
    segment: Segment
    powers: activity.BandPowers
    centres: Array
    """The samples on which the frames of `powers` are centred."""

    def rests(self, channel: int, moments: Array) -> tuple[Array | float, Array | float]:
        """The (bins, frames) gains on the mask's spectra of a channel that is not a drum's."""
        if not (rests := self.segment.rest_model(channel)):
            return 1.0, 1.0
        gains, active = activity.gains(self.powers, channel, self.pipeline.neighbours[channel], rests)
        responses = band_responses(self.pipeline.mask_stft, self.pipeline.hit_stft)
        return 1 - responses.T @ (self._depth(channel) * (1 - gains)), np.interp(moments, self.centres, active)

    def drum(
        self, channel: int, cleaned: Array, heard: Array, start: int, stop: int, moments: Array
    ) -> tuple[Array, Array]:
        """A drum's samples from `start` to `stop`, given those of all its frames, cleaned and as heard."""
        stft, drum = self.pipeline.hit_stft, self.pipeline.drums[channel]
        centres, rests = np.array(stft.frames(start, stop)) * stft.hop, self.segment.rest_model(channel)
        long_hits = drum.power(self.pipeline.mask_stft, self.centres)
        found = activity.unexplained(self.powers, channel, self.pipeline.neighbours[channel], rests, long_hits)
        unexplained, residual = (
            np.array([np.interp(centres, self.centres, row) for row in x], np.float32) for x in found
        )
        intruded = drum.intruded(self.pipeline.mask_stft, centres)
        unexplained[:, intruded], residual[:, intruded] = 0, np.inf
        powers = drum_gate.DrumPowers(
            drum.power(stft, centres), unexplained, residual, self.segment.usual_bleed[channel, :, None]
        )
        spectra, active = drum_gate.gate(stft.forward(cleaned), stft.forward(heard), powers, stft, self._depth(channel))
        return stft.inverse(spectra, start, stop), np.interp(moments, centres, active)

    def _depth(self, channel: int) -> float:
        """The share of its rests that a channel loses. Bleed that the user keeps fills them, so then it is 0."""
        pipeline = self.pipeline
        keeps_bleed = (pipeline.removable[channel] != pipeline.neighbours[channel]).any()
        return float(pipeline.scene.parameters["gate"] and pipeline.scene.parameters["masking"] > 0 and not keeps_bleed)


def _widen(frames: range, reach: tuple[int, int]) -> tuple[range, slice]:
    """Frames with those around them, and where the first lie among the second."""
    return range(frames.start - reach[0], frames.stop + reach[1]), slice(reach[0], -reach[1])
