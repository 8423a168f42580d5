"""The members of an ensemble: how each starts, and fitting them side by side.

Members differ in their first bases and in their cues, so that their errors differ and the average is better than any.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto import first_split, initialisation, priors, supervision, weighted_nmf
from sepeditor.separators.auto.cues import Cue
from sepeditor.separators.auto.excerpt import TrainingExcerpt
from sepeditor.separators.auto.features import Features
from sepeditor.separators.auto.weighted_nmf import WeightedNmf
from sepeditor.separators.base import Control


class MemberConfig(NamedTuple):
    """How a member starts, and which cues it uses."""

    start: initialisation.Start
    cues: tuple[Cue, ...] = ()
    cue_delay: float = 0.0
    """See `WeightedNmf.cue_delay`."""
    continuity: float = 0.0
    """That of all its components. See `WeightedNmf.continuity`."""
    supervised: float | None = None
    """If it first learns bases from sources that are heard alone, the share of the steps for which it holds them."""


_ALL_CUES = tuple(Cue)
_UNSUPERVISED = (
    MemberConfig("noise and treble", _ALL_CUES, cue_delay=0.5),
    MemberConfig("notes", (Cue.STEADINESS,)),
    MemberConfig("noise and treble", (Cue.STEADINESS,)),
    MemberConfig("thirds", _ALL_CUES, continuity=0.7),
    MemberConfig("noise and treble"),
    MemberConfig("notes", (Cue.SHAPE, Cue.POSITION)),
    MemberConfig("noise and treble", (Cue.SHAPE,)),
    MemberConfig("humps", (Cue.STEADINESS, Cue.POSITION)),
)
_SUPERVISED = (
    MemberConfig("noise and treble", (Cue.STEADINESS, Cue.POSITION), cue_delay=0.5, supervised=0.3),
    MemberConfig("noise", (Cue.SHAPE, Cue.STEADINESS), cue_delay=0.75, supervised=0),
    MemberConfig("noise and treble", (Cue.STEADINESS,), supervised=0),
    MemberConfig("noise", (Cue.STEADINESS,), supervised=0.6),
    MemberConfig("noise and treble", _ALL_CUES, cue_delay=0.75, supervised=0),
    MemberConfig("noise", (Cue.SHAPE, Cue.STEADINESS), cue_delay=0.35, supervised=0.4),
    MemberConfig("noise and treble", (Cue.STEADINESS, Cue.POSITION), cue_delay=0.75, supervised=0.6),
    MemberConfig("noise", (Cue.STEADINESS, Cue.POSITION), supervised=0.6),
)
PLAIN = MemberConfig("noise")
DRAFT = MemberConfig("noise and treble", (Cue.STEADINESS, Cue.POSITION))
GUIDED_BY_VOICES = PLAIN, PLAIN
GUIDED_BY_MELODIES = MemberConfig("noise", (Cue.STEADINESS,)), PLAIN

_STEPS, _SHORT_STEPS = 32, 25
"""Members that are supervised or guided need fewer updates. With more, one source learns the other's sounds."""
_SUPERVISED_SIZE = 1.5
"""A supervised member has so many times the usual number of bases."""
_SUPERVISION_RANGE = 0.1, 0.7
"""As `Supervision.extent` crosses this range, one member after another becomes supervised."""
_SPLIT_TOLERANCES = 0.004, 0.016
"""As two sources' marks come to differ over these shares of the sound, one member after another drops `first_split`."""
_HELD_GENERIC, _HELD_GIVEN, _HELD_EXAMPLE = 0.25, 0.5, 0.9
"""The share of the steps for which bases are held: notes and humps; an instrument's or a split's; an example's."""


class MemberStart(NamedTuple):
    """A member before it is fitted, with the arguments of `weighted_nmf.train`."""

    model: WeightedNmf
    steps: int
    held: Array | float = 0.0


def timbre_starts(excerpt: TrainingExcerpt, configs: Sequence[MemberConfig] = ()) -> list[MemberStart]:
    """The members of a timbre ensemble, or members of these `configs`, with what the hints and the marks give them."""
    count = len(configs) or excerpt.scene.parameters["members"]
    features, size, hinted = excerpt.training, excerpt.scene.parameters["components"], excerpt.accepted_bases
    turns = (np.arange(count) + 0.5) / count
    tolerances = np.interp(turns, (0, 1), _SPLIT_TOLERANCES)
    groups = [first_split.indistinguishable(features, set(hinted), tolerance) for tolerance in tolerances]
    splits = {each: first_split.split(features, each, hinted, size, excerpt.control) for each in set(groups) if each}
    configs = configs or [_config(excerpt, number, turn) for number, turn in enumerate(turns)]

    def start(number: int) -> MemberStart:
        return _start(excerpt, configs[number], hinted | splits.get(groups[number], {}), number)

    return list(excerpt.control.map(start, range(count)))


def guided_starts(features: Features, size: int, configs: Sequence[MemberConfig]) -> list[MemberStart]:
    """Members that start from noise alone, since their priors already tell the sources apart."""
    return [
        MemberStart(_first_model(each, features, size, {}, seed), _SHORT_STEPS) for seed, each in enumerate(configs)
    ]


def fit_members(
    starts: Sequence[MemberStart], features: Features, known: priors.Priors, control: Control
) -> tuple[tuple[WeightedNmf, ...], Array]:
    """The fitted members, and their combined (sources, frames, bands) masks."""

    def fit(number: int) -> tuple[WeightedNmf, Array]:
        model, steps, held = starts[number]
        part = control.part(number / len(starts), (number + 1) / len(starts))
        return weighted_nmf.train(model, features, known.weights, part, steps=steps, held=held)

    fits, total = list(control.map(fit, range(len(starts)))), np.zeros_like(features.silence)
    for model, activations in fits:
        control.report(1)
        total += priors.member_masks(known, weighted_nmf.magnitudes(model, features, activations))
    return tuple(model for model, _ in fits), priors.combine_masks(known, total / len(fits))


def _config(excerpt: TrainingExcerpt, number: int, turn: float) -> MemberConfig:
    """That of the member with this number, whose `turn` among them all runs from 0 to 1."""
    if excerpt.supervision.extent >= np.interp(turn, (0, 1), _SUPERVISION_RANGE):
        return _SUPERVISED[number % len(_SUPERVISED)]
    config = _UNSUPERVISED[number % len(_UNSUPERVISED)]
    if excerpt.scene.examples and not excerpt.scene.project.marks and config.start != "notes":
        return PLAIN  # With no marks to check them, cues mislead.
    return config


def _start(excerpt: TrainingExcerpt, config: MemberConfig, given: dict[int, Array], seed: int) -> MemberStart:
    features, size, scene = excerpt.training, excerpt.scene.parameters["components"], excerpt.scene
    held = np.full((excerpt.count, 1), 0 if config.start.startswith("noise") else _HELD_GENERIC, float)
    for source in given:
        by_example = source in excerpt.accepted_bases and scene.project.source_ids[source] in scene.examples
        held[source] = _HELD_EXAMPLE if by_example and config.start != "humps" else _HELD_GIVEN
    if config.supervised is None:
        return MemberStart(_first_model(config, features, size, given, seed), _STEPS, held)
    size = round(_SUPERVISED_SIZE * size)
    model = _first_model(config, features, size, given, seed, spare=size)
    humps = initialisation.TREBLE_HUMPS if config.start == "noise and treble" else 0
    kept = [len(given[source]) if source in given else humps for source in range(excerpt.count)]
    model, learnt = supervision.supervise(model, excerpt.supervision, features, kept, excerpt.control)
    return MemberStart(model, _SHORT_STEPS, np.where(learnt, config.supervised, held))


def _first_model(
    config: MemberConfig, features: Features, size: int, given: dict[int, Array], seed: int, **spare: int
) -> WeightedNmf:
    bases, activations = initialisation.first_factors(config.start, features, size, given, seed, **spare)
    used_cues = [cue for cue in config.cues if cue < len(features.cues)]
    return weighted_nmf.new_nmf(bases, activations, used_cues, cue_delay=config.cue_delay, continuity=config.continuity)
