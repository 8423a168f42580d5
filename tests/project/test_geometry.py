import math
from dataclasses import astuple

import pytest

from sepeditor.project import geometry
from sepeditor.project.marks import Box, Mark, Outline, Stroke

LIMITS = Box(0, 10, 25, 8000)
STROKE = Stroke(((2, 400), (3, 800)), 0.1, 0.25, "log")
TRIANGLE = Outline((((1, 100), (3, 100), (1, 1600)),), "log")


def mark(shape, **fields):
    return Mark(1, "silent", shape, **fields)


def moved(original, seconds, octaves):
    old = geometry.extent([original.shape], LIMITS)
    return geometry.Stretch(old, geometry.shifted(old, seconds, octaves, "log", LIMITS), "log", LIMITS)(original)


def spot(seconds, hz):
    return Box(seconds - 0.01, seconds + 0.01, hz * 0.99, hz * 1.01)


def test_bounds_hold_the_brush_and_its_harmonics():
    assert astuple(geometry.bounds(STROKE)) == pytest.approx((1.9, 3.1, 400 / 2**0.25, 800 * 2**0.25))
    assert geometry.bounds(Stroke(((1, 100),), 0.1, 10, harmonics=4)).high == 410


def test_moving_takes_what_was_erased_along():
    result = moved(mark(STROKE, erased=(Stroke(((2, 400),), 0.05, 0.1, "log"),)), 1, 1)
    assert [*result.shape.points[0], *result.shape.points[1]] == pytest.approx([3, 800, 4, 1600])
    assert (result.shape.half_width, result.shape.half_height) == pytest.approx((0.1, 0.25))
    assert result.erased[0].points[0] == pytest.approx((3, 800))


def test_spans_stay_spans_and_bands_stay_bands():
    assert moved(mark(Box(1, 2)), 1, 1).shape == Box(2, 3)
    assert astuple(moved(mark(Box(low=50, high=60)), 1, 1).shape) == pytest.approx((0, math.inf, 100, 120))


def test_a_mark_cannot_be_moved_out_of_the_recording():
    assert astuple(moved(mark(Box(1, 2, 1000, 2000)), 50, 9).shape) == pytest.approx((9, 10, 4000, math.inf))


def test_resizing_on_another_scale_resizes_the_brush():
    stretch = geometry.Stretch(Box(0, 1, 100, 200), Box(0, 2, 200, 400), "log", LIMITS)
    shape = stretch(mark(Stroke(((0.5, 150),), 0.1, 10))).shape
    assert (*shape.points[0], shape.half_width, shape.half_height) == pytest.approx((1, 300, 0.2, 20))


def test_picking_goes_by_the_true_shape_and_prefers_the_smallest():
    marks = dict(enumerate(map(mark, [TRIANGLE, STROKE, Box(0, 5)])))
    assert geometry.marks_in(marks, spot(2, 380), "log", LIMITS) == [1, 0, 2]
    assert geometry.marks_in(marks, spot(2.9, 400), "log", LIMITS) == [2]
    assert geometry.marks_in(marks, spot(6, 400), "log", LIMITS) == []


def test_erasing_misses_nicks_or_removes():
    original = mark(STROKE)
    assert geometry.erase(original, Stroke(((3, 400),), 0.1, 0.1, "log"), LIMITS) is original
    nick = Stroke(((2, 400),), 0.2, 0.5, "log")
    nicked = geometry.erase(original, nick, LIMITS)
    assert nicked.erased == (nick,)
    assert geometry.marks_in({0: nicked}, spot(2, 400), "log", LIMITS) == []
    assert geometry.erase(nicked, Stroke(((2.1, 430), (3, 800)), 0.2, 0.5, "log"), LIMITS) is None


def test_a_fine_eraser_bites_into_a_vast_mark_and_a_thin_one():
    fine = Stroke(((1, 30), (9, 7000)), 0.001, 0.001, "log")
    assert geometry.erase(mark(Box()), fine, LIMITS).erased
    assert geometry.erase(mark(Box(low=49.9, high=50.1)), Stroke(((5, 55),), 0.3, 1, "log"), LIMITS).erased
