import numpy as np
import pytest
from sepeditor_fastmnmf import FastMnmf2

from sepeditor.api import InputError, check_separator
from tests.sounds import duet, duet_marks, make_scene, mixture_project, sdr, solve


class Quick(FastMnmf2):
    def resolve(self, given):
        return super().resolve({"iterations": 2, "components": 2, **given})


def test_it_keeps_the_contract():
    check_separator(Quick())


@pytest.mark.parametrize("pans", [([1, 0, 0.4], [0.3, 0, 1]), ([0.3, 0, 1], [1, 0, 0.4])])
def test_marks_name_the_stems_and_a_dead_channel_stays_dead(pans):
    images = duet(2.0) * np.array(pans)[:, :, None]
    mix = images.sum(0)
    _, stems = solve(FastMnmf2(), make_scene(FastMnmf2(), mixture_project(mix, 2, duet_marks(2.0)), mix))
    assert sdr(images, stems) > 6 and not stems[:, 1].any()


def test_a_long_recording_is_refused(monkeypatch):
    monkeypatch.setattr("sepeditor_fastmnmf.MOST_SAMPLES", 32000)
    mix = duet().sum(0)
    with pytest.raises(InputError, match="at most 1 s"):
        solve(FastMnmf2(), make_scene(FastMnmf2(), mixture_project(mix), mix))
