"""An ensemble: factorisations that see the recording through one window, and whose masks are averaged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.auto import priors, weighted_nmf
from sepeditor.legacy.auto.features import Features
from sepeditor.legacy.auto.melody import Melody
from sepeditor.legacy.auto.network import MaskNetwork
from sepeditor.legacy.auto.pan_positions import PanPositions
from sepeditor.legacy.auto.pins import Pins
from sepeditor.legacy.auto.pitch_tracking import Voices
from sepeditor.legacy.auto.propagation import MarkPropagation
from sepeditor.legacy.auto.weighted_nmf import WeightedNmf


class Ensemble(NamedTuple):
    """All that is needed to render stems. A *timbre* ensemble has no `voices`, and a *polyphonic* one has them."""

    window: int
    """`bands.SHORT` or `bands.LONG`."""
    share: float
    """Of the result, which may blend one ensemble of each kind."""
    steps: int
    """How many updates find the activations of a frame."""
    members: tuple[WeightedNmf, ...] = ()
    pins: Pins | None = None
    positions: PanPositions | None = None
    covariances: Array | None = None
    """In stereo, the sources' measured spatial covariances, unless all have `positions`."""
    voices: Voices | None = None
    """One for each source. Their tracked pitches guide the members."""
    propagation: MarkPropagation | None = None
    """Carries marks to like sounds for the `voices`."""
    melodies: tuple[Melody, ...] = ()
    """The sources whose pitch is tracked afterwards, through the members' masks."""
    melody_members: tuple[WeightedNmf, ...] = ()
    """Those that the melodies guide."""
    network: MaskNetwork | None = None
    """Its masks are blended with all the above."""


def infer_masks(members: Sequence[WeightedNmf], features: Features, known: priors.Priors, steps: int) -> Array:
    """The members' (sources, frames, bands) masks, averaged and combined with the priors."""
    total = np.zeros_like(features.silence)
    for member in members:
        total += priors.member_masks(known, weighted_nmf.infer(member, features, known.weights, steps=steps))
    return priors.combine_masks(known, total / len(members))
