import numpy as np
import pytest

from sepeditor.dsp.harmonics import generic_partials
from sepeditor.files.documents.instruments import shipped_instruments
from sepeditor.project.instrument import Instrument
from sepeditor.separators.base import Control
from sepeditor.separators.instrument_nmf import InstrumentNmf, method
from tests.sounds import make_scene, melody, multitrack_project, sdr, solve

RATE = 8000
PARTS = [72, 76, None, 74], [None, 50, 55, 53], [63, 58, 61, None]
DRY = np.concatenate([melody(notes, 2, rate=RATE) for notes in PARTS])
PANNING = np.array([[1, 0.3, 0.05], [0.1, 1, 0.2], [0.15, 0.25, 1]])
SYNTH = Instrument("synth", "test", 40, True, generic_partials(50, harmonics=8))
NAMED = dict.fromkeys([1, 2, 3], SYNTH)


def scene_of(tracks, instruments, **parameters):
    project = multitrack_project(tracks, rate=RATE)
    return make_scene(InstrumentNmf(), project, tracks, instruments=instruments, **parameters)


def findings(tracks, instruments):
    scene = scene_of(tracks, instruments)
    (model,) = InstrumentNmf().fit(scene, None, Control())
    return InstrumentNmf().describe(scene, model)


@pytest.mark.parametrize("instruments", [NAMED, {}], ids=["named", "generic"])
def test_the_panning_matrix_matches_a_known_one(instruments):
    trims = np.array([1, 8, 0.2])
    found = findings(trims[:, None] * PANNING @ DRY, instruments)
    assert np.abs(20 * np.log10(found.bleed / (PANNING * trims[:, None] / trims))).max() < 1
    assert np.linalg.norm(found.panning, axis=1) == pytest.approx(1)


def test_the_notes_are_those_played_and_not_the_bleed():
    notes = sorted(findings(PANNING @ DRY, NAMED).notes, key=lambda note: (note.source, note.start))
    played = [
        (j, k / 2, k / 2 + 0.5, pitch) for j, part in enumerate(PARTS, 1) for k, pitch in enumerate(part) if pitch
    ]
    assert np.array([(n.source, n.start, n.end, n.pitch) for n in notes]) == pytest.approx(np.array(played), abs=0.07)


def test_a_polyphonic_instrument_has_chords():
    tracks = PANNING[:2, :2] @ [melody([60], 1, rate=RATE)[0] + melody([64], 1, rate=RATE)[0], DRY[1, :RATE]]
    keys = Instrument("keys", "test", 40, False, SYNTH.partials)
    notes = findings(tracks, {1: keys, 2: SYNTH}).notes
    assert {note.pitch for note in notes if note.source == 1 and note.end - note.start > 0.5} == {60, 64}


def test_a_source_without_an_instrument_is_named_in_a_remark():
    assert findings(PANNING @ DRY, NAMED).remarks == ()
    (remark,) = findings(PANNING @ DRY, {1: SYNTH, 3: SYNTH}).remarks
    assert "generic" in remark and remark.endswith(": track 2.")


def test_notes_of_a_long_recording_stop_with_a_remark(monkeypatch):
    monkeypatch.setattr(method, "_LISTED_SECONDS", 3)
    found = findings(PANNING @ DRY, NAMED)
    assert max(note.end for note in found.notes) < 1.1 and "first 1 seconds" in found.remarks[0]


def test_flexible_models_make_up_for_the_wrong_instrument():
    wrong = dict.fromkeys([1, 2, 3], shipped_instruments()["piccolo"])
    strict, flexible = (solve(InstrumentNmf(), scene_of(PANNING @ DRY, wrong, flexible=on))[1] for on in (False, True))
    assert sdr(DRY, flexible) > sdr(DRY, strict) + 3
