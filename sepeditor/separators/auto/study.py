"""The excerpt that a fit learns from, and where its members start."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto import hearing, lessons, member, pins, seeds
from sepeditor.separators.auto.bands import SHORT, bands_for
from sepeditor.separators.auto.cues import Cue
from sepeditor.separators.auto.hearing import Heard
from sepeditor.separators.auto.member import Member
from sepeditor.separators.auto.panel import Panel
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common.excerpt import choose_spans
from sepeditor.separators.common.masks import soft_masks

_EXAMPLE_SECONDS = 30.0


class Recipe(NamedTuple):
    """How a member starts, and which cues it heeds."""

    start: seeds.Start
    cues: tuple[Cue, ...] = ()


@dataclass(frozen=True, eq=False)
class Study:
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
        return hearing.measure_level(self.scene.audio, self.spans)

    @cached_property
    def heard(self) -> Heard:
        return self.hear(SHORT, with_cues=True)

    def hear(self, window: int, *, with_cues: bool = False) -> Heard:
        bands = bands_for(self.scene.audio.rate, window)
        return hearing.hear_spans(self.scene, bands, self.level, self.spans, self.control, with_cues=with_cues)

    def hear_examples(self, source: int, window: int) -> Heard | None:
        """A source's examples, end to end, by its index."""
        project = replace(self.scene.project, sources=self.scene.project.sources[source : source + 1], marks=())
        recordings = self.scene.examples.get(project.sources[0].id, ())
        scenes = (Scene(project, audio, {"stereo": False}) for audio in recordings)
        parts = [Study(scene, _EXAMPLE_SECONDS / len(recordings), self.control).hear(window) for scene in scenes]
        audible = [part for part in parts if part.power.any()]
        return hearing.join(audible) if audible else None

    @cached_property
    def offered(self) -> dict[int, Array]:
        """By index, first bases for the sources that have examples or an instrument."""
        found = {}
        for index, source in enumerate(self.scene.project.source_ids):
            if example := self.hear_examples(index, SHORT):
                found[index] = seeds.example_seeds(example, 2 * self.scene.parameters["components"], self.control)
            elif source in self.scene.instruments:
                found[index] = seeds.instrument_seeds(self.scene.instruments[source], self.heard.bands)
        return found

    @cached_property
    def belied(self) -> Array:
        """For each source, whether the marks contradict what is offered for it."""
        given = np.isin(range(self.count), list(self.offered))
        if not (given.any() and self.heard.silence.any()):
            return np.zeros(self.count, bool)
        heard = self.heard.only(slice(None, None, 3))
        trial, unmarked = self.start(heard, Recipe("noise"), 0, self.offered), np.ones_like(heard.silence)
        trial, gains = member.train(trial, heard, unmarked, self.control, steps=20, held=20 * given)
        return given & seeds.belied(heard, soft_masks(member.magnitudes(trial, heard, gains)))

    @cached_property
    def seeds(self) -> dict[int, Array]:
        """First bases: those offered that the marks bear out, and a first split of sources that nothing tells apart."""
        found = {index: spectra for index, spectra in self.offered.items() if not self.belied[index]}
        if groups := seeds.lookalikes(self.heard, set(found)):
            trial = self.start(self.heard, Recipe("noise"), 0, found)
            trial, gains = member.train(trial, self.heard, np.exp(-self.heard.evidence), self.control, steps=20)
            for group in groups:
                found |= seeds.first_split(self.heard, trial.bases, gains, group)
        return found

    def start(self, heard: Heard, recipe: Recipe, number: int, known: dict[int, Array]) -> Member:
        """`number` seeds what is random, and `known` holds some sources' first bases."""
        rng = np.random.default_rng(number)
        bases = seeds.start_bases(recipe.start, heard, self.scene.parameters["components"], rng)
        return member.new_member(*seeds.seeded(bases, known, rng), (c for c in recipe.cues if c < len(heard.cues)))

    def held(self, recipe: Recipe, steps: int) -> Array:
        """For how many steps each source's bases stay as they started."""
        held = np.full(self.count, 0 if recipe.start == "noise" else steps // 4)
        for index in self.seeds:
            by_example = index in self.offered and self.scene.examples.get(self.scene.project.source_ids[index])
            held[index] = steps - 4 if by_example and recipe.start != "humps" else steps // 2
        return held

    def panel(self, heard: Heard, window: int, share: float, *, quick: bool = False) -> Panel:
        """One with no members yet."""
        steps, compared = (10, 200) if quick else (20, 600)
        pinned = pins.learn_pins(self.scene.project, heard, self.control)
        return Panel(window, share, steps, lessons=lessons.collect(heard, compared), pins=pinned)
