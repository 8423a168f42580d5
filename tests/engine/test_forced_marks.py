"""What a mark at full strength takes at its edges."""

import numpy as np
import pytest

import sepeditor
from tests.sounds import RATE, sdr

TIMES = np.arange(2 * RATE) / RATE
BOX = {"source": "tone", "kind": "silent", "start": 0.5, "end": 1.0, "low": 400, "high": 1000, "strength": 1}
OTHER = {"source": "other", "kind": "silent", "start": 0, "end": 2, "strength": 0.99}


def kept(sound):
    return sepeditor.separate(sound, rate=RATE, marks=[BOX, OTHER], method="robust-nmf")["tone"]


@pytest.mark.parametrize(("hz", "start"), [(1016, 0), (700, 1.02)])
def test_a_note_just_outside_stays(hz, start):
    tone = np.sin(2 * np.pi * hz * TIMES) * (start <= TIMES)
    assert sdr(tone, kept(tone)) > 25


def test_a_note_that_goes_on_outside_is_silent_up_to_the_edges():
    tone = np.sin(2 * np.pi * 700 * TIMES)
    assert np.abs(kept(tone)[RATE // 2 : RATE]).max() < 0.1
