import sys
import threading

import numpy as np
import pytest

from sepeditor.engine.tracks import Derived
from sepeditor.playback.devices import PlaybackError, output_devices
from sepeditor.playback.player import Player
from sepeditor.project.recording import ArrayRecording
from tests.outputs import Speakers, wait_until
from tests.sounds import RATE, sdr


def steady(level, seconds=60, channels=1):
    return ArrayRecording(np.full((channels, int(seconds * RATE)), level, np.float32), RATE)


CLOCK = ArrayRecording((np.arange(60 * RATE, dtype=np.float32) / RATE / 100)[None], RATE)
"""Each sample is a hundredth of its time in seconds."""


class Slow(Derived):
    def __init__(self, inner):
        super().__init__(inner)
        self.ready = threading.Event()

    def read(self, start, stop):
        self.ready.wait(10)
        return self.inner.read(start, stop)


@pytest.fixture
def rig():
    players = []

    def rig(**device):
        speakers, stops = Speakers(**device), []
        players.append(Player(stops.append, speakers.open))
        return players[-1], speakers, stops

    yield rig
    for player in players:
        player.close()
    assert not [thread for thread in threading.enumerate() if thread.name == "sepeditor-playback"]


def largest_step(samples):
    return np.abs(np.diff(samples)).max()


def test_it_plays_a_span_sample_for_sample_and_stops(rig):
    player, speakers, stops = rig(speed=2)
    player.play(CLOCK, 2, end=3)
    wait_until(lambda: stops)
    np.testing.assert_allclose(speakers.heard[0, 200 : RATE - 200], CLOCK.read(2 * RATE + 200, 3 * RATE - 200)[0], 1e-6)
    assert stops == [None] and not player.playing and player.position == 3


def test_the_old_sound_goes_on_until_a_slow_one_is_ready_and_there_is_no_click(rig):
    player, speakers, _ = rig(speed=2)
    player.play(steady(0.5), 0)
    speakers.listen(0.3)
    player.switch(slow := Slow(steady(-0.5)))
    assert (speakers.listen(0.6) == 0.5).all()
    slow.ready.set()
    wait_until(lambda: speakers.heard[0, -1] == -0.5)
    assert (speakers.listen(0.3) == -0.5).all()
    player.close()
    assert largest_step(speakers.heard[0]) < 0.01 and speakers.heard[0, -1] == 0


def test_a_slow_block_ahead_does_not_hold_up_a_change(rig):
    class SlowLater(Slow):
        def read(self, start, stop):
            return (super() if start > 2 * RATE else self.inner).read(start, stop)

    player, speakers, _ = rig()
    player.play(slow := SlowLater(steady(0.5)), 0)
    speakers.listen(0.2)
    player.switch(steady(-0.5))
    wait_until(lambda: speakers.heard[0, -1] == -0.5, timeout=5)
    slow.ready.set()
    assert (speakers.listen(0.3) == -0.5).all() and player.underruns == 0


def test_switching_keeps_the_place(rig):
    player, speakers, _ = rig(speed=2)
    player.play(CLOCK, 0)
    for _ in range(10):
        speakers.listen(0.05)
        player.switch(ArrayRecording(CLOCK.samples, RATE))
    heard = speakers.heard
    assert sdr(CLOCK.read(200, heard.shape[1]), heard[:, 200:]) > 100 and player.underruns == 0


def test_seeking_and_looping(rig):
    player, speakers, _ = rig(speed=2)
    player.play(CLOCK, 0)
    speakers.listen(0.1)
    player.seek(30)
    assert player.position >= 30
    wait_until(lambda: speakers.heard[0, -1] > 0.299)
    player.set_loop((10, 10.3))
    wait_until(lambda: speakers.heard[0, -1] < 0.104)
    seconds = speakers.listen(1)[0] * 100
    assert seconds.min() == pytest.approx(10, abs=0.02) and seconds.max() == pytest.approx(10.3, abs=0.02)
    assert largest_step(seconds) < 0.002 and 10 <= player.position <= 10.3


def test_a_device_with_another_rate_and_one_channel(rig):
    player, speakers, _ = rig(rate=22050, channels=1, speed=2)
    tone = np.sin(2 * np.pi * 1000 * np.arange(5 * RATE) / RATE) * [[0.5], [0.1]]
    player.play(ArrayRecording(tone.astype(np.float32), RATE), 0)
    speakers.listen(0.6)
    assert sdr(0.3 * np.sin(2 * np.pi * 1000 * np.arange(1000, 12000) / 22050), speakers.heard[0, 1000:12000]) > 80


def test_meters_show_clipping(rig):
    player, speakers, _ = rig()
    player.play(steady(1.5, channels=2), 0)
    speakers.listen(0.1)
    assert player.peaks().tolist() == [1.5, 1.5]


def test_a_device_that_disappears_stops_playback_and_another_can_be_picked(rig):
    player, speakers, stops = rig()
    player.play(steady(0.5), 0)
    speakers.listen(0.05)
    speakers.alive = False
    wait_until(lambda: stops)
    assert "device stopped" in stops[0] and not player.playing
    player.device = "other"
    player.play(steady(0.5), player.position)
    assert speakers.listen(0.1)[0, -1] == 0.5 and speakers.opened == [None, "other"]


def test_without_portaudio_the_cause_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    for attempt in output_devices, lambda: Player().play(CLOCK, 0):
        with pytest.raises(PlaybackError, match="PortAudio"):
            attempt()
