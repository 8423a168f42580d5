import numpy as np
from sepeditor_hpss import Hpss

from sepeditor.api import check_separator
from tests.sounds import RATE, make_scene, melody, mixture_project, sdr, solve


def test_it_keeps_the_contract():
    check_separator(Hpss())


def test_notes_go_to_the_first_source_and_clicks_to_the_second():
    notes = melody([60, 67], 2.0)
    clicks = np.zeros_like(notes)
    clicks[:, RATE // 4 :: RATE // 2] = 5
    _, stems = solve(Hpss(), make_scene(Hpss(), mixture_project(notes), notes + clicks))
    assert sdr(notes, stems[0]) > 15 and sdr(clicks, stems[1]) > 10
