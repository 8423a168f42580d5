import numpy as np
import pytest

from sepeditor.project.marks import Box, Mark
from sepeditor.separators.semantic_nmf import SemanticNmf
from tests.sounds import duet, duet_marks, make_scene, melody, mixture_project, sdr, solve

METHOD, RATE = SemanticNmf(), 8000
STEMS = duet(rate=RATE)


def scene_of(stems, marks, **parameters):
    mix = stems.sum(0)
    return make_scene(METHOD, mixture_project(mix, 2, marks, RATE), mix, **parameters)


@pytest.mark.parametrize("iterations", [1, 7, 100])
def test_components_are_pruned_to_the_number_asked_for(iterations):
    fit, _ = solve(METHOD, scene_of(STEMS, [], components=6, iterations=iterations))
    assert len(fit.model["bases"]) == 6


@pytest.mark.parametrize("detector", ["flatness", "correlation", "all"])
def test_a_melody_comes_apart_from_bursts_of_noise(detector):
    bursts = np.random.default_rng(0).standard_normal((1, 4 * RATE)) * 0.3 * np.exp(-(np.arange(4 * RATE) % 4000) / 400)
    bursts[:, :RATE] = 0
    stems = np.float32([melody([72, 76, None, None, 76, 72, 72, 76], rate=RATE), bursts])
    assert sdr(stems, solve(METHOD, scene_of(stems, duet_marks(), detector=detector, components=8))[1]) > 10


def test_new_marks_regroup_the_same_components():
    earlier, _ = solve(METHOD, scene_of(STEMS, duet_marks()))
    swapped = [Mark(2, "silent", Box(1, 2)), Mark(1, "silent", Box(0, 1))]
    fit, stems = solve(METHOD, scene_of(STEMS, swapped), earlier)
    np.testing.assert_array_equal(fit.model["bases"], earlier.model["bases"])
    assert sdr(STEMS[::-1], stems) > 12


def test_without_marks_the_first_source_takes_the_high_sounds():
    assert sdr(STEMS, solve(METHOD, scene_of(STEMS, [], components=4))[1]) > 6
