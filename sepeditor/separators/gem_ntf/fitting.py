"""The stages of a fit: in mono, to learn what the marks, instruments and examples say, and then in all channels."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.base import Control, Model
from sepeditor.separators.common.factoriser import Spectrogram
from sepeditor.separators.common.masks import soft_masks
from sepeditor.separators.common.pitch_tracking import MOST_VOICES
from sepeditor.separators.gem_ntf import placement, start, updates, voices
from sepeditor.separators.gem_ntf.observations import Observations, observe, source_silence
from sepeditor.separators.gem_ntf.start import Origin
from sepeditor.separators.gem_ntf.state import NtfState

# The schedule, as shares of the iterations.
_TIMBRES_FREED = 0.35
"""Until then, notes and examples adapt only through one smooth filter for each source."""
_NOTES_DEALT = (0.2, 0.4, 0.6)
"""Each time the activations start again, under better timbres. The channels are joined after the last."""
_CHANNELS_JOINED = 0.2
"""Where no notes are dealt."""
_WARM_START = 0.6

_SOURCE_UPDATE_INTERVAL = 2
"""Iterations between updates of the covariances and the steadiness gains."""
_FRESH = np.float32(0.01)
"""How much of a level start goes into a warm one. The updates cannot revive what an old mark drove to zero."""
_UNLIKELY_NOTE = np.float32(1e-4)
"""Where the activation of a note that was not dealt to a source starts, relative to one that was."""
_VOICE_PENALTY = np.float32(0.3)
"""How much dearer it is for a voice to use such a note, or a free component."""
_POSITION_ODDS = 3
"""Added to the mono masks before they weigh on the positions' masks, so that those count for more."""
_REFITTING_STEPS, _REFITTING_BETA = 6, 0.7
_INFERRING_STEPS = 16
_SHARE_SPARSITY = 3.0
"""At a `sparsity` of 1: the nats that a unit of share costs, for each of the excerpt's cells per shared component."""
_ACTIVATION_SPARSITY = 3.0
"""At a `sparsity` of 1: the nats that a unit of activation costs. The excerpt's mean power is 1."""


class NtfFit:
    """One fit to an excerpt. Start it cold or warm, and then run its `iterations`."""

    state: NtfState
    done: int
    """How many iterations lie behind it."""
    _likely: Array | None
    """`voices.component_probabilities`, if the sources are voices."""

    def __init__(
        self, spectrogram: Spectrogram, covariance: Array, axes: Array, tracked: Array, control: Control
    ) -> None:
        """`tracked` is `voices.tracked_power`."""
        self._tracked = tracked
        self._spectrogram, self._covariance, self._axes, self._control = spectrogram, covariance, axes, control
        self._scene = scene = spectrogram.scene
        self._settings = scene.parameters
        positions = np.array([source.position for source in scene.project.sources], float)
        self._pinned = (positions + 1) * np.pi / 4 if axes.shape == (2, 2) else positions * np.nan

    def start_cold(self, learnt: dict[int, Array]) -> None:
        """In mono. `learnt` has the bases from examples, by source index."""
        powers = self._spectrogram.values.mean((1, 2)) + TINY
        balance = (powers / powers.sum())[None]
        self._observe(balance.repeat(len(self._pinned), 0))
        pool, factors = start.first_factors(self._spectrogram, self._observations.power, learnt)
        self._control.report(0)
        self.state = NtfState(pool, factors, np.sqrt(balance), np.zeros(0), self._voicing(pool))
        self.done = 0
        self._track_notes()
        self._deal_notes()

    def start_warm(self, model: Model) -> None:
        """From a model with the same components and axes. A draft goes on from where it was cut short."""
        state = NtfState.of(model, self._spectrogram.bank.frequencies)
        self._observe(model["panning"])
        seen, stored = self._spectrogram.stored_activations(model)
        level = start.level_activations(state.pool, state.factors, self._observations.power)
        stored = stored * min(float(model["level"]) / self._spectrogram.level, 1e4) ** 2
        activations = np.where(seen[:, None], stored + _FRESH * level, level)
        self.state = replace(state, factors=updates.normalised(replace(state.factors, activations=activations)))
        self.done = min(int(model["iterations_done"]), int(_WARM_START * self._total))
        self._track_notes()
        self._deal_notes()
        if len(state.peaks) and state.voicing:
            self._follow_positions(self._masks())

    def iterations(self) -> Iterator[int]:
        """Run those that are left, and after each yield how many this call has run."""
        deals = [int(share * self._total) for share in _NOTES_DEALT] if self.state.voicing else []
        joining = max(deals, default=int(_CHANNELS_JOINED * self._total))
        for index in self._control.steps(self._total - self.done):
            if index and self.done in deals:
                self._deal_notes()
            self._iterate()
            if len(self.state.axes) < len(self._axes) and self.done >= min(joining + 1, self._total - 1):
                self._join_channels()
            elif (self.done + 1) % _SOURCE_UPDATE_INTERVAL == 0:
                self._update_sources()
            self.done += 1
            yield index + 1

    def _observe(self, balance: Array) -> None:
        self._silence = source_silence(self._spectrogram, balance)
        self._observations = observe(self._spectrogram, self._covariance, balance)
        self._mono = self._observations.in_mono()

    @property
    def _total(self) -> int:
        """Voices take twice the iterations, since they start again whenever their notes are dealt."""
        return self._settings["iterations"] * (2 if self.state.voicing else 1)

    @property
    def _modelled(self) -> Observations:
        return self._mono if len(self.state.axes) == 1 else self._observations

    def _masks(self) -> Array:
        return soft_masks(updates.marked_variances(self.state.factors, self._mono))

    def _change(self, **factors: Array) -> None:
        self.state = replace(self.state, factors=replace(self.state.factors, **factors))

    def _voicing(self, pool: start.Pool) -> voices.Voicing | None:
        """None unless every source may play one note at a time, and the recording bears that out."""
        instruments = [self._scene.instruments.get(source) for source in self._scene.project.source_ids]
        single = all(len(pool.notes(j)) and (not model or model.monophonic) for j, model in enumerate(instruments))
        if not (self._settings["notes"] and single and 1 < len(instruments) <= MOST_VOICES):
            return None
        bank, control = self._spectrogram.bank, self._control.part(0, 0)
        return voices.find_voicing(bank, self._tracked, self._silence, instruments, control)

    def _track_notes(self) -> None:
        state, bank, control = self.state, self._spectrogram.bank, self._control.part(0, 0)
        self._likely = None
        if state.voicing:
            self._likely = voices.component_probabilities(
                state.voicing, state.pool, bank, self._tracked, self._silence, control
            )

    def _deal_notes(self) -> None:
        activations, self._penalty = _dealt(self.state, self._observations.power, self._likely)
        self._change(activations=start.rested(activations, self.state.pool, self._silence))

    def _join_channels(self) -> None:
        masks, marks = self._masks(), self._spectrogram.silence
        if not np.isnan(self._pinned).all():
            former = placement.labels_by_position(self._observations, masks, self._pinned, self._unguided())
            self.state, masks = self.state.relabelled(former), masks[former]
        frequencies, kind = self.state.pool.frequencies, self._settings["channels"]
        covariances, peaks = placement.place(self._observations, masks, marks, self._pinned, frequencies, kind)
        self.state = replace(self.state, axes=self._axes, peaks=peaks)
        self._change(covariances=covariances)
        if marks.shape[1] > 1:
            self._observe(self.state.balance())
        if len(peaks):
            self._follow_positions(masks)

    def _unguided(self) -> Array:
        """The indices of the sources that no mark, instrument, example or pinned component tells anything of."""
        pool, instruments = self.state.pool, [key in self._scene.instruments for key in self._scene.project.source_ids]
        taught = np.isin(np.arange(len(instruments)), pool.owners[np.isin(pool.origins, [Origin.EXAMPLE, Origin.PIN])])
        return np.flatnonzero(~(taught | np.array(instruments) | self._silence.any((1, 2))))

    def _follow_positions(self, masks: Array) -> None:
        """Fit each source's activations anew to the sound around its position, which is surer than the notes dealt.

        `masks` decide between sources at one position.
        """
        pool, factors, power = self.state.pool, self.state.factors, self._observations.power
        nearness = placement.position_masks(self._observations.covariance, factors.covariances)
        activations = start.level_activations(pool, factors, power)
        for source, mask in enumerate(soft_masks(nearness * (masks + _POSITION_ODDS))):
            self._control.report(0)
            rows = np.flatnonzero((pool.owners == source) & (pool.origins != Origin.PIN))
            own, bases, data = activations[:, rows], factors.bases[rows], mask * power
            for _ in range(_REFITTING_STEPS if len(rows) else 0):
                own, _ = nmf.step(data, own, bases, beta=_REFITTING_BETA, learn=False)
            activations[:, rows] = own + _UNLIKELY_NOTE * activations[:, rows]
        self._penalty = None
        self._change(activations=start.rested(activations, pool, self._silence))

    def _iterate(self) -> None:
        pool, progress = self.state.pool, self.done / self._total
        factors = updates.iterate(
            self.state.factors,
            self._modelled,
            update_rule(self._settings, self.state.factors),
            penalty=self._penalty,
            constrain=pool.tie_timbres if progress < _TIMBRES_FREED else pool.hold_pins,
            run=self._control.map,
        )
        self.state = replace(self.state, factors=factors)

    def _update_sources(self) -> None:
        factors, joint, steadiness = self.state.factors, len(self.state.axes) > 1, self._settings["steadiness"]
        if joint or steadiness:
            sums = updates.source_sums(factors, self._modelled, self._settings["beta"], self._control.map)
            if steadiness:
                self._change(steadiness_gains=updates.better_steadiness_gains(factors, sums))
            if joint:
                frequencies = self.state.pool.frequencies
                self._change(
                    covariances=placement.refine(factors.covariances, sums.covariances, self._pinned, frequencies)
                )


def update_rule(settings: Mapping[str, Any], factors: updates.NtfFactors) -> updates.UpdateRule:
    """The penalty on the shares grows with the excerpt, as the likelihood does."""
    sparsity = settings["sparsity"] if settings["allocation"] == "sparse" else 0
    cells = len(factors.activations) * factors.bases.shape[1] / max(int(factors.shared.sum()), 1)
    weights = sparsity * _SHARE_SPARSITY * cells, sparsity * _ACTIVATION_SPARSITY
    return updates.UpdateRule(settings["updates"] == "em", settings["beta"], *weights)


def infer(
    state: NtfState,
    observations: Observations,
    silence: Array,
    likely: Array | None,
    rows: Array,
    settings: Mapping[str, Any],
) -> Array:
    """The activations of some of the frames, which the fit did not see.

    `likely` is `voices.component_probabilities`, if notes are to be dealt.
    """
    level = start.level_activations(state.pool, state.factors, observations.power)
    state = replace(state, factors=replace(state.factors, activations=level))
    activations, penalty = _dealt(state, observations.power, likely)
    factors = replace(state.factors, activations=start.rested(activations, state.pool, silence)[rows])
    modelled = observations.in_mono() if len(state.axes) == 1 else observations
    rule = replace(update_rule(settings, factors), em=False)
    return updates.infer(factors, modelled[rows], None if penalty is None else penalty[rows], rule, _INFERRING_STEPS)


def _dealt(state: NtfState, power: Array, likely: Array | None) -> tuple[Array, Array | None]:
    """Activations from each voice's likely notes, and the penalty that holds them there."""
    pool, factors, sources = state.pool, state.factors, state.factors.shares.shape[1]
    if likely is None:
        return factors.activations, None
    notes = (likely + _UNLIKELY_NOTE) * (power.sum(1, keepdims=True) / sources) / factors.bases.sum(1)
    penalty = _VOICE_PENALTY * (1 - likely + pool.spare(sources))
    return np.where(pool.origins == Origin.NOTE, notes, factors.activations), penalty
