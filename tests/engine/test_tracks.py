import threading

import numpy as np
import pytest

from sepeditor.engine.cache import ArrayCache
from sepeditor.engine.tracks import Channels, Tracks, at_rate
from sepeditor.project.recording import ArrayRecording
from tests.engine.fakes import noise
from tests.sounds import sdr


@pytest.mark.parametrize(("rate", "wanted"), [(44100, 48000), (48000, 44100), (8000, 96000), (96000, 8000)])
def test_resampled_spans_join_with_no_delay(rate, wanted):
    def burst(rate):
        time = np.arange(rate) / rate
        return (np.sin(2 * np.pi * 1000 * time) * np.sin(np.pi * time) ** 2)[None].astype(np.float32)

    resampled = at_rate(ArrayRecording(burst(rate), rate), wanted)
    joined = np.concatenate([resampled.read(*span) for span in [(0, 1234), (1234, 5001), (5001, wanted)]], 1)
    assert resampled.length == wanted and sdr(burst(wanted), joined) > 90
    assert not resampled.read(wanted, wanted + 9).any()


def test_tracks_are_stacked_and_padded():
    audio = noise(3, 100)
    whole = ArrayRecording(audio, 8000)
    tracks = Tracks.of([Channels(whole, slice(2, 3)), ArrayRecording(audio[:2, :50], 8000)])
    np.testing.assert_array_equal(tracks.stacked.read(0, 100), [audio[2], *(audio[:2] * (np.arange(100) < 50))])


def test_the_cache_drops_the_least_recently_used():
    cache = ArrayCache(200)
    for key in "abac":
        cache.get(key, lambda: np.zeros(10))
    assert [cache.peek(key) is not None for key in "abc"] == [True, False, True]


def test_two_threads_make_an_array_once():
    cache, made = ArrayCache(200), []

    def make():
        made.append(threading.Event().wait(0.05))
        return np.zeros(1)

    threads = [threading.Thread(target=cache.get, args=("key", make)) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(made) == 1
