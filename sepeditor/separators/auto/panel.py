"""A panel: members that hear the recording through one window, and whose masks are averaged."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sepeditor.dsp import polyphony, stereo
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import hearing, lessons, member, memory, pins, placing, tracking
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.hearing import Heard
from sepeditor.separators.base import Model, Scene
from sepeditor.separators.common.masks import soft_masks

_PARTS = {
    "lessons": lessons.Lessons,
    "voices": tracking.Voices,
    "pins": pins.Pins,
    "points": placing.Points,
    "memory": memory.Memory,
}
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


def gather_leads(panel: Panel, heard: Heard, against: Array, tracks: tracking.Tracks | None = None) -> Leads:
    """`against` is what the panel's lessons make of these frames, and `tracks` what its voices do."""
    proposal, claims, reliance = None, None, np.zeros((), np.float32)
    if panel.voices and tracks:
        proposal = tracking.voice_masks(tracking.Passage(heard, panel.voices.emphasis, against), panel.voices, tracks)
        reliance = np.full((), 0.5, np.float32)
    elif panel.memory:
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
    return np.float32(0.97) * np.sqrt((1 - share / _INAUDIBLE).clip(0) * np.sqrt(masks))


def verdict(leads: Leads, votes: Array) -> Array:
    """The masks, from the mean of the members' `vote`s."""
    masks = votes
    if leads.proposal is not None:
        masks = (1 - leads.reliance) * soft_masks(votes * np.sqrt(votes)) + leads.reliance * leads.proposal
    if leads.claims is not None:
        masks = masks * (1 - leads.claims.sum(0)).clip(0) + leads.claims
    return soft_masks((masks + np.float32(1e-5)) * np.exp(-leads.evidence))


def vote(leads: Leads, magnitudes: Array) -> Array:
    """One member's masks."""
    return soft_masks(magnitudes * leads.guide)


def render(scene: Scene, panel: Panel, level: float, start: int, stop: int) -> Array:
    """The (sources, channels, samples) by this panel alone, over `level`."""
    bands = hearing.bands_for(scene.audio.rate, panel.window)
    frames, margin = bands.stft.frames(start, stop), max(lessons.REACH, placing.REACH)
    near = wide = range(frames.start - margin, frames.stop + margin)
    if panel.voices:
        chunks = range(near.start - near.start % polyphony.CHUNK, near.stop + -near.stop % polyphony.CHUNK)
        wide = range(chunks.start - tracking.REACH, chunks.stop + tracking.REACH)
    heard, spectra = hearing.hear(scene, bands, level, wide, with_cues=any(len(m.cues) for m in panel.members))
    against, tracks = lessons.apply(panel.lessons, heard), None
    if panel.voices:
        rows = range(tracking.REACH, tracking.REACH + len(chunks))
        tracks = tracking.follow(tracking.Passage(heard, panel.voices.emphasis, against), panel.voices, rows)
        tracks = tracking.Tracks(*(array[_within(chunks, near)] for array in tracks))
    heard = heard.only(_within(wide, near))
    leads = gather_leads(panel, heard, against[:, _within(wide, near)], tracks)
    votes = [vote(leads, member.infer(each, heard, leads.weights, steps=panel.steps)) for each in panel.members]
    masks = verdict(leads, np.mean(votes, 0))
    if panel.points is not None:
        masks = placing.point_powers(heard, panel.points, masks) * np.exp(-2 * leads.evidence)
    stems = _filter(panel, heard, masks, _within(near, frames), spectra[:, _within(wide, frames)])
    return np.array([bands.stft.inverse(stem, start, stop) for stem in stems])


def _filter(panel: Panel, heard: Heard, masks: Array, rows: slice, spectra: Array) -> Iterator[Array]:
    """Each source's spectra in turn, which keeps the work in the processor's cache."""
    images = panel.images if panel.points is None else panel.points.images(masks.shape[2])
    if images is None:
        return (heard.bands.spread(mask[rows]) * spectra for mask in masks)
    filters = map(heard.bands.spread, stereo.wiener_filters(masks[:, rows] + np.float32(1e-6), images))
    return (matrix[:, 0] * spectra[0] + matrix[:, 1] * spectra[1] for matrix in filters)


def _within(outer: range, inner: range) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)


def pack(name: str, value: Any) -> dict[str, Array]:
    """Nested tuples as a model's flat arrays, with dotted names."""
    if not isinstance(value, tuple):
        return {} if value is None else {name: np.asarray(value)}
    keys = getattr(value, "_fields", range(len(value)))
    return {k: array for key, part in zip(keys, value, strict=True) for k, array in pack(f"{name}.{key}", part).items()}


def unpack(model: Model, name: str, kind: Any) -> Any:
    """A named tuple of arrays, or None."""
    return kind(*(model[f"{name}.{key}"] for key in kind._fields)) if f"{name}.{kind._fields[0]}" in model else None


def unpack_panels(model: Model) -> list[Panel]:
    panels: list[Panel] = []
    while f"{(name := f'fit.panels.{len(panels)}')}.window" in model:
        members: list[member.Member] = []
        while found := unpack(model, f"{name}.members.{len(members)}", member.Member):
            members.append(found)
        parts = {key: unpack(model, f"{name}.{key}", kind) for key, kind in _PARTS.items()}
        window, share, steps = (model[f"{name}.{key}"] for key in ("window", "share", "steps"))
        images = model.get(f"{name}.images")
        panels.append(Panel(int(window), float(share), int(steps), tuple(members), images=images, **parts))
    return panels
