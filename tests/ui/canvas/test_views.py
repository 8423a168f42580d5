"""Where the pictures land on the screen, and the waveform, colour scale, spectrum and meters."""

import math

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, QRect
from PySide6.QtGui import QHelpEvent
from PySide6.QtWidgets import QApplication, QToolTip

from sepeditor.project import edits, raster
from sepeditor.project.marks import Box, Mark
from sepeditor.ui.canvas import DisplaySettings
from sepeditor.ui.canvas.metering import METER_FLOOR_DB
from tests.sounds import RATE


def screen(driver, widget):
    """What is seen of a widget and whatever is behind it, as (rows, columns) of 0xAARRGGBB."""
    image = driver.canvas.grab(QRect(widget.mapTo(driver.canvas, QPoint()), widget.size())).toImage()
    return np.array(image.constBits()).view(np.uint32).reshape(image.height(), -1)


def test_each_frame_lands_pixel_for_pixel_on_its_lane(any_view):
    any_view.result.fit.finished = True
    any_view.canvas.check_draft()
    any_view.canvas.set_playhead(-1)
    assert any_view.canvas.wait(20)
    for plot in (lane.plot for lane in any_view.lanes):
        first = round(any_view.view.start / plot.frame.columns.pitch) - plot.frame.columns.first
        assert (screen(any_view, plot) == plot.frame.picture[:, first : first + plot.width()]).all()


def test_an_old_frame_is_stretched_into_a_new_view_and_stays_in_its_lane(driver):
    assert driver.canvas.wait(20)
    driver.canvas.navigator.go(driver.view.with_time(2.5, 2).with_shares(0.4, 0.8))
    red = screen(driver, driver.lanes[1].plot) >> 16 & 255
    rows, columns = np.nonzero(red[:, 5:] > 235)
    assert np.median(rows) == pytest.approx(driver.pixel((3, 1000), 1).y(), abs=3)
    assert columns.min() + 5 == pytest.approx(driver.pixel((3, 1000), 1).x(), abs=20)


def test_the_ruler_and_the_overview_follow_the_view(driver):
    canvas = driver.canvas
    canvas.set_selection(Box(1, 3))
    canvas.navigator.go(driver.view.with_time(2, 4))
    assert canvas.ruler.axis.range == [2, 6]
    assert (canvas.overview.window_region.getRegion(), canvas.ruler.selected.getRegion()) == ((2, 6), (2, 3))


def test_zooming_goes_down_to_single_samples(driver):
    driver.canvas.set_display(DisplaySettings(picture="waveform"))
    driver.wheel(driver.lanes[0].plot, driver.pixel((3.5, 1000)), up=60)
    assert driver.view.seconds * RATE == pytest.approx(32)
    assert driver.canvas.wait(20)
    dots = (screen(driver, driver.lanes[0].plot) == 0xFFFFFFFF).any(0)
    assert np.count_nonzero(np.diff(dots.astype(int)) > 0) == pytest.approx(32, abs=1)
    assert driver.lanes[0].axis.labels[0][1] == "−12"


def test_on_a_waveform_tools_take_every_frequency(driver):
    driver.canvas.set_display(DisplaySettings(picture="waveform"))
    driver.take("brush")
    driver.drag((2, 1000), (6, 1000))
    assert (driver.marks[0].shape.low, driver.marks[0].shape.high) == (0, math.inf)
    driver.take("eraser")
    driver.drag((3.5, 1000), (4.5, 1000))
    covered = raster.coverage(driver.marks[0], np.array([2.5, 4]), np.array([30.0, 7900]))[1]
    assert covered.tolist() == [[1, 1], [0, 0]]


def test_the_colour_scale_runs_up_to_the_loudest_level(driver):
    for display, levels in (DisplaySettings(), (-90, -10)), (DisplaySettings(range_db=40, gain_db=20), (-70, -30)):
        driver.canvas.set_display(display)
        assert driver.canvas.wait(20)
        assert driver.canvas.colour_scale.levels == pytest.approx(levels, abs=1.5)


def test_the_spectrum_follows_the_playhead_and_the_selection_in_each_sources_colour(driver, qtbot):
    canvas, spectrum = driver.canvas, driver.canvas.spectrum
    canvas.set_display(DisplaySettings("linear", spectrum=True))
    canvas.set_playhead(3.5)
    qtbot.waitUntil(lambda: "at 0:03.50" in spectrum.caption.text())
    hz, levels = spectrum.curves[1].getData()
    assert (hz[levels.argmax()], levels.max()) == pytest.approx((1000, -16.5), rel=0.05)
    colours = [curve.opts["pen"].color().name() for curve in spectrum.curves[1:]]
    assert colours == [source.colour for source in driver.result.project.sources]
    driver.apply(edits.change_source(driver.result.project, 2, muted=True))
    canvas.set_selection(Box(5, 7))
    qtbot.waitUntil(lambda: "0:05.00 to 0:07.00" in spectrum.caption.text())
    assert spectrum.curves[1].getData()[1].max() < -70
    assert [curve.isVisible() for curve in spectrum.curves] == [True, True, False]


def test_meters_show_each_lanes_peak_while_the_playhead_runs(driver, qtbot):
    meters, places = [lane.header.meter for lane in driver.lanes], iter(np.arange(3.1, 3.9, 0.001).tolist())
    qtbot.waitUntil(lambda: driver.canvas.set_playhead(next(places)) or meters[0].level_db > METER_FLOOR_DB)
    assert [meter.level_db for meter in meters] == pytest.approx([-10.4, -10.4, -16.4, -16.4], abs=0.3)
    qtbot.waitUntil(lambda: meters[0].level_db == METER_FLOOR_DB)


def test_each_channel_apart_splits_the_stems_and_a_marks_effect_on_the_other_is_explained(driver):
    driver.canvas.set_display(DisplaySettings(channels=True))
    assert [lane.heading.channel for lane in driver.lanes] == ["Left", "Right"] * 3
    driver.add(Mark(1, "solo", Box(1, 2), 0.5, 0), Mark(1, "silent", Box(5, 6), 1, 0))
    assert driver.canvas.wait(20)

    def tip(lane, seconds):
        at = driver.pixel((seconds, 1000), lane)
        QApplication.sendEvent(driver.lanes[lane].plot, QHelpEvent(QEvent.Type.ToolTip, at, at))
        return QToolTip.text()

    assert "Alone, a hint" in tip(2, 1.5)
    assert "changes this one too" in tip(3, 1.5)
    assert "only that channel" in tip(2, 5.5)
    QToolTip.hideText()


def test_sixteen_lanes_fit_a_full_hd_window(driver):
    driver.canvas.resize(1480, 900)
    driver.open_tracks(16)
    stack = driver.canvas.stack
    assert len(stack.in_view()) == 16 and stack.verticalScrollBar().maximum() == 0
    header = driver.lanes[0].header
    assert all(header.rect().contains(control.geometry()) for control in (header.mute, header.role, header.version))
