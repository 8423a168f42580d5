import numpy as np
import pytest

from sepeditor.errors import Cancelled
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control
from sepeditor.separators.removal import find_similar
from sepeditor.separators.removal.matching import match
from tests.separators.removal.sounds import RATE, beep, click, cough, music

SECONDS = 12
SOUNDS = {
    "click": (lambda at, seed: click(at, SECONDS, seed), -0.02, 0.02),
    "beep": (lambda at, seed: beep(at, 1030, SECONDS), -0.05, 0.45),
    "cough": (lambda at, seed: cough(at, SECONDS, seed), -0.05, 0.45),
}


def recording(samples):
    return ArrayRecording(samples.astype(np.float32), RATE)


@pytest.mark.parametrize("name", SOUNDS)
def test_repeats_are_found_and_other_sounds_are_not(name):
    make, before, after = SOUNDS[name]
    places = [2.1, 0.01, 5.33, 7.98, 11.5]  # At both ends, and across two blocks.
    others = [SOUNDS[other][0](at, 7) for other, at in zip(sorted(SOUNDS.keys() - {name}), (4, 9.5), strict=True)]
    mix = music(SECONDS) + sum(make(at, seed) for seed, at in enumerate(places)) + sum(others) + beep(3, 1500, SECONDS)
    given = Mark(3, "silent", Box(places[0] + before, places[0] + after), 0.7)
    found = find_similar(recording(mix), [given], Control())
    assert sorted(m.mark.shape.start - before for m in found) == pytest.approx(places[1:], abs=(after - before) / 10)
    scores = [m.similarity for m in found]
    assert scores == sorted(scores, reverse=True) and 0 < scores[-1] <= scores[0] <= 1
    assert {(m.mark.source, m.mark.strength) for m in found} == {(3, 0.7)}


def test_places_that_are_marked_already_are_not_listed_and_none_twice():
    mix = music(SECONDS) + sum(cough(at, SECONDS, at) for at in (2, 5, 8))
    found = find_similar(recording(mix), [Mark(1, "silent", Box(at - 0.05, at + 0.45)) for at in (2, 5)], Control())
    assert [round(m.mark.shape.start) for m in found] == [8]


@pytest.mark.parametrize("shape", [Box(1.95, 2.45), Box(), Box(20, 21), Box(0, 1e-4)])
@pytest.mark.parametrize("level", [0, 1])
def test_a_sound_that_happens_once_has_no_match(shape, level):
    assert find_similar(recording(level * (music() + cough(2))), [Mark(1, "silent", shape)], Control()) == []


def test_no_more_than_200_are_listed():
    mix = np.random.default_rng(0).normal(0, 0.01, (1, 25 * RATE))
    mix[0, RATE // 10 :: RATE // 10] += 1
    assert len(find_similar(recording(mix), [Mark(1, "silent", Box(0.99, 1.01))], Control())) == 200


def test_progress_rises_and_can_cancel():
    audio, marks, seen = recording(music(SECONDS) + cough(2, SECONDS)), [Mark(1, "silent", Box(1.95, 2.45))], []
    find_similar(audio, marks, Control(seen.append))
    assert seen == sorted(seen) and seen[-1] == 1 and any(0 < done < 1 for done in seen)

    def cancel(done):
        if done > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        find_similar(audio, marks, Control(cancel))


def test_match_follows_its_definition():
    rng = np.random.default_rng(0)
    template, cover, magnitudes = rng.random((4, 6)), rng.random((4, 6)), rng.random((11, 6))
    cosines, gains = match(template, cover, magnitudes)
    assert len(cosines) == 8
    for place in range(8):
        a, b = (np.sqrt(cover) * template).ravel(), (np.sqrt(cover) * magnitudes[place : place + 4]).ravel()
        assert cosines[place] == pytest.approx(a @ b / np.linalg.norm(a) / np.linalg.norm(b))
        assert gains[place] == pytest.approx(a @ b / (a @ a))
