"""A panel: members that hear the recording through one window, and whose masks are averaged."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import lessons, member, memory, pins, placing, tracking
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.hearing import Heard
from sepeditor.separators.common.masks import soft_masks

_INAUDIBLE = np.float32(0.06)
"""A share of the power, at which its neighbours in frequency hide a sound."""


class Panel(NamedTuple):
    window: int
    share: float
    """Of the result."""
    steps: int
    """How long members work on a frame."""
    members: tuple[member.Member, ...] = ()
    lessons: "lessons.Lessons | None" = None
    voices: tracking.Voices | None = None
    pins: "pins.Pins | None" = None
    memory: "memory.Memory | None" = None
    points: placing.Points | None = None
    """If every source is panned to one."""
    images: Array | None = None
    """Otherwise, in stereo, their measured images."""
    solo: "Panel | None" = None
    """A second panel, which follows one source's notes through this one's masks."""
    source: int = 0
    """In that second panel, the source that it follows."""


class Leads(NamedTuple):
    """What is known of some frames before the members look at them. Each broadcasts to (sources, frames, bands)."""

    weights: Array
    """The guide, the marks and the pins, as one prior."""
    guide: Array
    """What the proposal and the pan positions say."""
    evidence: Array
    """The marks, as far as they count."""
    proposal: Array | None
    """The voices' masks, or the remembered ones."""
    reliance: Array
    """The proposal's share of the result."""
    claims: Array | None
    """The pins' shares."""


def gather_leads(panel: Panel, heard: Heard, against: Array, proposal: Array | None = None) -> Leads:
    """`against` is what the panel's lessons make of these frames, and `proposal` what its voices do."""
    claims, reliance = None, np.full((), 0.5, np.float32)
    if panel.memory:
        proposal, known = memory.recall(panel.memory, heard.frames)
        reliance = np.float32(0.7) * known
    guide, evidence = np.ones((), np.float32), heard.evidence
    if proposal is not None:
        force = 1 - (reliance > 0) * _excused(heard, proposal)
        evidence, against = evidence * force, against * force
        proposal = soft_masks(proposal * np.exp(-against))
        guide = np.sqrt(proposal + np.float32(0.02))
    weights = np.exp(-against)
    if panel.points is not None:
        guide = guide * np.sqrt(soft_masks(placing.point_powers(heard, panel.points, proposal)) + np.float32(0.02))
    if panel.pins:
        claims = pins.claims(panel.pins, heard)
        weights *= 1.01 - (claims.sum(0) - claims)
    return Leads(weights * guide, guide, evidence, proposal, reliance, claims)


def _excused(heard: Heard, masks: Array) -> Array:
    """How far each cell is spared from marks, from 0 to 1.

    A source that sounds silent beside a loud one may still have a few faint partials. Where the masks already make it
    that quiet, a mark agrees with them, and it removes the bleed between those partials rather than the partials.
    """
    share = average(masks**2 * heard.power, 41, 2) / (average(heard.power, 41, 1) + TINY)
    return np.float32(0.99) * np.sqrt((1 - share / _INAUDIBLE).clip(0) * np.sqrt(masks))


def verdict(leads: Leads, votes: Array) -> Array:
    """The masks, from the mean of the members' `vote`s."""
    if leads.proposal is None and leads.claims is None:
        return votes  # The members have heeded the marks at every step.
    masks = votes
    if leads.proposal is not None:
        masks = (1 - leads.reliance) * soft_masks(votes * np.sqrt(votes)) + leads.reliance * leads.proposal
    if leads.claims is not None:
        masks = masks * (1 - leads.claims.sum(0)).clip(0) + leads.claims
    return soft_masks((masks + np.float32(1e-5)) * np.exp(-leads.evidence))


def vote(leads: Leads, magnitudes: Array) -> Array:
    """One member's masks."""
    return soft_masks(magnitudes * leads.guide)
