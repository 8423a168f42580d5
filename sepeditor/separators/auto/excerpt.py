"""The excerpt that a fit learns from, and where its members start."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto import initialisation, pins, propagation, weighted_nmf
from sepeditor.separators.auto.bands import SHORT, bands_for
from sepeditor.separators.auto.cues import Cue
from sepeditor.separators.auto.ensemble import Ensemble
from sepeditor.separators.auto.features import Features, analyse_spans, join, measure_level
from sepeditor.separators.auto.weighted_nmf import WeightedNmf
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common.excerpt import choose_spans
from sepeditor.separators.common.masks import soft_masks

_EXAMPLE_SECONDS = 30.0


class MemberConfig(NamedTuple):
    """How a member starts, and which cues it heeds."""

    start: initialisation.Start
    cues: tuple[Cue, ...] = ()


@dataclass(frozen=True, eq=False)
class TrainingExcerpt:
    """An excerpt of a scene, and what every stage of a fit needs to know of it."""

    scene: Scene
    seconds: float
    control: Control

    @cached_property
    def spans(self) -> list[tuple[int, int]]:
        return choose_spans(self.scene, seconds=max(6, self.seconds * min(1, 4 / self.count)), piece=1.5)

    @property
    def count(self) -> int:
        return len(self.scene.project.sources)

    @cached_property
    def level(self) -> float:
        return measure_level(self.scene.audio, self.spans)

    @cached_property
    def features(self) -> Features:
        return self.analyse(SHORT, with_cues=True)

    def analyse(self, window: int, *, with_cues: bool = False) -> Features:
        bands = bands_for(self.scene.audio.rate, window)
        return analyse_spans(self.scene, bands, self.level, self.spans, self.control, with_cues=with_cues)

    def analyse_examples(self, source: int, window: int) -> Features | None:
        """A source's examples, end to end, by its index."""
        project = replace(self.scene.project, sources=self.scene.project.sources[source : source + 1], marks=())
        recordings = self.scene.examples.get(project.sources[0].id, ())
        scenes = (Scene(project, audio, {"stereo": False}) for audio in recordings)
        parts = [
            TrainingExcerpt(scene, _EXAMPLE_SECONDS / len(recordings), self.control).analyse(window) for scene in scenes
        ]
        audible = [part for part in parts if part.power.any()]
        return join(audible) if audible else None

    @cached_property
    def offered(self) -> dict[int, Array]:
        """By index, first bases for the sources that have examples or an instrument."""
        found = {}
        for index, source in enumerate(self.scene.project.source_ids):
            if example := self.analyse_examples(index, SHORT):
                found[index] = initialisation.example_seeds(
                    example, 2 * self.scene.parameters["components"], self.control
                )
            elif source in self.scene.instruments:
                found[index] = initialisation.instrument_seeds(self.scene.instruments[source], self.features.bands)
        return found

    @cached_property
    def rejected_hints(self) -> Array:
        """For each source, whether the marks contradict what is offered for it."""
        given = np.isin(range(self.count), list(self.offered))
        if not (given.any() and self.features.silence.any()):
            return np.zeros(self.count, bool)
        features = self.features.only(slice(None, None, 3))
        trial, unmarked = self.start(features, MemberConfig("noise"), 0, self.offered), np.ones_like(features.silence)
        trial, activations = weighted_nmf.train(trial, features, unmarked, self.control, steps=20, held=20 * given)
        return given & initialisation.rejected_hints(
            features, soft_masks(weighted_nmf.magnitudes(trial, features, activations))
        )

    @cached_property
    def seeds(self) -> dict[int, Array]:
        """First bases: those offered that the marks bear out, and a first split of sources that nothing tells apart."""
        found = {index: spectra for index, spectra in self.offered.items() if not self.rejected_hints[index]}
        if groups := initialisation.indistinguishable(self.features, set(found)):
            trial = self.start(self.features, MemberConfig("noise"), 0, found)
            trial, activations = weighted_nmf.train(
                trial, self.features, np.exp(-self.features.evidence), self.control, steps=20
            )
            for group in groups:
                found |= initialisation.first_split(self.features, trial.bases, activations, group)
        return found

    def start(self, features: Features, config: MemberConfig, number: int, known: dict[int, Array]) -> WeightedNmf:
        """`number` seeds what is random, and `known` holds some sources' first bases."""
        rng = np.random.default_rng(number)
        bases = initialisation.start_bases(config.start, features, self.scene.parameters["components"], rng)
        return weighted_nmf.new_nmf(
            *initialisation.seeded(bases, known, rng), (c for c in config.cues if c < len(features.cues))
        )

    def held(self, config: MemberConfig, steps: int) -> Array:
        """For how many steps each source's bases stay as they started."""
        held = np.full(self.count, 0 if config.start == "noise" else steps // 4)
        for index in self.seeds:
            by_example = index in self.offered and self.scene.examples.get(self.scene.project.source_ids[index])
            held[index] = steps - 4 if by_example and config.start != "humps" else steps // 2
        return held

    def ensemble(self, features: Features, window: int, share: float, *, quick: bool = False) -> Ensemble:
        """One with no members yet."""
        steps, compared = (10, 200) if quick else (20, 600)
        pinned = pins.learn_pins(self.scene.project, features, self.control)
        return Ensemble(window, share, steps, marked_frames=propagation.collect(features, compared), pins=pinned)
