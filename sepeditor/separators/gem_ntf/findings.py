"""What a model shows the user: its components, its panning, and where they could do better."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.panning import pan_gains
from sepeditor.project.document import Source
from sepeditor.separators.base import Findings, Model, Scene
from sepeditor.separators.common.factoriser import describe_factors
from sepeditor.separators.gem_ntf.placement import SNAP_DEGREES
from sepeditor.separators.gem_ntf.start import Origin
from sepeditor.separators.gem_ntf.state import NtfState

_SHOWN_PER_SOURCE = 24
"""Of the notes and the examples' components, of which most are hardly used."""
_SAME_POSITION_DEGREES = 3
_LEAST_INSTRUMENT_SHARE = 0.5
"""Of a source's power, which its instrument's components are expected to explain."""
_LEAST_SOURCE_SHARE = 0.003
"""Of the recording's power, below which a source counts as not found."""


def describe(scene: Scene, model: Model, bank: Filterbank) -> Findings:
    """A pinned source is shown where it was pinned."""
    state, sources = NtfState.of(model, bank.frequencies), scene.project.sources
    powers = state.factors.shares * (state.factors.activations.sum(0) * state.factors.bases.sum(1))[:, None]
    findings = describe_factors(model, bank, 2, _shown(state, powers.sum(1)))
    panning = np.sqrt(model["panning"])
    for index, source in enumerate(sources):
        if source.position is not None and state.axes.shape == (2, 2):
            panning[index] = pan_gains(source.position)
    remarks = *_on_channels(scene, model, state), *_on_hints(scene, state, powers)
    return replace(findings, panning=panning, remarks=remarks)


def _shown(state: NtfState, powers: Array) -> Array:
    """The indices of the free components, the pins, and the strongest of each source's others."""
    shown = np.isin(state.pool.origins, [Origin.NOISE, Origin.PIN])
    for source in range(state.factors.shares.shape[1]):
        rows = np.flatnonzero(~shown & (state.pool.owners == source))
        shown[rows[np.argsort(-powers[rows], kind="stable")[:_SHOWN_PER_SOURCE]]] = True
    return np.flatnonzero(shown)


def _on_channels(scene: Scene, model: Model, state: NtfState) -> Iterator[str]:
    sources = scene.project.sources
    pinned = [source for source in sources if source.position is not None and scene.audio.channels == 2]
    unused = f" The pinned position has no effect for: {_names(pinned)}." if pinned else ""
    if scene.parameters["channels"] == "summed":
        if pinned:
            yield f"The channels are set to be summed.{unused}"
    elif scene.audio.channels > 1 and model["axis_count"] == 1 and len(sources) > 1:
        cause = "Only one channel has sound" if (state.axes**2).max() > 0.9999 else "The channels hold the same signal"
        yield f"{cause}, so position cannot tell the sources apart. Marks, instruments and examples can.{unused}"
    if not len(state.peaks):
        return
    points = state.factors.covariances[..., 0]
    for (first, a), (second, b) in combinations(zip(sources, points, strict=True), 2):
        if a @ b > np.cos(np.radians(_SAME_POSITION_DEGREES)) ** 2:
            yield (
                f"{first.name} and {second.name} lie at one position, so only marks, instruments and examples can tell"
                " them apart."
            )
    for source in pinned:
        left, right = pan_gains(source.position or 0)
        nearness = np.abs(np.cos(state.peaks)) * left + np.abs(np.sin(state.peaks)) * right
        if nearness.max() < np.cos(np.radians(SNAP_DEGREES)):
            yield f"{source.name} is pinned where the recording has little sound. Move it to a peak, or unpin it."


def _on_hints(scene: Scene, state: NtfState, powers: Array) -> Iterator[str]:
    """`powers` is (components, sources)."""
    project, pool = scene.project, state.pool
    unguided: dict[str | None, list[Source]] = {}  # By instrument.
    for index, source in enumerate(project.sources):
        origins, own = pool.origins[pool.owners == index], powers[:, index]
        if source.id in scene.examples and Origin.EXAMPLE not in origins:
            yield f"The examples of {source.name} are silent, so nothing was learnt from them."
        instrument = scene.instruments.get(source.id)
        explained = own[pool.origins != Origin.NOISE].sum() / (own.sum() + TINY)
        if instrument and (explained < _LEAST_INSTRUMENT_SHARE or own.sum() < _LEAST_SOURCE_SHARE * powers.sum()):
            yield f"Little of the recording fits the instrument {instrument.name}. Is it right for {source.name}?"
        placed = source.position is not None and state.axes.shape == (2, 2)
        marked = any(mark.source == source.id for mark in project.marks)
        if not (placed or marked or Origin.EXAMPLE in origins or Origin.PIN in origins):
            unguided.setdefault(instrument.name if instrument else None, []).append(source)
    for name, alike in unguided.items():
        if len(alike) > 1:
            other = ", or give it an instrument" if name is None else ", or pin it" if len(state.peaks) else ""
            yield f"Nothing says which is which of: {_names(alike)}. Mark where one is silent{other}."


def _names(sources: list[Source]) -> str:
    return ", ".join(source.name for source in sources)
