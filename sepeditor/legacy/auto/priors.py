"""What is known of each cell before the factorisations see it, and how their masks are then combined with that."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.auto import pan_positions, pins
from sepeditor.legacy.auto.cues import average
from sepeditor.legacy.auto.features import Features
from sepeditor.legacy.auto.masks import sharpened
from sepeditor.legacy.common.masks import soft_masks

_PITCH_WEIGHT = np.float32(0.5)
"""The share of the result that comes straight from the masks of tracked pitches."""

_LEAST_GUIDE = np.float32(0.02)
"""Added to a mask that guides the factorisations, so that they can still overrule it."""
_PARTIAL_POSITIONS_POWER = 0.25
"""Masks guide by their square root, but those of pinned positions by less where other sources could lie anywhere."""
_LEAST_UNPINNED = np.float32(0.01)
"""The weight of a source in a cell that is pinned to another."""
_LEAST_MASK = np.float32(1e-5)
_MASKING_BANDS = 41
_INAUDIBLE = np.float32(0.06)
"""A source with less than this share of the power in so many bands is hidden by the others."""
_MOST_SPARED = np.float32(0.99)


class Priors(NamedTuple):
    """Each array broadcasts to (sources, frames, bands)."""

    weights: Array
    """The guide, the marks and the pins as one prior: the `weights` of `weighted_nmf`."""
    guide: Array
    """What pitches and pan positions say. Unlike the marks, it also scales each factorisation's masks."""
    evidence: Array
    """`Features.evidence`, less what `_hidden_partials` spares."""
    pitch_masks: Array | None
    """From tracked pitches."""
    pinned_masks: Array | None
    """The share of each cell that the components pinned to each source explain."""


def gather(
    features: Features,
    pinned: pins.Pins | None,
    positions: pan_positions.PanPositions | None,
    pitch_masks: Array | None = None,
    *,
    mark_cost: Array | None = None,
) -> Priors:
    """The priors of some frames. `mark_cost`, in nats, is the marks' evidence after `propagation`, if that is used."""
    guide, evidence = np.ones((), np.float32), features.evidence
    mark_cost = evidence if mark_cost is None else mark_cost
    if pitch_masks is not None:
        force = 1 - _hidden_partials(features, pitch_masks)
        evidence, mark_cost = evidence * force, mark_cost * force
        pitch_masks = soft_masks(pitch_masks * np.exp(-mark_cost))
        guide = np.sqrt(pitch_masks + _LEAST_GUIDE)
    if positions is not None:
        by_position = soft_masks(pan_positions.point_powers(features, positions, pitch_masks))
        guide = guide * (by_position + _LEAST_GUIDE) ** np.float32(
            0.5 if positions.complete else _PARTIAL_POSITIONS_POWER
        )
    weights, pinned_masks = np.exp(-mark_cost) * guide, None
    if pinned:
        pinned_masks = pins.pinned_masks(pinned, features)
        weights *= 1 + _LEAST_UNPINNED - (pinned_masks.sum(0) - pinned_masks)
    return Priors(weights, guide, evidence, pitch_masks, pinned_masks)


def member_masks(priors: Priors, magnitudes: Array) -> Array:
    """The masks of one factorisation, from each source's magnitudes."""
    return soft_masks(magnitudes * priors.guide)


def combine_masks(priors: Priors, nmf_masks: Array) -> Array:
    """Blend the mean NMF masks with the pitch masks, then apply pins and marks. (sources, frames, bands)."""
    if priors.pitch_masks is None and priors.pinned_masks is None:
        return nmf_masks  # The factorisations have heeded the marks at every step.
    masks = nmf_masks
    if priors.pitch_masks is not None:
        masks = (1 - _PITCH_WEIGHT) * sharpened(masks) + _PITCH_WEIGHT * priors.pitch_masks
    if priors.pinned_masks is not None:
        masks = masks * (1 - priors.pinned_masks.sum(0)).clip(0) + priors.pinned_masks
    return soft_masks((masks + _LEAST_MASK) * np.exp(-priors.evidence))


def spared_evidence(features: Features, powers: Array) -> Array:
    """`Features.evidence`, less what it would take from faint partials that these shares of the power show."""
    return features.evidence * (1 - _hidden_partials(features, soft_masks(powers)))


def _hidden_partials(features: Features, masks: Array) -> Array:
    """How far each cell is spared from marks, from 0 to 1.

    A source that sounds silent beside a loud one may still have a few faint partials. Where the masks already make it
    that quiet, a mark agrees with them, and it removes the bleed between those partials rather than the partials.
    """
    share = average(masks**2 * features.power, _MASKING_BANDS, 2) / (average(features.power, _MASKING_BANDS, 1) + TINY)
    return _MOST_SPARED * np.sqrt((1 - share / _INAUDIBLE).clip(0) * np.sqrt(masks))
