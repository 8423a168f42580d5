import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

import sepeditor
from sepeditor.engine.stages.rumble import find_subsonic
from sepeditor.project.recording import ArrayRecording
from tests.commands import CLOSE, MARKS, MIX, TRUTH
from tests.sounds import RATE, mixture_project, sdr

TIMES = np.arange(len(MIX)) / RATE
FAULTS = {"offset": 0.3 + 0 * TIMES, "rumble": 0.4 * np.sin(2 * np.pi * 7 * TIMES) * np.hanning(len(TIMES))}


def audible(stem):
    return sosfiltfilt(butter(6, 40, "high", fs=RATE, output="sos"), stem)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["auto", "gem-ntf", "robust-nmf", "semantic-nmf"])
def test_an_offset_or_rumble_costs_a_separation_nothing(method):
    def score(fault, size):
        stems = sepeditor.separate(MIX + size * fault, rate=RATE, marks=MARKS, method=method)
        assert sdr(MIX + size * fault, sum(stems.values())) > 100
        return min(sdr(TRUTH["low"], audible(stems["low"])), 25)

    assert score(sum(FAULTS.values()), 1) > score(sum(FAULTS.values()), 0) - 0.5


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["auto", "instrument-nmf", "tcnmf"])
def test_an_offset_costs_de_bleeding_nothing_and_stays_in_its_track(method):
    plain = sepeditor.debleed(CLOSE, rate=RATE, method=method, guess=False)
    offset = sepeditor.debleed(CLOSE | {"high": CLOSE["high"] + 0.3}, rate=RATE, method=method, guess=False)
    assert sdr(TRUTH["high"], offset["high"] - 0.3) > min(sdr(TRUTH["high"], plain["high"]), 25) - 0.5


def test_digital_silence_beside_an_offset_stays_silent_in_every_stem():
    marks = [*MARKS, {"source": "high", "kind": "silent", "start": 0, "end": 3, "low": 0, "high": 100}]
    stems = sepeditor.separate(np.pad(MIX + 0.3, (0, RATE)), rate=RATE, marks=marks, parameters={"members": 1})
    assert max(np.abs(stem[-RATE // 2 :]).max() for stem in stems.values()) < 1e-6


def test_a_forced_mark_does_not_turn_an_offset_into_steps():
    marks = [mark | {"strength": 1} for mark in MARKS]
    high = sepeditor.separate(MIX + 0.3, rate=RATE, marks=marks, method="robust-nmf")["high"]
    assert np.abs(high[int(0.6 * RATE) : int(0.9 * RATE)] - 0.15).max() < 0.01


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_source_that_is_marked_to_have_no_bass_gets_no_offset_however_much_is_unmarked(repeats):
    marks = [*MARKS, {"source": "high", "kind": "silent", "start": 0, "end": 2, "low": 0, "high": 100}]
    stems = sepeditor.separate(np.tile(MIX, repeats) + 0.3, rate=RATE, marks=marks)
    assert [stems[name].mean() for name in ("high", "low")] == pytest.approx([0, 0.3], abs=0.01)


def test_ordinary_audio_is_left_alone():
    assert find_subsonic(mixture_project(MIX[None]), ArrayRecording(MIX[None], RATE)) is None
