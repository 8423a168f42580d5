"""The benchmarks' random draws, and the peers that methods are compared with on them."""

import numpy as np
import pytest
import soundfile as sf

from benchmarks import baselines
from benchmarks.painter import mark
from benchmarks.random_scenes import RATE, draw
from benchmarks.scenes import mixture
from benchmarks.scoring import mean_sdr
from tests.sounds import melody


def test_a_seed_always_draws_the_same_scene_and_another_seed_another(tmp_path):
    rng = np.random.default_rng(0)
    for name in ["talk/a.flac", "noises/rain-1.ogg", *(f"voices/{index}.flac" for index in range(7))]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        sf.write(tmp_path / name, rng.normal(0, 0.1, 5 * RATE), RATE)
    first, again, other = (draw("noisy_speech", tmp_path, seed).scene for seed in (1, 1, 2))
    np.testing.assert_equal(first.truth, again.truth)
    assert first.marks == again.marks != other.marks
    for pause in first.marks:
        assert not first.truth["speech"][:, int(pause["start"] * RATE) : int(pause["end"] * RATE)].any()


def test_missing_recordings_are_named(tmp_path):
    with pytest.raises(SystemExit, match="songs holds no"):
        draw("song", tmp_path, 0)


@pytest.mark.parametrize("marks", [[], [mark("tune", 0, 0.9)]])
def test_the_noise_print_removes_steady_noise(marks):
    tune = np.pad(melody([60, 64, 67], 2, rate=8000), [(0, 0), (8000, 0)])
    noise = np.random.default_rng(0).normal(0, tune.std(), tune.shape)
    scene = mixture({"tune": tune, "noise": noise}, 8000, marks)
    assert mean_sdr(scene, baselines.noise_print(scene)) > 8


def test_spatial_clustering_tells_unmarked_turns_apart_by_position():
    noises = np.random.default_rng(0).standard_normal((2, 1, 32000))
    turns = np.repeat([1, 1, 1, 1, 0, 0, 0, 0, 1, 0, 0, 1, 0, 1, 1, 0], 2000)
    noises *= np.array([1 - turns, turns])[:, None]
    stems = {"left": noises[0] * [[0.9], [0.3]], "right": noises[1] * [[0.3], [0.9]]}
    scene = mixture(stems, 8000, [mark("left", 0, 1), mark("right", 1, 2)])
    assert mean_sdr(scene, baselines.spatial_clustering(scene)) > 10
