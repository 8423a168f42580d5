"""A panel: members that hear the recording through one window, and whose masks are averaged."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import cached_masks, pan_positions, pins, pitch_tracking, propagation, weighted_nmf
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.common.masks import soft_masks

_INAUDIBLE = np.float32(0.06)
"""A share of the power, at which its neighbours in frequency hide a sound."""


class Ensemble(NamedTuple):
    window: int
    share: float
    """Of the result."""
    steps: int
    """How long members work on a frame."""
    members: tuple[weighted_nmf.WeightedNmf, ...] = ()
    marked_frames: propagation.MarkPropagation | None = None
    voices: pitch_tracking.Voices | None = None
    pins: "pins.Pins | None" = None
    cached: cached_masks.CachedMasks | None = None
    positions: pan_positions.PanPositions | None = None
    """If every source is panned to one."""
    spatial_covariances: Array | None = None
    """Otherwise, in stereo, their measured images."""
    solo: "Ensemble | None" = None
    """A second panel, which follows one source's notes through this one's masks."""
    source: int = 0
    """In that second panel, the source that it follows."""


class Priors(NamedTuple):
    """What is known of some frames before the members look at them. Each broadcasts to (sources, frames, bands)."""

    weights: Array
    """The guide, the marks and the pins, as one prior."""
    guide: Array
    """What the proposal and the pan positions say."""
    evidence: Array
    """The marks, as far as they count."""
    pitch_masks: Array | None
    """The voices' masks, or the remembered ones."""
    pitch_weight: Array
    """The proposal's share of the result."""
    pinned_masks: Array | None
    """The pins' shares."""


def gather_priors(ensemble: Ensemble, features: Features, mark_cost: Array, pitch_masks: Array | None = None) -> Priors:
    """`mark_cost` is what the panel's lessons make of these frames, and `pitch_masks` what its voices do."""
    pinned_masks, pitch_weight = None, np.full((), 0.5, np.float32)
    if ensemble.cached:
        pitch_masks, known = cached_masks.look_up(ensemble.cached, features.frames)
        pitch_weight = np.float32(0.7) * known
    guide, evidence = np.ones((), np.float32), features.evidence
    if pitch_masks is not None:
        force = 1 - (pitch_weight > 0) * _masked_partials(features, pitch_masks)
        evidence, mark_cost = evidence * force, mark_cost * force
        pitch_masks = soft_masks(pitch_masks * np.exp(-mark_cost))
        guide = np.sqrt(pitch_masks + np.float32(0.02))
    weights = np.exp(-mark_cost)
    if ensemble.positions is not None:
        guide = guide * np.sqrt(
            soft_masks(pan_positions.point_powers(features, ensemble.positions, pitch_masks)) + np.float32(0.02)
        )
    if ensemble.pins:
        pinned_masks = pins.pinned_masks(ensemble.pins, features)
        weights *= 1.01 - (pinned_masks.sum(0) - pinned_masks)
    return Priors(weights * guide, guide, evidence, pitch_masks, pitch_weight, pinned_masks)


def _masked_partials(features: Features, masks: Array) -> Array:
    """How far each cell is spared from marks, from 0 to 1.

    A source that sounds silent beside a loud one may still have a few faint partials. Where the masks already make it
    that quiet, a mark agrees with them, and it removes the bleed between those partials rather than the partials.
    """
    share = average(masks**2 * features.power, 41, 2) / (average(features.power, 41, 1) + TINY)
    return np.float32(0.99) * np.sqrt((1 - share / _INAUDIBLE).clip(0) * np.sqrt(masks))


def combine_masks(priors: Priors, nmf_masks: Array) -> Array:
    """The masks, from the mean of the members' `member_masks`s."""
    if priors.pitch_masks is None and priors.pinned_masks is None:
        return nmf_masks  # The members have heeded the marks at every step.
    masks = nmf_masks
    if priors.pitch_masks is not None:
        masks = (1 - priors.pitch_weight) * soft_masks(
            nmf_masks * np.sqrt(nmf_masks)
        ) + priors.pitch_weight * priors.pitch_masks
    if priors.pinned_masks is not None:
        masks = masks * (1 - priors.pinned_masks.sum(0)).clip(0) + priors.pinned_masks
    return soft_masks((masks + np.float32(1e-5)) * np.exp(-priors.evidence))


def member_masks(priors: Priors, magnitudes: Array) -> Array:
    """One member's masks."""
    return soft_masks(magnitudes * priors.guide)
