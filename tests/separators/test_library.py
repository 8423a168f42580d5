"""Every method that takes instruments copes with those that have no steady notes."""

from dataclasses import replace

import pytest

from sepeditor.files.documents.instruments import shipped_instruments
from tests.separators.test_contract import DUET, METHODS, check, scene_of

TAKERS = [method for method in METHODS if method.used_hints is None or "instruments" in method.used_hints]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", TAKERS, ids=lambda method: f"{method.job}-{method.name}")
@pytest.mark.parametrize("names", [("speech", "noise"), ("kick", "hi-hat")])
def test_unpitched_instruments_give_a_sound_result(method, names):
    library = shipped_instruments()
    check(method, replace(scene_of(method, DUET[:, -4000:]), instruments={1: library[names[0]], 2: library[names[1]]}))
