import numpy as np
import pytest

from sepeditor.separators.tcnmf import Tcnmf, method
from tests.sounds import duet, make_scene, melody, multitrack_project, sdr, solve

RATE = 4000
LEAKAGE = np.array([[1, 0.2], [0.1, 1]])


def run(tracks, **parameters):
    scene = make_scene(Tcnmf(), multitrack_project(tracks, rate=RATE), tracks, **parameters)
    fit, out = solve(Tcnmf(), scene)
    return Tcnmf().describe(scene, fit.model).bleed, out


@pytest.mark.parametrize("prior", ["gamma", "sparse"])
def test_the_bleed_matrix_matches_a_known_one(prior):
    bleed, _ = run(LEAKAGE @ duet(4, RATE)[:, 0], prior=prior)
    assert np.abs(20 * np.log10(bleed / LEAKAGE)).max() < 2


def test_the_prior_counts_the_same_at_any_length():
    tracks = LEAKAGE @ duet(4, RATE)[:, 0]
    short, long, stronger = run(tracks, weight=100)[0], run(np.tile(tracks, 20), weight=100)[0], run(tracks)[0]
    assert long == pytest.approx(short, rel=0.03) and stronger != pytest.approx(short, rel=0.03)


def test_many_neighbours_do_not_bury_a_track(monkeypatch):
    rng = np.random.default_rng(0)
    dry = np.concatenate([melody(rng.uniform(45, 75, 4), 1, rate=RATE) for _ in range(32)])
    tracks = (0.25 ** np.abs(np.arange(32)[:, None] - np.arange(32))) @ dry
    cleaned = sdr(dry, run(tracks)[1])
    monkeypatch.setattr(method, "_MANY_NEIGHBOURS", 32)
    assert cleaned > max(sdr(dry, tracks), sdr(dry, run(tracks)[1])) + 1
