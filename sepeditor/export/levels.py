"""The one gain that brings an export to a loudness target, and keeps it under a true-peak limit."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.meters import LoudnessMeter, TruePeakMeter
from sepeditor.export.contents import Sound, blend_of
from sepeditor.export.plan import ExportPlan, PlannedFile, plan_file
from sepeditor.files.audio.channels import loudness_weights
from sepeditor.files.audio.metadata import Metadata

USUAL_TRUE_PEAK = -1.0
"""dBTP, as EBU R 128 has it."""
_TOLERANCE_LU = 0.05


def levelled(
    plan: ExportPlan,
    render: Callable[[Sequence[PlannedFile]], Iterator[list[Array]]],
    of_track: Callable[[int], Metadata],
) -> tuple[float, list[str]]:
    """The gain in dB, and warnings. `render` gives the blocks of any files with no gain."""
    options = plan.options
    in_video = [sound for video in plan.videos for sound in video.sounds]
    name, programme = _programme(plan, in_video)
    further = [sound for sound in dict.fromkeys([programme, *in_video]) if sound not in [f.sound for f in plan.files]]
    # They are not written as files, so no format's limits apply.
    planned = (
        plan_file(plan.project, sound, plan.folder, replace(options, format="wav", depth=None)) for sound in further
    )
    files = [*plan.files, *filter(None, planned)]
    at = next((index for index, file in enumerate(files) if file.sound == programme), 0)
    layout = Metadata() if programme.of_all_tracks else of_track(programme.track)
    shape = files[at].encoding
    meter = LoudnessMeter(shape.rate, loudness_weights(layout.channel_mask, shape.channels, layout.ambisonic))
    peaks = [TruePeakMeter(file.encoding.rate, file.encoding.channels) for file in files]
    for blocks in render(files):
        meter.add(blocks[at])
        for peak, block in zip(peaks, blocks, strict=True):
            peak.add(block)
    limit = USUAL_TRUE_PEAK if options.true_peak is None else options.true_peak
    headroom, loudness = limit - max(peak.finish() for peak in peaks), meter.loudness()
    gain = options.gain_db
    if options.loudness is not None and math.isfinite(loudness):
        gain = options.loudness - loudness
        if gain - headroom > _TOLERANCE_LU:
            reached = f"{loudness + headroom:.1f} LUFS, not {options.loudness:g}"
            return headroom, [f"{name} is at {reached}, as more gain would pass the true-peak limit of {limit:g} dBTP"]
    elif options.loudness is not None:
        return min(gain, headroom), [f"{name} is too quiet to measure, so the loudness was not set"]
    elif gain > headroom:
        return headroom, [f"every file has a gain of {headroom:.1f} dB, so that none passes {limit:g} dBTP"]
    return min(gain, headroom), []


def _programme(plan: ExportPlan, in_video: Sequence[Sound]) -> tuple[str, Sound]:
    """What a listener will hear, with its name for a message: a sum that is written, or else the parts together."""
    project = plan.project
    for file in plan.files:
        if file.sound.content == "blend":
            return file.path.name, file.sound
    if len(in_video) == 1:
        return "the video's sound", in_video[0]
    removed = {source.id for source in project.sources if source.removal}
    parts = [f for f in plan.files if f.sound.content in ("stem", "cleaned") and f.sound.source not in removed]
    sounds = [file.sound for file in parts] or in_video
    if len(sounds) < 2:
        return (only := (parts or plan.files)[0]).path.name, only.sound
    heard = {project.tracks[sound.track].source if sound.source is None else sound.source for sound in sounds}
    return "the sum of the files", replace(blend_of(project), gains={s: float(s in heard) for s in project.source_ids})
