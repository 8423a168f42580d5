"""Every transport action, judged by the sound that comes out."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint

from sepeditor.playback.devices import PlaybackError
from sepeditor.ui.controllers import listening
from tests.outputs import Speakers
from tests.sounds import RATE
from tests.ui import methods
from tests.ui.methods import HIGH, LOW
from tests.ui.user import level, tones, until, write


def play_on(user):
    user.press("Ctrl+L", "Space")


@pytest.fixture
def ramp(quick_methods, launch, tmp_path):
    """Each sample is a tenth of its time, so the sound tells where playback is."""
    user = launch()
    user.open_to_separate(write(tmp_path / "ramp.wav", np.arange(8 * RATE)[None] / RATE / 10))
    return user


def on_ruler(user, seconds):
    (start, end), ruler = user.canvas.visible_span, user.canvas.ruler
    return QPoint(round(ruler.width() * (seconds - start) / (end - start)), 8)


def test_three_actions_lead_from_launch_to_a_separated_sound(user):
    user.click("Solo Source 2")
    user.press("Space")
    assert user.hears(0, 0.2)


def test_space_pauses_and_goes_on_from_there(ramp):
    player = ramp.window.listening.player
    ramp.press("Space")
    until(lambda: player.position > 0.5)
    ramp.click("Play or pause")
    paused = player.position
    assert not player.playing and ramp.sees(f"0:0{paused:.2f}")
    ramp.press("Space")
    ramp.listen()
    assert 10 * ramp.speakers.heard[0, RATE // 10] == pytest.approx(paused + 0.1, abs=0.01)


def test_the_ruler_and_keys_seek_and_the_end_returns_to_where_play_began(ramp):
    player = ramp.window.listening.player
    ramp.click(ramp.canvas.ruler, on_ruler(ramp, 7))
    ramp.press("Space")
    until(lambda: not ramp.window.listening.playing)
    assert 10 * ramp.speakers.heard[0, RATE // 10] == pytest.approx(7.1, abs=0.03)
    assert player.position == pytest.approx(7, abs=0.03)
    ramp.press("End")
    assert player.position == 8
    ramp.click(ramp.canvas.ruler, on_ruler(ramp, 5))
    ramp.press("Space", "Home")
    until(lambda: 0 < 10 * ramp.listen().max() < 4)


def test_a_loop_stays_inside_the_selected_range(ramp):
    ramp.drag(ramp.canvas.ruler, *(on_ruler(ramp, seconds) for seconds in (3, 3.2, 3.4)))
    ramp.click("Loop")
    ramp.press("Space")
    heard = 10 * ramp.listen(1.0)[0]
    heard = heard[heard > 2.5]  # A starved machine leaves gaps.
    assert np.percentile(heard, [3, 97]) == pytest.approx([3, 3.4], abs=0.05)


def test_only_the_selected_region_plays_at_a_zoomed_logarithmic_view(user):
    user.press("+", "Ctrl++", "A")
    start, end = user.canvas.visible_span
    assert end - start < 3 and user.window.display.settings.scale == "log"
    user.paint(0, (start + 0.2, 300), (start + 1, 600), (start + 1.2, 900))
    user.press("Shift+Space")
    until(lambda: not user.window.listening.playing)
    heard = user.speakers.heard
    sounding = np.flatnonzero(abs(heard[0]) > 0.05)
    assert len(sounding) / RATE == pytest.approx(0.84, abs=0.1)  # The share of a sine above a quarter of its peak.
    assert level(heard[:, : RATE // 5], LOW) > 0.15 > 100 * level(heard[:, : RATE // 5], HIGH)


def test_playing_the_selection_without_one_says_how_to_make_one(user):
    user.click("Play selection")
    assert "Nothing is selected" in user.notices and not user.speakers.opened


def test_the_view_follows_the_playhead_only_when_asked(ramp):
    ramp.press("Ctrl+P", *["+"] * 5, "Home", "Space")
    span, player = ramp.canvas.visible_span, ramp.window.listening.player
    until(lambda: player.position > span[1] + 0.2)
    assert ramp.canvas.visible_span == span
    ramp.click("Follow the playhead")
    until(lambda: ramp.canvas.visible_span[0] > span[0] + 0.2)
    assert ramp.editor.session.focus > span[1]


def test_mute_solo_and_gain_are_heard_without_stopping(user):
    play_on(user)
    assert user.hears(0.2, 0.2)
    user.click("Mute Source 1")
    assert user.hears(0, 0.2)
    user.press("M", "S")
    assert user.hears(0.2, 0)
    user.slide("Gain of Source 1", 0.7, 34 / 52)
    assert user.hears(0.1, 0)
    assert len(user.speakers.opened) == 1


def test_one_key_compares_with_the_original_and_with_before_the_edit(user):
    user.press("F")
    user.paint(1, (2, 300), (2, 500), (2, 900))  # On the stem, so it is forced.
    user.settle()
    user.press("S")
    play_on(user)
    assert user.hears(0, 0)
    user.press("P")
    assert user.hears(0.2, 0) and "before the last edit" in user.hint
    user.press("O")
    assert user.hears(0.2, 0.2)
    user.press("O")
    assert user.hears(0, 0)
    user.click("Hear: Original")
    assert user.hears(0.2, 0.2)
    assert len(user.speakers.opened) == 1


def test_a_component_is_heard_alone(user):
    user.tab("Components")
    user.press("Ctrl+L")
    user.click_cell(user.find("Components"), 1)
    user.click("Hear alone")
    assert user.hears(0, 0.2)
    user.click_cell(user.find("Components"), 0)
    assert user.hears(0.2, 0)
    user.tab("Marks")
    assert user.hears(0.2, 0.2)


def test_a_track_is_heard_as_original_cleaned_or_removed_and_by_its_depth(engineer):
    at = (500, 1000)
    play_on(engineer)
    assert engineer.hears(0.15, 0.15, at=at)
    for version, expected in (("Removed", 0.05), ("Original", 0.2), ("Cleaned", 0.15)):
        engineer.click("Version of 01 Vln")
        engineer.pick(version)
        assert engineer.hears(expected, 0.15, at=at)
        assert engineer.canvas.stack.lanes[0].heading.subject.sound.kind == version.lower()
    engineer.slide("Depth of 01 Vln", 0.9, 6 / 41)
    assert engineer.hears(0.175, 0.15, at=at)


def test_a_mix_of_the_other_tracks_is_heard_only_when_soloed(engineer):
    engineer.choose("Role of 01 Vln", "Mix")
    engineer.press("Esc")
    play_on(engineer)
    assert engineer.project.tracks[0].role == "mix" and engineer.hears(0, 0.15, at=(500, 1000))
    engineer.press("S")
    assert engineer.hears(0.2, 0, at=(500, 1000))


@pytest.mark.parametrize("comparison", [(), ("O",), ("P",)])
def test_the_player_is_switched_once_for_each_new_result(user, monkeypatch, comparison):
    user.paint(0, (3, 500), (3.2, 500), (3.5, 500))
    user.settle()
    play_on(user)
    user.press(*comparison)
    player, switches = user.window.listening.player, []
    monkeypatch.setattr(player, "switch", switches.append)
    methods.running.clear()
    user.paint(0, (1, 500), (1.5, 500), (2, 500))
    assert len(switches) == 1 and user.window.listening.comparing == "result"
    methods.running.set()
    user.settle()
    assert len(switches) == 2
    user.press("Ctrl+Z")
    assert len(switches) == 3


def test_twelve_tracks_play_without_clipping_at_a_level_that_is_no_edit(quick_methods, launch, tmp_path):
    user = launch()
    user.context.commands["guess"].setChecked(False)  # Tracks that are all alike would be taken for mixes.
    user.drop(*(write(tmp_path / f"mic {k}.wav", tones(2, [LOW], 0.5)) for k in range(12)))
    project, slider = user.project, user.find("Listening level")
    until(lambda: slider.value() == -17)  # The tracks add up to 6, which is 15.6 dB.
    user.press("O")
    play_on(user)
    assert user.hears(6 * 10 ** (-17 / 20), at=[LOW]) and not user.find("Output level").over_db
    user.slide("Listening level", 0.5, 0.0)
    assert user.hears(0.06, at=[LOW])
    user.click(slider, twice=True)
    assert slider.value() == -17 and user.project is project


def test_the_original_can_be_heard_as_loud_as_the_result(engineer):
    play_on(engineer)
    engineer.click("Match loudness")
    engineer.press("O")
    until(lambda: "original at -2.5 dB" in engineer.hint)
    assert engineer.hears(0.15, at=[500])
    engineer.press("Shift+O")
    assert engineer.hears(0.2, at=[500])


def test_the_meter_shows_the_level_and_holds_a_clip_until_pressed(quick_methods, launch, tmp_path):
    user = launch()
    user.open_to_separate(write(tmp_path / "loud.wav", tones(4, [LOW], 0.5)))
    meter = user.find("Output level")
    play_on(user)
    until(lambda: abs(meter.levels_db[0] + 6) < 0.3)
    assert not meter.over_db
    user.slide("Gain of Source 1", 0.9, 1.1)
    until(lambda: meter.over_db > 5.5)
    user.press("Space")
    assert meter.over_db and meter.levels_db.max() == pytest.approx(-60)
    user.click(meter)
    assert not meter.over_db


def test_a_lost_device_stops_play_with_a_message_and_another_can_be_picked(user, monkeypatch):
    monkeypatch.setattr(listening, "output_devices", lambda rescan: ["AppContext & <b>amp", "Phones"])
    play_on(user)
    user.listen()
    user.speakers.alive = False
    until(lambda: "Playback stopped" in user.notices)
    assert not user.window.listening.playing
    user.click("Output device")
    user.pick("AppContext & <b>amp")
    user.press("Space")
    user.click("Output device")
    user.pick("Phones")
    assert user.hears(0.2, 0.2) and not user.notices
    assert user.speakers.opened == [None, "AppContext & <b>amp", "Phones"]


def test_having_no_output_is_said_once_and_editing_goes_on(quick_methods, launch, mix):
    class Absent(Speakers):
        def open(self, *arguments):
            raise PlaybackError("there is no sound output device")

    user = launch(Absent())
    user.open_to_separate(mix)
    user.press("Space")
    assert "no sound output device" in user.notices
    user.click("Close this message")
    user.press("Space")
    assert not user.notices and user.find("Output device").text() == "No output"
    user.paint(0, (1, 500), (1.5, 500), (2, 500))
    assert len(user.project.marks) == 1
