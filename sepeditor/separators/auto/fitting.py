"""The quick fit and the full one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sepeditor.dsp import stereo
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import hearing, lessons, member, memory, panel, pins, placing, seeds, tracking, voices
from sepeditor.separators.auto.cues import Cue
from sepeditor.separators.auto.hearing import LONG, SHORT, Heard
from sepeditor.separators.auto.member import Member
from sepeditor.separators.auto.panel import Leads, Panel
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common.excerpt import choose_spans
from sepeditor.separators.common.masks import soft_masks

_EXAMPLE_SECONDS = 30.0
_STEPS = 40
_PURITY = (0.79, 0.84)
"""Below this range of `voices.purity` the committee decides, above it the voices do, and within it they share."""
_NAMED_ALLOWANCE = 0.06
"""Less purity will do when every source is said to be an instrument that plays one note at a time."""


class _Recipe(NamedTuple):
    start: seeds.Start
    cues: tuple[Cue, ...] = ()


_COMMITTEE = (
    _Recipe("noise", (Cue.STEADINESS,)),
    _Recipe("notes", (Cue.STEADINESS,)),
    _Recipe("noise", (Cue.PLACE,)),
    _Recipe("noise", (Cue.SHAPE,)),
    _Recipe("notes", (Cue.SHAPE, Cue.PLACE)),
    _Recipe("humps", (Cue.STEADINESS, Cue.PLACE)),
    _Recipe("noise"),
    _Recipe("noise", (Cue.SHAPE, Cue.STEADINESS)),
)
_SKETCH = _Recipe("noise", (Cue.STEADINESS, Cue.PLACE))


class Legacy(NamedTuple):
    """What a quick fit takes over from an earlier one."""

    sketch: Member
    points: placing.Points | None
    memory: memory.Memory | None


class Outcome(NamedTuple):
    """A model, before it is packed."""

    level: float
    panels: tuple[Panel, ...]
    sketch: Member
    """One member that sums up the result: it is shown as components, and the next quick fit starts from it."""
    gains: Array
    frames: Array
    panning: Array | None
    unheeded: Array
    """For each source, whether the recording contradicts its instrument or examples."""
    memory: "memory.Memory | None" = None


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
        bands = hearing.bands_for(self.scene.audio.rate, window)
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
        trial, unmarked = self.start(heard, _Recipe("noise"), 0, self.offered), np.ones_like(heard.silence)
        trial, gains = member.train(trial, heard, unmarked, self.control, steps=20, held=20 * given)
        return given & seeds.belied(heard, soft_masks(member.magnitudes(trial, heard, gains)))

    @cached_property
    def seeds(self) -> dict[int, Array]:
        """First bases: those offered that the marks bear out, and a first split of sources that nothing tells apart."""
        found = {index: spectra for index, spectra in self.offered.items() if not self.belied[index]}
        if groups := seeds.lookalikes(self.heard, set(found)):
            trial = self.start(self.heard, _Recipe("noise"), 0, found)
            trial, gains = member.train(trial, self.heard, np.exp(-self.heard.evidence), self.control, steps=20)
            for group in groups:
                found |= seeds.first_split(self.heard, trial.bases, gains, group)
        return found

    def start(self, heard: Heard, recipe: _Recipe, number: int, known: dict[int, Array]) -> Member:
        rng = np.random.default_rng(number)
        bases = seeds.start_bases(recipe.start, heard, self.scene.parameters["components"], rng)
        return member.new_member(*seeds.seeded(bases, known, rng), (c for c in recipe.cues if c < len(heard.cues)))

    def held(self, recipe: _Recipe, steps: int) -> Array:
        """For how many steps each source's bases stay as they started."""
        held = np.full(self.count, 0 if recipe.start == "noise" else steps // 4)
        for index in self.seeds:
            by_example = index in self.offered and self.scene.examples.get(self.scene.project.source_ids[index])
            held[index] = steps - 4 if by_example and recipe.start != "humps" else steps // 2
        return held

    def panel(self, heard: Heard, window: int, share: float, steps: int) -> Panel:
        """One with no members yet."""
        pinned = pins.learn_pins(self.scene.project, heard, self.control)
        return Panel(window, share, steps, lessons=lessons.collect(heard), pins=pinned)


def quick_fit(study: Study, legacy: Legacy | None, control: Control) -> Outcome:
    """One member, which goes on from an earlier fit if there is one."""
    heard, held, steps = study.heard, np.zeros(1, int), 8
    if legacy is None:
        legacy, held, steps = (
            Legacy(study.start(heard, _SKETCH, 0, study.seeds), None, None),
            study.held(_SKETCH, 25),
            25,
        )
    sketch, points, remembered = legacy
    draft = study.panel(heard, SHORT, 1, 10)._replace(points=points, memory=remembered)
    leads = panel.gather_leads(draft, heard, lessons.apply(draft.lessons, heard))
    sketch, gains = member.train(sketch, heard, leads.weights, control, steps=steps, held=held)
    masks = panel.verdict(leads, panel.vote(leads, member.magnitudes(sketch, heard, gains)))
    panels = (draft._replace(members=(sketch,)),)
    return Outcome(study.level, panels, sketch, gains, heard.frames, _panning(heard, masks, points), np.zeros(0, bool))


def full_fit(study: Study, control: Control) -> Outcome:
    """A committee of members, or members guided by pitch tracking, or both, as the recording warrants."""
    heard, points = study.heard, placing.find_points(study.heard)
    trust = _trust_in_voices(study, control.part(0, 0.1))
    middle = 0.1 + 0.8 * trust
    fitted, unheeded = [], np.zeros(study.count, bool) if trust else study.belied
    if trust > 0:
        players, masks, unheeded = _fit_voices(study, trust, points, control.part(0.1, middle))
        fitted.append((players, masks))
        points = players.points
    elif points is not None:
        rough = quick_fit(study, None, control.part(0.1, 0.1))
        points = placing.match_points(heard, points, soft_masks(member.magnitudes(rough.sketch, heard, rough.gains)))
    if trust < 1:
        committee = study.panel(heard, SHORT, 1 - trust, 20)._replace(points=points)
        recipes = [_COMMITTEE[number % len(_COMMITTEE)] for number in range(study.scene.parameters["members"])]
        if study.scene.examples and not heard.silence.any():  # With no marks to check them, cues mislead.
            recipes = [recipe if number % 4 == 1 else _Recipe("noise") for number, recipe in enumerate(recipes)]
        leads = panel.gather_leads(committee, heard, lessons.apply(committee.lessons, heard))
        fitted.append(_seat(study, committee, heard, leads, recipes, control.part(middle, 0.9)))
    masks = np.sum([np.float32(each.share) * masks for each, masks in fitted], 0)
    sketch = study.start(heard, _SKETCH, 0, {})
    sketch, gains = member.train(sketch, heard, masks + np.float32(0.002), control.part(0.9, 1), steps=25)
    panels = tuple(each for each, _ in fitted)
    panning, remembered = _panning(heard, masks, points), memory.remember(heard.frames, masks)
    return Outcome(study.level, panels, sketch, gains, heard.frames, panning, unheeded, remembered)


def _seat(
    study: Study, empty: Panel, heard: Heard, leads: Leads, recipes: list[_Recipe], control: Control
) -> tuple[Panel, Array]:
    """The panel with its members, and its masks."""
    known, steps = ({}, 25) if empty.voices else (study.seeds, _STEPS)

    def fit(number: int) -> tuple[Member, Array]:
        recipe, part = recipes[number], control.part(number / len(recipes), (number + 1) / len(recipes))
        held = (0,) if empty.voices else study.held(recipe, steps)
        return member.train(
            study.start(heard, recipe, number, known), heard, leads.weights, part, steps=steps, held=held
        )

    fits = list(control.map(fit, range(len(recipes))))
    votes = sum(panel.vote(leads, member.magnitudes(each, heard, gains)) for each, gains in fits)
    masks = panel.verdict(leads, np.divide(votes, len(fits)))
    wide = len(heard.covariance) and empty.points is None
    images = stereo.measure_images(heard.covariance, masks, smoothing=20) if wide else None
    return empty._replace(members=tuple(each for each, _ in fits), images=images), masks


def _trust_in_voices(study: Study, control: Control) -> float:
    """How far the recording is made of as many single notes as there are sources, from 0 to 1."""
    setting = study.scene.parameters["pitch_tracking"]
    if setting == "off" or not 2 <= study.count <= tracking.MOST_VOICES:
        return 0.0
    if setting == "on":
        return 1.0
    passage = voices.listen(study.heard, study.heard.evidence)
    purity = voices.purity(passage, voices.first_reading(passage, study.count, control))
    named = sum(instrument.monophonic for instrument in study.scene.instruments.values()) == study.count
    return float(np.digitize((purity.min() + purity.mean()) / 2 + _NAMED_ALLOWANCE * named, _PURITY) / 2)


def _fit_voices(
    study: Study, share: float, points: placing.Points | None, control: Control
) -> tuple[Panel, Array, Array]:
    """The panel, its masks on the short window's grid, and which sources' hints the recording contradicts."""
    choices = {SHORT: replace(study.heard, cues=study.heard.cues[:0]), LONG: study.hear(LONG)}
    window = min(choices, key=lambda window: _blur(choices[window]) / np.sqrt(window))
    heard, hints = choices[window], []
    for index, source in enumerate(study.scene.project.source_ids):
        instrument, example = study.scene.instruments.get(source), study.hear_examples(index, window)
        hint = voices.instrument_hint(instrument) if instrument else voices.NO_HINT
        hints.append(voices.example_hint(example, hint, study.control) if example else hint)
    players = study.panel(heard, window, share, 20)
    passage = voices.listen(heard, lessons.apply(players.lessons, heard))
    reading = voices.best_reading(passage, hints, control.part(0, 0.8))
    if points is not None:
        masks = tracking.voice_masks(passage, reading.voices, reading.tracks)
        points = placing.match_points(heard, points, masks)
        points = points if points and placing.holds(heard, points, masks) else None
    players = players._replace(voices=reading.voices, points=points)
    leads = panel.gather_leads(players, heard, passage.against, reading.tracks)
    players, masks = _seat(study, players, heard, leads, [_Recipe("noise")] * 2, control.part(0.8, 1))
    rows = heard.frames.searchsorted(study.heard.frames // window).clip(max=len(heard.frames) - 1)
    columns = heard.bands.frequencies.searchsorted(study.heard.bands.frequencies).clip(max=masks.shape[2] - 1)
    return players, masks[:, rows][..., columns], voices.contradicted(reading, hints)


def _blur(heard: Heard) -> float:
    """The root of how many bins the sound is spread over. The window that suits the notes spreads them least."""
    power = heard.power[:, : heard.bands.detailed]
    return np.sqrt(power * heard.bands.widths[: power.shape[1]]).sum() / (np.sqrt(power.sum(1)).sum() + TINY)


def _panning(heard: Heard, masks: Array, points: placing.Points | None) -> Array | None:
    if points is not None:
        return np.abs([np.cos(points.angles), np.sin(points.angles)]).T
    if not len(heard.covariance):
        return None
    return np.sqrt(soft_masks(np.einsum("jtf,ctf->cj", masks**3, heard.covariance[:2]))).T
