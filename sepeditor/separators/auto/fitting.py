"""Fitting the factors and the priors in turn, afresh or from an earlier model. See docs/methods/auto-separate.md."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import cues, marks, ntf, observations, ownership, position, posterior, spatial_em, starts
from sepeditor.separators.auto.excerpt import Excerpt
from sepeditor.separators.auto.model import AutoModel
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common.masks import soft_masks

_ROUNDS, _STEPS = 7, 4
"""A round is a step of the allocation and so many updates of the other factors. The priors then learn."""
_DRAFT_ROUNDS = 2
_THOROUGHNESS = 0.15
"""See `marks.ownership_likelihoods`."""
_CUES_KEPT = np.float32(0.55)
"""About their mean strength during a fresh fit. In full they would grow with every refit."""
_REVIVAL = np.float32(1e-3)
"""A refit raises activations to this share of even ones, since a multiplicative update cannot leave zero."""


class Fitting:
    """One fit. Its *members* are factorisations from different starts, which share the priors and are averaged."""

    def __init__(self, scene: Scene, excerpt: Excerpt) -> None:
        self._length, self._count = scene.audio.length, scene.parameters["members"]
        self._observed, self._priors, self._start, self._assignment = excerpt
        silence = self._observed.silence
        self._marked = marks.marked(silence.max(0))
        self._likelihoods = marks.ownership_likelihoods(self._observed, silence, _THOROUGHNESS)
        covered = np.einsum("jtf,tf->j", marks.marked(silence + self._observed.presence), self._observed.magnitudes)
        self._said = np.array([covered / self._observed.magnitudes.sum(), [hint.weight for hint in self._start.hints]])

    def run(self, earlier: AutoModel | None, control: Control) -> Iterator[AutoModel]:
        """The model. A draft comes first if someone is listening, and has nothing earlier to listen to."""
        if earlier and (restarts := self._restarts(earlier)) < self._count:
            yield self._refit(earlier, restarts, control)
            return
        members, ages = [self._start.factors(k, self._observed) for k in range(self._count)], np.zeros(self._count, int)
        for done in range(1, _ROUNDS + 1):
            part = control.part((done - 1) / _ROUNDS, done / _ROUNDS)
            members, shares = self._improve(members, [1] * self._count, part)
            if (place := self._priors.position) and place.weight:
                covariances = position.estimate(self._observed, soft_masks(shares**2), place.covariances)
                self._priors = self._priors._replace(position=place._replace(covariances=covariances))
            if done == _DRAFT_ROUNDS and control.drafts and not earlier:
                yield self._model(members, shares, ages)
        yield self._model(members, shares, ages)

    def _restarts(self, earlier: AutoModel) -> int:
        """How many members start again: at least one, so that none drifts far, and more the more has changed."""
        alike = earlier.members.bases.shape[:2] == (self._count, len(self._start.plasticity))
        alike &= earlier.priors.grid.key == self._priors.grid.key
        if not (alike and np.array_equal(earlier.assignment, self._assignment)):
            return self._count
        of_marks, of_hints = np.abs(earlier.said - self._said)
        change = max(of_marks.sum() / (np.maximum(earlier.said, self._said)[0].sum() + TINY), of_hints.max())
        return max(1, int(np.ceil(self._count * change)))

    def _refit(self, earlier: AutoModel, restarts: int, control: Control) -> AutoModel:
        """The oldest members start again under the priors that were learnt, and the others go on for a round."""
        observed, place, old = self._observed, self._priors.position, earlier.priors.position
        place = place._replace(covariances=old.covariances) if place and old and old.weight else place
        tables = None if earlier.priors.cues is None else _CUES_KEPT * earlier.priors.cues
        self._priors = self._priors._replace(position=place, cues=tables)
        ages = earlier.ages + 1
        ages[np.argsort(-ages, kind="stable")[:restarts]] = 0
        rows = earlier.frames.searchsorted(observed.frames).clip(max=len(earlier.frames) - 1)
        known, members = (earlier.frames[rows] == observed.frames)[:, None], []
        for number, factors in enumerate(earlier.factors):
            even = factors.evenly(observed.power)
            activations = np.where(known, factors.activations[rows] + _REVIVAL * even.activations, even.activations)
            gains = np.where(known, factors.floor_gains[rows], even.floor_gains)
            kept = factors._replace(activations=activations, floor_gains=gains)
            members.append(kept if ages[number] else self._start.factors(number, observed))
        members, shares = self._improve(members, [1 if age else _ROUNDS for age in ages], control)
        return self._model(members, shares, ages, old.refined if old else None)

    def _improve(
        self, members: list[ntf.Factors], rounds: list[int], control: Control
    ) -> tuple[list[ntf.Factors], Array]:
        """Each member after its number of rounds, and their mean `magnitude_shares`. The cues are learnt from those."""
        observed, plasticity = self._observed, self._start.plasticity
        data, marked = observations.weigh(observed, self._priors, self._length), self._marked.any()

        def improve(number: int) -> tuple[ntf.Factors, Array]:
            factors, part = members[number], control.part(number / len(members), (number + 1) / len(members))
            for step in part.steps(rounds[number] * _STEPS):
                if marked and step % _STEPS == 0:
                    factors = ntf.reallocate(factors, data, observed.magnitudes, self._likelihoods, self._marked)
                factors = ntf.update(factors, data, plasticity=plasticity)
            return factors, posterior.magnitude_shares([factors], data)

        order = np.argsort(np.negative(rounds), kind="stable")  # The longest first, so that the cores end together.
        done = list(control.map(improve, order))
        improved, each = zip(*(done[index] for index in order.argsort()), strict=True)
        shares = sum(each[1:], each[0]) / len(each)
        tables = cues.log_ratios(observed.cues[:, ::2], shares[:, ::2] * observed.magnitudes[::2])
        self._priors = self._priors._replace(cues=tables)
        return list(improved), shares

    def _model(self, members: list[ntf.Factors], shares: Array, ages: Array, earlier: Array | None = None) -> AutoModel:
        """With the priors that only rendering uses. Spatial covariances go on from `earlier` ones."""
        observed, priors = self._observed, self._priors
        if priors.confidence < 1 and marks.two_sidedness(observed, observed.silence):
            learnt = ownership.learn(observed, observed.silence, observed.usage, priors.dictionary.spectra)
            priors = priors._replace(ownership=learnt)
        if (place := priors.position) and place.weight:
            of_power = posterior.power_shares(observed, priors, shares)
            place = place._replace(refined=earlier)
            covariances = spatial_em.refine_covariances(observed, of_power, place, priors.pitch_weight)
            priors = priors._replace(position=place._replace(refined=covariances))
        elif place:
            priors = priors._replace(position=place._replace(covariances=position.estimate(observed, shares**4)))
        stacked = ntf.Factors(*map(np.array, zip(*members, strict=True)))
        contradicted = starts.contradicted(self._start.hints, shares * observed.magnitudes)
        return AutoModel(priors, stacked, observed.frames, ages, self._said, self._assignment, contradicted)
