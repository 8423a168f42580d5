import numpy as np
import pytest

from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.robust_nmf import RobustNmf
from tests.sounds import duet, make_scene, melody, mixture_project, sdr, solve

METHOD, RATE = RobustNmf(), 8000
STEMS = duet(rate=RATE)
HIGH, LOW = melody([76, 72], 1, rate=RATE), melody([55, 50], 1, rolloff=0.7, rate=RATE)


def scene_of(examples, marks=(), **parameters):
    mix, spectrogram = STEMS.sum(0), {key: (ArrayRecording(audio, RATE),) for key, audio in examples.items()}
    project = mixture_project(mix, 2, marks, RATE)
    return make_scene(METHOD, project, mix, examples=spectrogram, bands=200, components=4, **parameters)


@pytest.mark.parametrize("beta", [0, 1, 1.5, 2])
def test_examples_of_any_level_and_channels_separate(beta):
    assert sdr(STEMS, solve(METHOD, scene_of({1: 1e-6 * HIGH, 2: 100 * LOW.repeat(2, 0)}, beta=beta))[1]) > 12


def test_solo_regions_are_examples():
    scene = scene_of({}, [Mark(1, "solo", Box(0, 0.9)), Mark(2, "solo", Box(1.1, 1.9))])
    fit, stems = solve(METHOD, scene)
    assert sdr(STEMS, stems) > 15
    assert not METHOD.describe(scene, fit.model).remarks


def test_a_source_is_not_confined_to_the_band_of_its_solo_region():
    _, stems = solve(METHOD, scene_of({2: LOW}, [Mark(1, "solo", Box(0, 0.9, 300, 800))]))
    assert sdr(STEMS, stems) > 12


@pytest.mark.parametrize("second", [{}, {2: 0 * LOW}])
def test_a_source_without_a_sounding_example_is_learnt_from_the_mixture(second):
    scene = scene_of({1: HIGH} | second)
    fit, stems = solve(METHOD, scene)
    assert sdr(STEMS, stems) > 6
    (remark,) = METHOD.describe(scene, fit.model).remarks
    assert "source 2" in remark and "source 1" not in remark


def test_learnt_bases_are_kept_until_the_examples_change():
    earlier, _ = solve(METHOD, scene_of({1: HIGH, 2: LOW}))
    marked, _ = solve(METHOD, scene_of({1: HIGH, 2: LOW}, [Mark(1, "silent", Box(1, 2))]), earlier)
    np.testing.assert_array_equal(marked.model["bases"], earlier.model["bases"])
    assert sdr(STEMS[::-1], solve(METHOD, scene_of({1: LOW, 2: HIGH}), earlier)[1]) > 12
