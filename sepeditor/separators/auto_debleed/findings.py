"""What a model has to tell the user."""

from collections.abc import Iterator, Sequence

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.clock import clock
from sepeditor.separators.auto_debleed import dynamics, latency
from sepeditor.separators.auto_debleed.band import PIECE_SECONDS
from sepeditor.separators.auto_debleed.gates import why_not_gated
from sepeditor.separators.auto_debleed.model import DebleedModel
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.auto_debleed.survey import most_segments
from sepeditor.separators.base import Findings, Scene

_MOST_TIMES = 8
"""In one remark."""
_LEAST_RESTS = 0.01
"""A source rests for at least this share of the time, or is said never to."""
_LEAST_RATIO = 1.3
"""Of a compressor that is worth naming."""


def describe(scene: Scene, model: DebleedModel) -> Findings:
    """The bleed map is that of the filters: it leaves out what is only masked."""
    pipeline = Pipeline(scene, model.survey, model.views[0], model.drums)
    layout, views = pipeline.layout, [view for view, _ in model.spans]
    energies = sum(
        segment.energies * view.targets[:, None] for segment, view in zip(model.segments, views, strict=False)
    )
    energies = energies * pipeline.audio.scales[:, None] ** 2
    # A copy was never used as a neighbour: it bleeds where its original does.
    heard = np.where(np.eye(len(energies), dtype=bool), energies, energies[:, layout.originals])
    powers = np.where(layout.own.T, heard[:, None], 0).max(2, initial=0)
    powers = np.where(layout.foreign | layout.own, powers, 0)
    remarks = (*_about_tracks(pipeline, model), *_about_rests(pipeline, model), *_about_time(pipeline, model))
    return Findings(bleed=layout.bleed_matrix(powers), remarks=tuple(dict.fromkeys(remarks)))


def _about_tracks(pipeline: Pipeline, model: DebleedModel) -> Iterator[str]:
    project, layout = pipeline.scene.project, pipeline.layout
    paths, alike = np.any([(segment.paths, segment.alike) for segment in model.segments], 0)
    members = layout.tracks == np.arange(len(project.tracks))[:, None]
    mixes = np.array([track.role == "mix" for track in project.tracks])
    if (dead := ~(members @ (model.survey.levels > 0)) & ~mixes).any():
        yield f"Silent throughout: {_listed(pipeline, dead @ members)}."
    strangers = layout.owners[:, None] != layout.owners
    twins = members @ ((layout.originals[:, None] == layout.originals) & strangers) @ members.T
    alike = members @ ((alike | alike.T) & ~(paths | paths.T)) @ members.T
    for first, second in np.argwhere(np.triu(twins | alike, 1)):
        how = "are copies of each other" if twins[first, second] else "hold nearly the same sound"
        pair = f"{project.tracks[first].name} and {project.tracks[second].name}"
        yield f"{pair} {how}, so neither is cleaned of the other."
    if (clean := members @ layout.removable.any(1) & ~(members @ _changed(model))).any():
        yield f"Left unchanged, since no bleed could be shown: {_listed(pipeline, clean @ members)}."
    if (kept := pipeline.close & layout.foreign.any(1) & ~layout.removable.any(1)).any():
        yield f"Left unchanged, since all their bleed is kept: {_listed(pipeline, kept)}."
    if (ratios := np.max([dynamics.ratios(s.compressors) for s in model.segments], 0)).max() > _LEAST_RATIO:
        yield f"These seem to be compressed, which was allowed for: {_listed(pipeline, ratios > _LEAST_RATIO)}."
    if omitted := sum(int(segment.omitted_marks) for segment in model.segments):
        yield f"There are too many marks to learn from them all: the oldest {omitted} only act where they lie."


def _about_rests(pipeline: Pipeline, model: DebleedModel) -> Iterator[str]:
    shares = [segment.rest_shares for segment in model.segments if segment.has_masks]
    reasons = np.array([why_not_gated(pipeline, channel) for channel in range(len(pipeline.close))], object)
    if shares:
        reasons[(reasons == "") & (np.max(shares, 0) < _LEAST_RESTS)] = "the source never seems to stop"
    reasons[~(_changed(model) & pipeline.layout.removable.any(1))] = ""
    for reason in filter(None, dict.fromkeys(reasons)):
        yield f"Rests are not silenced, since {reason}: {_listed(pipeline, reasons == reason)}."


def _about_time(pipeline: Pipeline, model: DebleedModel) -> Iterator[str]:
    rate, channels, changed = pipeline.audio.rate, np.arange(len(pipeline.close)), _changed(model)
    for channel in np.flatnonzero(changed):
        outages = model.survey.outages[model.survey.outages[:, 0] == channel, 1:]
        # Before a track starts and after it ends, it is only padding.
        outages = outages.clip(pipeline.layout.starts[channel], pipeline.layout.lengths[channel])
        outages = outages[np.diff(outages)[:, 0] > PIECE_SECONDS * rate]
        if spans := [f"from {clock(start / rate, 0)} to {clock(stop / rate, 0)}" for start, stop in outages]:
            yield (
                f"{_listed(pipeline, channels == channel)} seems to be off {_some(spans)}."
                " Its source is kept there, in any track that hears it."
            )
    for view in model.views:
        for channel in np.unique(view.delays[:, 0]) if (view.targets & changed).any() else ():
            _, starts, delays = view.delays[view.delays[:, 0] == channel].T / rate
            late = [f"{1000 * (delay + latency.SPARE_SECONDS):.0f} ms" for delay in delays]
            jumps = [f"to {delay} at {clock(start, 0)}" for start, delay in zip(starts[1:], late[1:], strict=True)]
            source, target = _listed(pipeline, channels == channel), _listed(pipeline, view.targets)
            heard = f"{source} is heard {late[0]} late in {target}."
            yield heard + f" That delay jumps {_some(jumps)}." * bool(jumps)
        if changes := [clock(sample / rate, 0) for sample in view.boundaries[1:-1]]:
            yield f"Something seems to have moved at {_some(changes)}, so the bleed was learnt anew there."
        if len(changes) + 1 == most_segments(len(channels), len(model.views)):
            yield "Any later move is not followed. If there is one, de-bleed the recording in parts."


def _changed(model: DebleedModel) -> Array:
    return np.any([segment.changed for segment in model.segments], 0)


def _listed(pipeline: Pipeline, channels: Array) -> str:
    """The names of the tracks that these channels belong to."""
    return ", ".join(pipeline.scene.project.tracks[index].name for index in np.unique(pipeline.layout.tracks[channels]))


def _some(items: Sequence[str]) -> str:
    more = len(items) - _MOST_TIMES
    return ", ".join(items[:_MOST_TIMES]) + f" and {more} more times" * (more > 0)
