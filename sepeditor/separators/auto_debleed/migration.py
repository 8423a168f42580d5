"""Reading the models of release 0.1, which had one set of filters and a postfilter, and no other stage."""

import numpy as np

from sepeditor.separators.auto_debleed import dynamics, kit
from sepeditor.separators.auto_debleed.model import DebleedModel, Segment
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.auto_debleed.survey import Survey, View
from sepeditor.separators.base import Control, Model, Scene


def from_version_1(scene: Scene, old: Model) -> Model | None:
    """A model that sounds the same. It has no `settings`, so the next fit starts afresh, with every stage."""
    # That release could save a draft as finished. Only a draft has filters and no postfilter.
    if old["paths"].any() and not old["residue"].any():
        return None
    channels = scene.audio.channels
    no, zeros = np.zeros(channels, bool), np.zeros((channels, 1), np.float32)
    measures = old["levels"], old["originals"], old["offsets"], old["envelope"]
    survey = Survey(*measures, percussive=no, outages=np.zeros((0, 3), int))
    view = View(~no, np.zeros((0, 3), int), np.array([0, scene.audio.length]))
    segment = Segment(
        paths=old["paths"],
        taps=old["taps"],
        tap_variances=old["gains"],
        energies=old["energies"],
        alike=old["alike"],
        omitted_marks=np.array(0),
        changed=old["paths"].sum(1) > 0,
        compressors=dynamics.no_compressors(channels),
        level_variances=zeros[:, 0],
        gain_variances=zeros,
        postfilter=old["residue"],
        residual_weights=zeros,
        source_spectra=zeros,
        rest_shares=zeros[:, 0] + 1,
        drum_subtraction=zeros,
        noise=zeros,
    )
    onsets = kit.search(Pipeline(scene, survey, view), no, Control())
    return DebleedModel(survey, [view], no, onsets, {}, [segment], old["window"], np.zeros(0)).pack()
