"""The quick fit and the full one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepeditor.dsp import stereo
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import lessons, member, memory, panel, placing, soloist, tracking, voices
from sepeditor.separators.auto.bands import LONG, SHORT
from sepeditor.separators.auto.cues import Cue
from sepeditor.separators.auto.hearing import Heard
from sepeditor.separators.auto.member import Member
from sepeditor.separators.auto.panel import Leads, Panel
from sepeditor.separators.auto.study import Recipe, Study
from sepeditor.separators.base import Control
from sepeditor.separators.common.masks import soft_masks

_STEPS = 40
_PURITY = (0.79, 0.84)
"""Below this range of `voices.purity` the committee decides, above it the voices do, and within it they share."""
_NAMED_ALLOWANCE = 0.06
"""Less purity will do when every source is said to be an instrument that plays one note at a time."""


_COMMITTEE = (
    Recipe("noise", (Cue.STEADINESS,)),
    Recipe("notes", (Cue.STEADINESS,)),
    Recipe("noise", (Cue.PLACE,)),
    Recipe("noise", (Cue.SHAPE,)),
    Recipe("notes", (Cue.SHAPE, Cue.PLACE)),
    Recipe("humps", (Cue.STEADINESS, Cue.PLACE)),
    Recipe("noise"),
    Recipe("noise", (Cue.SHAPE, Cue.STEADINESS)),
)
_SKETCH = Recipe("noise", (Cue.STEADINESS, Cue.PLACE))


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


def quick_fit(study: Study, legacy: Legacy | None, control: Control) -> Outcome:
    """One member, which goes on from an earlier fit if there is one."""
    heard, held, steps = study.heard, np.zeros(1, int), 8
    if legacy is None:
        legacy = Legacy(study.start(heard, _SKETCH, 0, study.seeds), None, None)
        held, steps = study.held(_SKETCH, 25), 25
    sketch, points, remembered = legacy
    draft = study.panel(heard, SHORT, 1, quick=True)._replace(points=points, memory=remembered)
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
        fitted.append(_fit_committee(study, 1 - trust, points, control.part(middle, 0.9)))
    masks = np.sum([np.float32(each.share) * masks for each, masks in fitted], 0)
    sketch = study.start(heard, _SKETCH, 0, {})
    sketch, gains = member.train(sketch, heard, masks + np.float32(0.002), control.part(0.9, 1), steps=25)
    panels = tuple(each for each, _ in fitted)
    panning, remembered = _panning(heard, masks, points), memory.remember(heard.frames, masks)
    return Outcome(study.level, panels, sketch, gains, heard.frames, panning, unheeded, remembered)


def _fit_committee(study: Study, share: float, points: placing.Points | None, control: Control) -> tuple[Panel, Array]:
    """The panel and its masks."""
    heard, committee = study.heard, study.panel(study.heard, SHORT, share)._replace(points=points)
    recipes = [_COMMITTEE[number % len(_COMMITTEE)] for number in range(study.scene.parameters["members"])]
    if study.scene.examples and not heard.silence.any():  # With no marks to check them, cues mislead.
        recipes = [recipe if number % 4 == 1 else Recipe("noise") for number, recipe in enumerate(recipes)]
    against = lessons.apply(committee.lessons, heard)
    leads = panel.gather_leads(committee, heard, against)
    committee, masks = _seat(study, committee, heard, leads, recipes, control.part(0, 0.8))
    if points or study.scene.parameters["pitch_tracking"] == "off":
        return committee, masks
    if not (found := soloist.find_soloist(heard, against, masks, control.part(0.8, 0.8))):
        return committee, masks
    voice, tracks, _ = found.reading
    alone = soloist.estimate(heard, masks, found.source)
    passage = tracking.Passage(alone, voice.emphasis, against[found.source, None])
    solo = Panel(SHORT, found.share, committee.steps, voices=voice, pins=committee.pins, source=found.source)
    leads = panel.gather_leads(solo, heard, against, soloist.propose(solo, passage, tracks, heard, masks))
    solo, refined = _seat(study, solo, heard, leads, [_COMMITTEE[0], Recipe("noise")], control.part(0.8, 1))
    return committee._replace(solo=solo), (1 - found.share) * masks + found.share * refined


def _seat(
    study: Study, empty: Panel, heard: Heard, leads: Leads, recipes: list[Recipe], control: Control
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
    votes = np.zeros_like(heard.silence)
    for each, gains in fits:
        control.report(1)
        votes += panel.vote(leads, member.magnitudes(each, heard, gains)) / len(fits)
    masks = panel.verdict(leads, votes)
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
    players = study.panel(heard, window, share)
    passage = voices.listen(heard, lessons.apply(players.lessons, heard, tracked=True))
    reading = voices.best_reading(passage, hints, control.part(0, 0.8))
    masks = tracking.voice_masks(passage, reading.voices, reading.tracks)
    if points is not None:
        points = placing.match_points(heard, points, masks)
        points = points if points and placing.holds(heard, points, masks) else None
    players = players._replace(voices=reading.voices, points=points)
    leads = panel.gather_leads(players, heard, passage.against, masks)
    players, masks = _seat(study, players, heard, leads, [Recipe("noise")] * 2, control.part(0.8, 1))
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
