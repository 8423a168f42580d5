"""Removing what is left of the bleed wherever a channel's own source is unlikely to play."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto_debleed import activity, drum_gate
from sepeditor.separators.auto_debleed.band import delayed
from sepeditor.separators.auto_debleed.model import Segment
from sepeditor.separators.auto_debleed.pipeline import Pipeline

ECHO_FRAMES = range(-1, 7)
"""How many frames after it was in its own microphone a neighbour's sound is taken to be heard."""


class Decisions(NamedTuple):
    """What a gate did to one channel, in each frame."""

    centres: Array
    """In samples."""
    kept: Array
    """From 0 to 1: how far the source was taken to play."""
    probability: Array
    """That it does."""
    removed: Array
    """The power of a sound that was mostly removed, as a share of the channel's loudest."""


def why_not_gated(pipeline: Pipeline, channel: int) -> str:
    """The setting that leaves a channel's rests as they are, or nothing."""
    parameters = pipeline.scene.parameters
    if not (parameters["gate"] and pipeline.scene.project.tracks[pipeline.layout.tracks[channel]].silence_rests):
        return "that is turned off"
    if not parameters["masking"]:
        return "masking is off"
    keeps_bleed = (pipeline.layout.removable[channel] != pipeline.layout.foreign[channel]).any()
    return "some bleed is kept" if keeps_bleed else ""


@dataclass(frozen=True, eq=False)
class Gates:
    pipeline: Pipeline
    segment: Segment
    powers: activity.BandPowers
    centres: Array
    """The samples on which the frames of `powers` are centred."""

    def rests(self, channel: int, cleaned: Array, heard: Array) -> tuple[Array, Decisions]:
        """The gated (bins, frames) of a channel that is not a drum's, from those that were cleaned and as heard."""
        found, responses = self._activities[channel], self.pipeline.responses(self.pipeline.mask_stft)
        # While every neighbour rests, what seemed to be their bleed was this source's own echo in their microphones.
        others = self._others_play(channel)
        cleaned = heard + (cleaned - heard) * others
        kept, power = activity.keep(found.frames), self.powers.cleaned[channel]
        if why_not_gated(self.pipeline, channel):
            return cleaned, Decisions(self.centres, kept, found.frames, np.zeros_like(kept))
        gains = np.maximum(activity.keep(found.bands), kept)
        # Rumble is as loud in every microphone, so neither filters nor levels tell whose it is. It goes only where
        # this source rests and another plays. Where it stands out even then, it may be either's, and half is kept.
        recorded = power + self.powers.subtracted[channel]
        shared = activity.keep(recorded[0] / (recorded.sum(0) + TINY)) / 2
        gains[0] = np.maximum(kept, np.maximum(1 - others, shared))
        gated, low = cleaned * (responses[1:].T @ gains[1:]), np.flatnonzero(responses[0])
        gated[low] += heard[low] * np.outer(responses[0, low], gains[0])
        return gated, Decisions(self.centres, kept, found.frames, self._removed(power[1:], gains[1:]))

    def drum(self, channel: int, cleaned: Array, heard: Array, start: int, stop: int) -> tuple[Array, Decisions]:
        """A drum's samples from `start` to `stop`, given those of all its frames, cleaned and as heard."""
        pipeline, drum = self.pipeline, self.pipeline.drums[channel]
        stft, centres = pipeline.hit_stft, np.array(pipeline.hit_stft.frames(start, stop)) * pipeline.hit_stft.hop
        hits = drum.power(pipeline.mask_stft, self.centres)
        found = self._infer(channel, hits)
        intruded = drum.intruded(pipeline.mask_stft, self.centres) & ~self.powers.plays[channel].any(0)
        other, residual, (probability,) = (
            np.array([np.interp(centres, self.centres, row) for row in x], np.float32)
            for x in (
                activity.keep(found.bands) * ~intruded,
                found.residual + intruded * self.powers.cleaned[channel],
                [found.frames * ~intruded],
            )
        )
        powers = drum_gate.DrumPowers(
            drum.power(stft, centres),
            other,
            residual,
            self.segment.drum_subtraction[channel, ..., None],
            drum.usual_power,
        )
        responses = pipeline.responses(stft)
        recorded = stft.forward(heard)
        spectra, power, gains = drum_gate.gate(stft.forward(cleaned), recorded, powers, responses)
        kept = np.average(gains, 0, power)
        gains = drum_gate.limited(
            np.ones_like(gains) if why_not_gated(pipeline, channel) else gains, power, recorded, responses
        )
        probability = np.maximum(probability, drum.probability(stft, centres))
        decisions = Decisions(centres, kept, probability, self._removed(power, gains, drum.usual_power))
        return stft.inverse(spectra * (gains.T @ responses), start, stop), decisions

    @cached_property
    def _activities(self) -> dict[int, activity.Activity]:
        """Of every channel that has a model, and is no drum's."""
        channels = np.flatnonzero(self.segment.modelled & ~self.pipeline.is_drum)
        return {channel: self._infer(channel, None) for channel in channels.tolist()}

    def _others_play(self, channel: int) -> Array | float:
        """(frames,): how far the sound of any neighbour may be reaching a channel."""
        sources = np.flatnonzero(self.segment.paths[channel]).tolist()
        if not self._activities.keys() >= set(sources):
            return 1.0
        playing = activity.keep(np.max([self._activities[source].anywhere for source in sources], 0))
        return delayed(playing, ECHO_FRAMES).max(0)

    def _infer(self, channel: int, hits: Array | None) -> activity.Activity:
        model = self.segment.activity_model(channel)
        return activity.infer(self.powers, channel, self.pipeline.neighbours[channel], model, hits)

    def _removed(self, power: Array, gains: Array, hit: float = 0) -> Array:
        """`Decisions.removed`. The edges of a sound that was kept are not sounds of their own.

        A drum that is seldom played has mostly bleed in its loudest seconds, so its usual `hit` counts instead.
        """
        left = maximum_filter1d((power * gains**2).sum(0), 3)
        return np.maximum(power.sum(0) - 4 * left, 0) / max(2 * self.pipeline.loudest, hit)
