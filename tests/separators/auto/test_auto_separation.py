"""Each cue is used, and only as far as the recording bears it out."""

from dataclasses import replace

import numpy as np
import pytest

from sepeditor.dsp.harmonics import generic_partials
from sepeditor.project.document import Pin
from sepeditor.project.instrument import Instrument
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.auto import Auto
from tests.separators.auto.drums import hits
from tests.sounds import RATE, duet, duet_marks, make_scene, melody, mixture_project, sdr, solve

AUTO = Auto()
BOTH_WAYS = pytest.mark.parametrize("tracking", ["on", "off"])
HIGH = Instrument("high", "test", 68, True, generic_partials(14, harmonics=8))
LOW = Instrument("low", "test", 45, True, generic_partials(14, harmonics=8, rolloff=0.7))


def separate(truth, marks=(), *, pins=(), members=3, **given):
    """The stems, and the findings."""
    mix = truth.sum(0)
    project = replace(mixture_project(mix, len(truth), marks), pins=tuple(pins))
    scene = make_scene(AUTO, project, mix, members=members, **given)
    fit, stems = solve(AUTO, scene)
    return stems, AUTO.describe(scene, fit.model)


def panned(sources, angles):
    return sources * np.array([np.cos(angles), np.sin(angles)]).T[..., None]


def energy(sound, start, end):
    return 10 * np.log10((sound[..., round(start * RATE) : round(end * RATE)] ** 2).sum() + 1e-20)


@BOTH_WAYS
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_marks_say_which_source_is_which(tracking, order):
    marks = [replace(mark, source=order[mark.source - 1] + 1) for mark in duet_marks()]
    assert sdr(duet()[order], separate(duet()[order], marks, pitch_tracking=tracking)[0]) > 10


def test_names_alone_put_the_highest_voice_first():
    assert sdr(duet(), separate(duet())[0]) > 13


def test_names_alone_split_notes_from_hits():
    truth = np.array([hits(), melody([50, 55, 57, 53])])
    assert sdr(truth, separate(truth)[0]) > 10


@BOTH_WAYS
def test_instruments_alone_say_which_source_is_which(tracking):
    stems, findings = separate(duet()[::-1], instruments={1: LOW, 2: HIGH}, pitch_tracking=tracking)
    assert sdr(duet()[::-1], stems) > (10 if tracking == "on" else 8)
    assert not findings.remarks


@BOTH_WAYS
def test_instruments_that_the_marks_contradict_count_for_little_and_get_a_remark(tracking):
    stems, findings = separate(duet(), duet_marks(), instruments={1: LOW, 2: HIGH}, pitch_tracking=tracking)
    assert sdr(duet(), stems) > sdr(duet(), separate(duet(), duet_marks(), pitch_tracking=tracking)[0]) - 0.5
    assert ["instrument low" in remark for remark in findings.remarks] == [True, False]


@BOTH_WAYS
def test_examples_alone_say_which_source_is_which(tracking):
    sounds = {1: melody([55, 50], 2, rolloff=0.7), 2: melody([76, 72], 2)}
    examples = {source: (ArrayRecording(10 * sound, RATE),) for source, sound in sounds.items()}
    assert sdr(duet()[::-1], separate(duet()[::-1], examples=examples, pitch_tracking=tracking)[0]) > 13


def test_a_solo_mark_serves_as_an_example():
    truth = np.array([melody([50, 55, 50, 55]), hits() * (np.arange(4 * RATE) > 2 * RATE)])
    assert sdr(truth, separate(truth, [Mark(1, "solo", Box(0, 1.9))])[0]) > 13


def test_marks_overrule_the_order_of_voices_that_cross():
    parts = [72, 55, None, None, 72, 55, 72, 55], [None, None, 50, 77, 50, 77, 77, 50]
    truth = np.array([melody(notes) for notes in parts])
    assert sdr(truth, separate(truth, duet_marks())[0]) > 10


def test_position_keeps_the_tracker_on_voices_that_cross(monkeypatch):
    parts = [72, 67, 74, 62, 72, 64, 69, 67], [60, 62, 55, 67, 64, 59, 62, 57]
    truth = panned(np.array([melody(notes) for notes in parts]), np.array([0.6, 0.97]))
    truth += 0.3 * np.roll(truth[:, ::-1], 700, 2)  # An echo from the other side.
    steered = sdr(truth, separate(truth)[0])
    monkeypatch.setattr("sepeditor.separators.auto.observations._DIRECTION_WEIGHT", 0)
    assert steered > max(10, sdr(truth, separate(truth)[0]) + 3)


def test_four_voices_are_told_apart_by_pitch():
    parts = [76, 77, 79, 76], [67, 69, 71, 67], [60, 62, 62, 61], [47, 46, 51, 45]
    truth = np.array([melody(notes, 2) for notes in parts])
    assert sdr(truth, separate(truth)[0]) > 9


def test_pan_positions_separate_sources_that_sound_alike():
    noise = np.random.default_rng(0).normal(size=(3, 1, 4 * RATE))
    loud = np.array([[1, 0, 0, 1, 1, 0, 1, 0], [0, 1, 0, 1, 0, 1, 0, 1], [0, 0, 1, 0, 1, 1, 1, 1]])
    angles = np.array([1.3, 0.2, 0.8])
    truth = panned(noise * loud.repeat(RATE // 2, 1)[:, None], angles)
    marks = [Mark(1, "solo", Box(0, 0.45)), Mark(2, "solo", Box(0.55, 0.95))]
    stems, findings = separate(truth, marks)
    assert sdr(truth, stems) > sdr(truth, separate(truth, marks, stereo=False)[0]) + 2.5
    assert findings.panning == pytest.approx(panned(1, angles)[..., 0], abs=0.1)


def test_a_source_spread_over_both_sides_is_not_taken_for_two():
    low = panned(np.array([melody([None, 50, None, 50]), melody([None, None, 55, 55])]), np.array([0.1, 1.5]))
    truth = np.array([panned(melody([72, None, None, 72])[None], np.array([0.8]))[0], low.sum(0)])
    assert sdr(truth, separate(truth, [Mark(1, "solo", Box(0, 0.9)), Mark(2, "solo", Box(1.1, 2.9))])[0]) > 15


@BOTH_WAYS
def test_a_full_stroke_carries_to_the_same_sound_elsewhere(tracking):
    """The one note of source 2 starts out in source 1, which plays every other."""
    first = melody([72, 76, None, 72, 76, None, 72, None])
    truth = np.array([first, melody([None, None, 74, None, None, 74, None, 74])])
    before = separate(truth, [Mark(2, "silent", Box(0, 0.95))], pitch_tracking=tracking)[0]
    marks = [Mark(2, "silent", Box(0, 0.95)), Mark(1, "silent", Box(1.05, 1.45), strength=1)]
    after = separate(truth, marks, pitch_tracking=tracking)[0]
    for span in (1.1, 1.4), (2.6, 2.9), (3.6, 3.9):
        note = energy(truth[1], *span)
        assert energy(after[0], *span) < np.clip(energy(before[0], *span) - 10, note - 55, note - 20)


@BOTH_WAYS
def test_a_component_dragged_to_another_source_goes_there(tracking):
    truth = np.array([melody([72, 76, None, None, 72, 76, 72, 76]), melody([None, None, 50, 50, 50, None, 50, None])])
    stems, findings = separate(truth, duet_marks(), pitch_tracking=tracking)
    parts = findings.components
    during = (parts.times > 2.6) & (parts.times < 2.9)
    note = (parts.activity[:, during].sum(1) * parts.spectra.sum(1)).argmax()
    assert parts.shares[note] == pytest.approx([1, 0], abs=0.01)
    pin = Pin(2, tuple(parts.spectra[note].tolist()), parts.top)
    moved, _ = separate(truth, duet_marks(), pins=[pin], pitch_tracking=tracking)
    assert energy(moved[0], 3.6, 3.9) < energy(stems[0], 3.6, 3.9) - 10
    assert energy(moved[0], 0.1, 0.4) > energy(stems[0], 0.1, 0.4) - 1


def test_pitch_tracking_that_is_on_but_outweighed_gets_a_remark():
    notes = melody([None, 57, 64, 60])
    truth = np.array([notes, np.random.default_rng(0).normal(size=notes.shape) * notes.std() / 10])
    remarks = separate(truth, [Mark(1, "silent", Box(0.05, 0.7))], pitch_tracking="on")[1].remarks
    assert remarks == (
        "Pitch tracking is on, but counts for little or nothing: the marks do not fit one note at a time.",
    )
