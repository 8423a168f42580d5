from dataclasses import replace

import numpy as np
import pytest

import sepeditor
from sepeditor.engine.result import Result
from sepeditor.engine.sounds import Blend
from sepeditor.errors import InputError
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from tests.engine.fakes import result_of
from tests.sounds import RATE, melody, mixture_project, multitrack_project, sdr

MUSIC = melody([57, 60, 64, 62, 59, 57], 6) + np.random.default_rng(0).normal(0, 1e-3, (1, 6 * RATE)).astype("f")
TIMES = np.arange(6 * RATE) / RATE
BEEP = (0.2 * np.sin(2 * np.pi * 3130 * TIMES) * np.interp(TIMES, [3.9, 3.91, 4.29, 4.3], [0, 1, 1, 0])).astype("f")
MIX, ALL, AWAY = MUSIC + BEEP, (0, 6 * RATE), (TIMES < 3.6) | (TIMES > 4.6)
BOX = Box(3.85, 4.35, 2800, 3500)


def removing(project, *audio, marks=1, target=None):
    changed, removed = edits.with_removal_source(project)
    changed = edits.add_marks(changed, [Mark(removed, "within", BOX, target=target)] * marks)
    return result_of(changed, *audio, fitted=project)


@pytest.mark.parametrize("marks", [1, 2])
def test_a_sound_goes_to_its_own_stem_once_and_the_rest_is_the_input(marks):
    kept, removed = removing(mixture_project(MIX, 1), MIX, marks=marks).stems(*ALL)
    assert sdr(BEEP, removed[0]) > 15 and sdr(MUSIC, kept) > 25
    np.testing.assert_array_equal(kept[:, AWAY], MIX[:, AWAY])
    assert not removed[:, AWAY].any()


def test_it_needs_no_fit_and_changes_only_the_pictures_that_it_touches():
    project = mixture_project(MIX, 2)
    one = removing(project, MIX)
    none = Result(replace(one.project, marks=()), one.tracks, one.fit)
    assert one.project.essence() == project.essence() and not one.unfitted_marks
    assert one.token(0, RATE) == none.token(0, RATE) and one.token(*ALL) != none.token(*ALL)


def test_every_stem_gives_up_its_share_of_a_sound_in_the_mixture():
    stems = removing(mixture_project(MIX, 2), MIX).stems(*ALL)
    assert sdr(MIX, stems.sum(0)) > 100 and min(sdr(MUSIC / 2, stem) for stem in stems[:2]) > 25


def test_a_sound_is_taken_from_one_stem_and_spans_join():
    result = removing(mixture_project(MIX, 2), MIX, target=2)
    stems = result.stems(*ALL)
    assert sdr(MIX / 2, stems[0]) > 100 and sdr(MUSIC / 2, stems[1]) > 25
    np.testing.assert_allclose(result.stems(4 * RATE, 5 * RATE), stems[..., 4 * RATE : 5 * RATE], atol=1e-6)


def test_it_can_be_turned_down_part_of_the_way_or_painted_back():
    full = removing(mixture_project(MIX, 1), MIX)
    half = Result(edits.change_source(full.project, 2, amount=0.5), full.tracks, full.fit)
    assert sdr(full.stems(*ALL)[1] / 2, half.stems(*ALL)[1]) > 100
    back = Result(edits.add_marks(full.project, [Mark(2, "silent", Box(3, 5))]), full.tracks, full.fit)
    assert sdr(MIX, back.stems(*ALL)[0]) > 60


def test_a_sound_is_taken_from_one_cleaned_track():
    result = removing(multitrack_project(np.vstack([MIX, MIX])), MIX, MIX, target=1)
    first, second = result.cleaned(*ALL)
    assert sdr(MUSIC[0] / 2, first) > 25 and sdr(MIX[0] / 2, second) > 100
    assert sdr(first + second, Blend(result).read(*ALL)[0]) > 100
    assert sdr(BEEP / 2, Blend(result, gains={1: 0, 2: 0, 3: 1}).read(*ALL)[0]) > 15


def test_a_script_needs_no_other_source():
    mark = {"source": "beep", "kind": "within", **vars(BOX)}
    stems = sepeditor.separate(MIX[0], rate=RATE, marks=[mark])
    assert list(stems) == ["mix", "beep"] and sdr(MUSIC[0], stems["mix"]) > 25


def test_a_tracks_source_cannot_be_a_removed_sound():
    with pytest.raises(InputError, match="needs a source of its own"):
        edits.add_marks(multitrack_project(np.vstack([MIX, MIX])), [Mark(1, "within", BOX)])
