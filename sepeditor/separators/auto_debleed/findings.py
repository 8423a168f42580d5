"""What a model has to tell the user."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto_debleed.model import Segment
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.auto_debleed.survey import most_segments
from sepeditor.separators.base import Findings


def describe(pipeline: Pipeline, segments: list[Segment]) -> Findings:
    """The bleed map is that of the filters: it leaves out what is only masked."""
    layout = pipeline.layout
    energies = sum(segment.energies for segment in segments) * pipeline.audio.scales[:, None] ** 2
    # A copy was never used as a neighbour: it bleeds where its original does.
    heard = np.where(np.eye(len(energies), dtype=bool), energies, energies[:, layout.originals])
    powers = np.where(layout.own.T, heard[:, None], 0).max(2, initial=0)
    powers = np.where(layout.foreign | layout.own, powers, 0)
    return Findings(bleed=layout.bleed_matrix(powers), remarks=tuple(_remarks(pipeline, segments)))


def _remarks(pipeline: Pipeline, segments: list[Segment]) -> list[str]:
    project, layout, survey = pipeline.scene.project, pipeline.layout, pipeline.survey
    paths, alike = np.any([(segment.paths, segment.alike) for segment in segments], 0)
    members = layout.tracks == np.arange(len(project.tracks))[:, None]
    names = [track.name for track in project.tracks]

    def listed(tracks: Array) -> str:
        return ", ".join(names[index] for index in np.flatnonzero(tracks))

    remarks = []
    mixes = np.array([track.role == "mix" for track in project.tracks])
    if (dead := ~(members @ (survey.levels > 0)) & ~mixes).any():
        remarks.append(f"Silent throughout: {listed(dead)}.")
    strangers = layout.owners[:, None] != layout.owners
    twins = members @ ((layout.originals[:, None] == layout.originals) & strangers) @ members.T
    alike = members @ ((alike | alike.T) & ~(paths | paths.T)) @ members.T
    for first, second in np.argwhere(np.triu(twins | alike, 1)):
        how = "are copies of each other" if twins[first, second] else "hold nearly the same sound"
        remarks.append(f"{names[first]} and {names[second]} {how}, so neither is cleaned of the other.")
    if (clean := members @ layout.removable.any(1) & ~(members @ paths.any(1))).any():
        remarks.append(f"Left unchanged, since no bleed could be shown: {listed(clean)}.")
    for track, channels in enumerate(members):
        if latency := round(1000 * survey.latencies[channels].max() / project.rate):
            advice = " Make it a reference to have that removed." if pipeline.close[channels].any() else ""
            remarks.append(f"{names[track]} is heard about {latency} ms late in another track.{advice}")
    if changes := [f"{int(t // 60)}:{int(t % 60):02}" for t in survey.boundaries[1:-1] / project.rate]:
        remarks.append(f"Something seems to have moved at {', '.join(changes)}, so the bleed was learnt anew there.")
    if len(changes) + 1 == most_segments(len(paths)):
        remarks.append("Any later move is not followed. If there is one, de-bleed the recording in parts.")
    if omitted := sum(int(segment.omitted_marks) for segment in segments):
        remarks.append(
            f"There are too many marks to learn from them all: the oldest {omitted} only act where they lie."
        )
    return remarks
