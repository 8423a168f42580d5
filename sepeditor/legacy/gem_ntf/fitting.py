"""The stages of a fit: in mono, to learn what the marks, instruments and examples say, and then in all channels."""

from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.gem_ntf import start, updates, voices
from sepeditor.legacy.gem_ntf.observations import Observations
from sepeditor.legacy.gem_ntf.start import Origin
from sepeditor.legacy.gem_ntf.state import NtfState

# The schedule, as shares of the iterations.

_UNLIKELY_NOTE = np.float32(1e-4)
"""Where the activation of a note that was not dealt to a source starts, relative to one that was."""
_VOICE_PENALTY = np.float32(0.3)
"""How much dearer it is for a voice to use such a note, or a free component."""
_INFERRING_STEPS = 16


def infer(state: NtfState, observations: Observations, silence: Array, rows: Array, beta: float) -> Array:
    """The activations of some of the frames, which the fit did not see. The other frames serve as context."""
    level = start.level_activations(state.pool, state.factors, observations.power)
    state = replace(state, factors=replace(state.factors, activations=level))
    activations, penalty, _ = (level, None, None) if len(state.peaks) else _dealt(state, observations.power, silence)
    factors = replace(state.factors, activations=start.rested(activations, state.pool, silence)[rows])
    modelled = observations.in_mono() if len(state.axes) == 1 else observations
    return updates.infer(factors, modelled[rows], None if penalty is None else penalty[rows], beta, _INFERRING_STEPS)


def _dealt(state: NtfState, power: Array, silence: Array) -> tuple[Array, Array | None, voices.Voicing | None]:
    """Activations from each voice's likely notes, the penalty that holds them there, and the new registers."""
    pool, factors = state.pool, state.factors
    if not state.voicing:
        return factors.activations, None, None
    probabilities = voices.note_probabilities(state.voicing, pool, factors.bases, power, silence)
    likely, part = voices.component_probabilities(pool, probabilities), power.sum(1, keepdims=True) / len(silence)
    notes = (likely + _UNLIKELY_NOTE) * part / factors.bases.sum(1)
    return (
        np.where(pool.origins == Origin.NOTE, notes, factors.activations),
        _VOICE_PENALTY * (1 - likely + pool.spare(len(silence))),
        voices.with_registers(state.voicing, probabilities),
    )
