"""Playback through PortAudio, recorded from a PulseAudio null sink. Run as a program, this file does the playing."""

import gc
import subprocess
import sys
import time

import numpy as np
import pytest

from sepeditor.engine.session import Session
from sepeditor.engine.sounds import Blend
from sepeditor.engine.tracks import Tracks
from sepeditor.playback.player import Player
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from tests.null_sink import AVAILABLE, null_sink
from tests.outputs import wait_until
from tests.sounds import mixture_project

RATE, LOW, HIGH = 44100, 441, 2205


def play_across_an_edit():
    """The first source holds both tones, until the high one is painted out of it."""
    seconds = np.arange(4 * RATE) / RATE
    mix = (0.2 * np.sin(2 * np.pi * LOW * seconds) + 0.2 * np.sin(2 * np.pi * HIGH * seconds))[None].astype(np.float32)
    project = edits.change_source(mixture_project(mix, rate=RATE), 1, soloed=True)
    project = edits.add_marks(project, [Mark(1, "solo", Box(high=1000), 1), Mark(1, "solo", Box(low=1500), 1)])
    session, player = Session(project, tracks=Tracks.of([ArrayRecording(mix, RATE)])), Player()
    session.start(lambda: player.switch(Blend(session.status.result)))
    session.wait()
    gc.freeze()  # As the editor does after its first result.
    player.play(Blend(session.status.result), 1, loop=(1, 3))
    wait_until(lambda: player.position > 2)
    session.apply(edits.replace_marks(project, {1: Mark(1, "silent", Box(low=1500), 1)}), "Paint")
    session.wait()
    time.sleep(2)
    player.close()
    session.close()


def recorded_tones(root):
    """The low tone's complex amplitude and the high one's level, every 400 samples."""
    with null_sink(RATE) as sink:
        command = [sys.executable, "-m", "tests.playback.test_real_playback"]
        subprocess.run(command, env=sink.environment, cwd=root, check=True, timeout=120)
        heard = sink.heard()[0]
    loud = np.flatnonzero(np.abs(heard) > 0.1)
    played = heard[loud[0] + RATE // 4 : loud[-1] - RATE // 4]
    spectra = np.fft.rfft(played[: len(played) // 400 * 400].reshape(-1, 400)) / 200
    return spectra[:, LOW * 400 // RATE], np.abs(spectra[:, HIGH * 400 // RATE])


@pytest.mark.skipif(not AVAILABLE, reason="PulseAudio is not installed")
def test_playback_crosses_an_edit_with_the_right_sound_and_no_gap(pytestconfig):
    # A busy machine can stall the sound server itself. A gap that the edit made would be in every take.
    for _ in range(3):
        low, high = recorded_tones(pytestconfig.rootpath)
        if (wobble := np.abs(low - low[0]).max()) < 0.01:
            break
    assert wobble < 0.01, "the low tone must keep its level and its phase"
    assert len(low) * 400 > 2 * RATE
    np.testing.assert_allclose([abs(low[0]), *high[:20]], 0.2, atol=0.005)
    assert high[-100:].max() < 0.002


def play_the_centre():
    """Of 5.1."""
    surround = np.zeros((6, RATE), np.float32)
    surround[2] = 0.5 * np.sin(2 * np.pi * LOW * np.arange(RATE) / RATE)
    player = Player()
    player.play(ArrayRecording(surround, RATE), 0.4)
    wait_until(lambda: not player.playing)
    player.close()


@pytest.mark.skipif(not AVAILABLE, reason="PulseAudio is not installed")
def test_the_centre_of_surround_sound_is_in_both_ears(pytestconfig):
    with null_sink(RATE) as sink:
        command = [sys.executable, "-m", "tests.playback.test_real_playback", "centre"]
        subprocess.run(command, env=sink.environment, cwd=pytestconfig.rootpath, check=True, timeout=120)
        left, right = np.abs(sink.heard()).max(1)
    assert left > 0.08 and right == pytest.approx(left, rel=0.01)


if __name__ == "__main__":
    (play_the_centre if sys.argv[1:] == ["centre"] else play_across_an_edit)()
