"""Which channels are drums', and each one's model."""

from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto_debleed import drums, hints
from sepeditor.separators.auto_debleed.onsets import BODY_EDGES_HZ, BODY_SECONDS, Onsets, find_onsets
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.auto_debleed.survey import loudest_levels
from sepeditor.separators.base import Control

_DRUMS = ("kick", "snare", "tom")
"""The instruments whose hits are all alike. A hi-hat's, a cymbal's or a whole kit's are not."""
_BODY_HZ = BODY_EDGES_HZ[1:-2]
"""Where a mark must lie to say whether an onset is a hit."""
_PEAK_HEADROOM = 10
"""No hit has more than this many times the amplitude of its channel's loudest seconds."""


def drum_channels(pipeline: Pipeline) -> Array:
    """(channels,): the close microphones whose instrument is a drum, or that have none and sound like one."""
    scene, layout = pipeline.scene, pipeline.layout
    instruments = [scene.instruments.get(scene.project.source_ids[k]) if k >= 0 else None for k in layout.owners]
    named = [bool(model and model.family == "drums" and model.name in _DRUMS) for model in instruments]
    drum = np.where([model is None for model in instruments], pipeline.survey.percussive, named)
    return drum & pipeline.close & pipeline.neighbours.any(1)


def search(pipeline: Pipeline, channels: Array, control: Control) -> Onsets:
    """The onsets in some channels, over the whole recording."""
    scales = _PEAK_HEADROOM * loudest_levels(pipeline.survey.levels, pipeline.survey.envelope)
    return find_onsets(replace(pipeline.audio, scales=scales, delays=pipeline.audio.delays[:0]), channels, control)


def fit_drums(pipeline: Pipeline, onsets: Onsets, channels: Array, control: Control) -> dict[int, drums.Drum]:
    """A model for each of the channels in which there are hits."""

    def fit(channel: int) -> drums.Drum | None:
        control.report(channel / len(channels))
        seconds = onsets.times[onsets.channels == channel] / pipeline.audio.rate + BODY_SECONDS / 2
        allowed, plays = (x[channel] for x in hints.marked(pipeline.scene, pipeline.layout, seconds, _BODY_HZ))
        times, strengths, probabilities, intrusions = drums.find_hits(
            onsets,
            channel,
            pipeline.neighbours[channel],
            allowed.max(0, initial=0) <= 0.5,
            plays.max(0, initial=0) >= 0.5,
            pipeline.audio.rate,
        )
        if not (probabilities > 0.5).any():
            return None
        drum = drums.Drum(times, strengths, probabilities, np.zeros(0), intrusions)
        neighbours = pipeline.neighbours[channel]
        return replace(
            drum, template=drums.learn_template(pipeline.audio, channel, neighbours, pipeline.hit_stft, drum)
        )

    chosen = np.flatnonzero(channels).tolist()
    return {channel: drum for channel, drum in zip(chosen, control.map(fit, chosen), strict=True) if drum}
