"""Fitting the factors and the priors in turn, afresh or from an earlier model. See docs/methods/auto-separate.md."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import (
    corrections,
    cues,
    marks,
    ntf,
    observations,
    position,
    posterior,
    remixing,
    spatial_em,
    starts,
)
from sepeditor.separators.auto.excerpt import Excerpt
from sepeditor.separators.auto.model import AutoModel
from sepeditor.separators.auto.observations import Observations
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common.masks import soft_masks
from sepeditor.separators.common.perceptron import Perceptron

_ROUNDS, _STEPS = 7, 4
"""A round is a step of the allocation and so many updates of the other factors. The priors then learn."""
_DRAFT_MEMBERS, _DRAFT_ROUNDS = 2, 2
_TEXTURE_ROUNDS = 4, 7
"""After these the perceptron is trained. More often, it would learn its own errors."""
_REFIT_STEPS = 1
_MOST_CHANGE = 0.5
"""Beyond this `Fitting._change`, a fit starts afresh. The priors would hold it to what was said before."""
_REVIVAL = np.float32(1e-3)
"""A refit raises activations to this share of even ones, since a multiplicative update cannot leave zero."""


class Fitting:
    """One fit. Its *members* are factorisations from different starts, which share the priors and are averaged."""

    def __init__(self, scene: Scene, excerpt: Excerpt) -> None:
        self._scene, self._count = scene, scene.parameters["members"]
        self._observed, self._priors, self._start, self._assignment = excerpt
        self._segments, silence = self._priors.segments.tolist(), self._observed.silence
        self._marked = marks.marked(silence.max(0))
        self._likelihoods = marks.likelihoods(self._observed, silence)
        covered = np.einsum("jtf,tf->j", marks.marked(silence + self._observed.presence), self._observed.magnitudes)
        self._said = np.array([covered / self._observed.magnitudes.sum(), [hint.weight for hint in self._start.hints]])

    def draft(self, control: Control) -> AutoModel:
        """Something to listen to while there is nothing better."""
        return self._afresh(_DRAFT_MEMBERS, _DRAFT_ROUNDS, control)._replace(is_first_draft=True)

    def run(self, earlier: AutoModel | None, control: Control) -> Iterator[AutoModel]:
        """The model. Where much has changed since `earlier` it is fitted afresh, and a listener gets a refit first."""
        if earlier and self._goes_on_from(earlier):
            afresh, priors, observed = self._change(earlier) >= _MOST_CHANGE, self._priors, self._observed
            if control.drafts or not afresh:
                yield self._refit(earlier, control.part(0, 0) if afresh else control)
            if not afresh:
                return
            self._priors, self._observed = priors, observed
        yield self._afresh(self._count, _ROUNDS, control)

    def _goes_on_from(self, earlier: AutoModel) -> bool:
        alike = earlier.members.bases.shape[:2] == (self._count, len(self._start.plasticity))
        alike &= earlier.priors.grid.key == self._priors.grid.key and not earlier.is_first_draft
        return alike and np.array_equal(earlier.assignment, self._assignment)

    def _change(self, earlier: AutoModel) -> float:
        """From 0 to 1: how much of what the user says is new since the last fresh fit."""
        of_marks, of_hints = np.abs(earlier.said - self._said)
        return max(of_marks.sum() / (np.maximum(earlier.said, self._said)[0].sum() + TINY), of_hints.max())

    def _afresh(self, count: int, rounds: int, control: Control) -> AutoModel:
        members = [self._start.factors(number, self._observed) for number in range(count)]
        for done in range(1, rounds + 1):
            part = control.part((done - 1) / rounds, done / rounds)
            members, data = self._updated(members, _STEPS, part)
            shares = posterior.magnitude_shares(members, data)
            self._learn_cues_and_position(shares)
            if done in _TEXTURE_ROUNDS and self._priors.texture_weight:
                self._learn_texture(members, done, part.part(1, 1))
        return self._model(members, shares)

    def _refit(self, earlier: AutoModel, control: Control) -> AutoModel:
        """The members go on for a round, under the priors that were learnt and a perceptron that knows the strokes."""
        observed, place, old = self._observed, self._priors.position, earlier.priors.position
        if place and old and old.weight:
            place = place._replace(covariances=old.covariances, refined=old.refined)
        self._priors = self._priors._replace(
            position=place, cues=earlier.priors.cues, sharpness=earlier.priors.sharpness
        )
        if network := earlier.uncorrected:
            self._use_texture(network, control)  # Its shares are cached, as those of the corrected one are not.
            network = corrections.corrected(self._scene, self._priors, network, observed, control)
        rows = earlier.frames.searchsorted(observed.frames).clip(max=len(earlier.frames) - 1)
        known, members = (earlier.frames[rows] == observed.frames)[:, None], []
        for factors in earlier.factors:
            even = factors.evenly(observed.power)
            activations = np.where(known, factors.activations[rows] + _REVIVAL * even.activations, even.activations)
            gains = np.where(known, factors.floor_gains[rows], even.floor_gains)
            members.append(factors._replace(activations=activations, floor_gains=gains))
        members = self._updated(members, _REFIT_STEPS, control)[0]
        self._priors = self._priors._replace(texture=network)
        return earlier._replace(priors=self._priors, members=_stacked(members), frames=observed.frames)

    def _updated(self, members: list[ntf.Factors], steps: int, control: Control) -> tuple[list[ntf.Factors], ntf.Data]:
        """The members after a step of the allocation and some updates, and what they were fitted to."""
        observed, plasticity = self._observed, self._start.plasticity
        data, marked = observations.weigh(observed, self._priors, self._scene.audio.length), self._marked.any()

        def update(number: int) -> ntf.Factors:
            factors = members[number]
            if marked:
                factors = ntf.reallocate(factors, data, observed.magnitudes, self._likelihoods, self._marked)
            for _ in control.part(number / len(members), (number + 1) / len(members)).steps(steps):
                factors = ntf.update(factors, data, plasticity=plasticity)
            return factors

        return list(control.map(update, range(len(members)))), data

    def _learn_cues_and_position(self, shares: Array) -> None:
        """From the members' `magnitude_shares`."""
        observed, place = self._observed, self._priors.position
        if place and place.weight:
            place = place._replace(covariances=position.estimate(observed, soft_masks(shares**2), place.covariances))
        tables = cues.log_ratios(observed.cues[:, ::2], shares[:, ::2] * observed.magnitudes[::2])
        self._priors = self._priors._replace(cues=tables, position=place)

    def _learn_texture(self, members: list[ntf.Factors], seed: int, control: Control) -> None:
        priors, frames = self._priors, self._observed.frames
        found = control.map(partial(posterior.on_segment, self._scene, priors, members, frames), self._segments)
        parts, shares = zip(*found, strict=True)
        whole, usual = Observations.joined(parts), priors.dictionary.usual
        network = remixing.learn(whole, np.concatenate(shares, 1), usual, priors.texture, seed, control)
        self._use_texture(network, control)

    def _use_texture(self, network: Perceptron, control: Control) -> None:
        self._priors = self._priors._replace(texture=network)
        logs = control.map(partial(observations.texture_logs, self._scene, self._priors), self._segments)
        self._observed = replace(
            self._observed, texture=np.concatenate([each[:, :: self._priors.stride] for each in logs], 1)
        )

    def _model(self, members: list[ntf.Factors], shares: Array) -> AutoModel:
        """With the priors that only rendering uses."""
        observed, priors = self._observed, self._priors
        of_power = posterior.power_shares(observed, priors, shares)
        if priors.texture:
            priors = priors._replace(sharpness=posterior.sharpness(observed, of_power))
        if (place := priors.position) and place.weight:
            covariances = spatial_em.refine_covariances(observed, of_power, place, priors.pitch_weight)
            priors = priors._replace(position=place._replace(refined=covariances))
        elif place:
            priors = priors._replace(position=place._replace(covariances=position.estimate(observed, shares**4)))
        contradicted = starts.contradicted(self._start.hints, shares * observed.magnitudes)
        return AutoModel(
            priors,
            _stacked(members),
            observed.frames,
            self._said,
            self._assignment,
            contradicted,
            priors.texture,
            False,
        )


def _stacked(members: list[ntf.Factors]) -> ntf.Factors:
    return ntf.Factors(*map(np.array, zip(*members, strict=True)))
