"""What a model has to tell the user."""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.document import Project
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.base import Findings, Model
from sepeditor.separators.common.multitrack import Layout


def describe(pipeline: Pipeline, model: Model) -> Findings:
    """The bleed map is that of the filters: it leaves out what is only masked."""
    project, layout = pipeline.scene.project, pipeline.layout
    energies = model["energies"] * pipeline.scales**2
    # A copy was never used as a neighbour: it bleeds where its original does.
    heard = np.where(np.eye(len(energies), dtype=bool), energies, energies[:, layout.originals])
    powers = np.where(layout.own.T, heard[:, None], 0).max(2, initial=0)
    powers = np.where(layout.foreign | layout.own, powers, 0)
    return Findings(bleed=layout.bleed_matrix(powers), remarks=tuple(_remarks(project, layout, model)))


def _remarks(project: Project, layout: Layout, model: Model) -> list[str]:
    members = layout.tracks == np.arange(len(project.tracks))[:, None]
    names = [track.name for track in project.tracks]

    def listed(tracks: Array) -> str:
        return ", ".join(names[index] for index in np.flatnonzero(tracks))

    remarks = []
    if (dead := ~(members @ layout.live)).any():
        remarks.append(f"Silent throughout: {listed(dead)}.")
    strangers = layout.owners[:, None] != layout.owners
    twins = members @ ((layout.originals[:, None] == layout.originals) & strangers) @ members.T
    alike = members @ (model["alike"] | model["alike"].T) @ members.T
    for first, second in np.argwhere(np.triu(twins | alike, 1)):
        how = "are copies of each other" if twins[first, second] else "hold nearly the same sound"
        remarks.append(f"{names[first]} and {names[second]} {how}, so neither is cleaned of the other.")
    if (clean := members @ layout.removable.any(1) & ~(members @ model["paths"].any(1))).any():
        remarks.append(f"Left unchanged, since no bleed could be shown: {listed(clean)}.")
    return remarks
