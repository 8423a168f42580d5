import numpy as np
import pytest

from sepeditor.project.marks import Box, Mark, Outline, Stroke
from sepeditor.project.raster import overlapping, silence

TIMES, HZ = np.arange(0, 10, 0.02), np.arange(0, 4000, 10.0)


def covered(shape, **options):
    return silence([Mark(1, "silent", shape, 1)], [1], TIMES, HZ, **options)[0]


def at(raster, seconds, hz):
    return raster[..., round(seconds / 0.02), round(hz / 10)]


def test_solo_silences_the_others_and_overlaps_add_as_evidence():
    marks = [Mark(1, "solo", Box(1, 3)), Mark(2, "silent", Box(2, 4, 1000, 2000))]
    raster = silence(marks, [1, 2, 3], TIMES, HZ)
    assert at(raster, 2.5, 1500).tolist() == [0, 0.75, 0.5]
    assert at(raster, 3.5, 500).tolist() == [0, 0, 0]


def test_a_mark_on_one_channel_leaves_the_other():
    marks = [Mark(1, "silent", Box(), channel=1)]
    assert [silence(marks, [1], TIMES, HZ, channel=c).max() for c in (0, 1, None)] == [0, 0.5, 0.5]


def test_a_fast_stroke_has_no_gaps_and_is_straight_on_its_own_scale():
    raster = covered(Stroke(((1, 200), (9, 3200)), 0.05, 0.1, "log"))
    assert raster[50:450].any(1).all()
    assert (at(raster, 5, 800), at(raster, 5, 1700)) == (1, 0)


def test_overtones_are_as_tall_as_the_fundamental():
    raster = covered(Stroke(((1, 500), (2, 500)), 0.1, 45, harmonics=3))
    assert HZ[at(raster, 1.5, 0) + raster[75] > 0].tolist() == [
        f + d for f in (500, 1000, 1500) for d in range(-40, 50, 10)
    ]


def test_a_soft_brush_fades_to_its_edge():
    raster = covered(Stroke(((5, 2000),), 1, 1000, softness=0.5))
    assert [at(raster, 5, hz) for hz in (2400, 2750, 3000)] == pytest.approx([1, 0.5, 0])


def test_an_outline_can_have_a_hole():
    rings = (((1, 500), (9, 500), (9, 3500), (1, 3500)), ((4, 1500), (6, 1500), (5, 2500)))
    raster = covered(Outline(rings))
    assert [at(raster, *point) for point in [(2, 2000), (5, 2000), (4.1, 2400), (0.5, 2000)]] == [1, 0, 1, 0]


def test_erasing_cuts_only_its_own_mark():
    erased = Mark(1, "silent", Box(), erased=(Stroke(((5, 2000),), 1, 500),))
    raster = silence([erased, Mark(1, "silent", Box(5, 10))], [1], TIMES, HZ)[0]
    assert [at(raster, t, 2000) for t in (2, 4.5, 5.5, 8)] == [0.5, 0, 0.5, 0.75]


@pytest.mark.parametrize(
    "shape",
    [
        Box(5.005, 5.01, 1002, 1004),
        Stroke(((5.01, 1005),), 0.001, 1),
        Outline((((4.995, 1002), (5.015, 1002), (5.005, 1004)),)),
    ],
)
def test_reach_catches_shapes_between_grid_points(shape):
    assert not covered(shape).any()
    assert at(covered(shape, reach=(0.015, 10)), 5, 1000) == 1


def test_overlapping_counts_the_width_of_the_brush():
    mark = Mark(1, "silent", Stroke(((2, 100), (1, 100)), 0.5, 10))
    assert (overlapping([mark], 2.4, 3), overlapping([mark], 2.6, 3)) == ((mark,), ())
