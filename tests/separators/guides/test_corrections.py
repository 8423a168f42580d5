from dataclasses import replace

import numpy as np
import pytest

from sepeditor.errors import Cancelled
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control
from sepeditor.separators.guides import background, fit_guides, render_guides
from tests.sounds import melody, mixture_project, sdr

RATE, SECONDS = 8000, 12
TIMES = np.arange(SECONDS * RATE) / RATE
REST = Mark(1, "silent", Box(0, 5))
LATER = np.s_[..., 6 * RATE :]


def panned(sound, left, right):
    return (sound * [[left], [right]]).astype(np.float32)


VOICE = panned(melody([None] * 6 + [57, 60, 55, 59, 62, 57], SECONDS, rate=RATE), 1, 1)
VIOLIN = panned(melody([76, 79, 74, 78] * 6, SECONDS, rate=RATE), 1.2, 0.7)
BAND = np.random.default_rng(0).normal(0, 0.02, VOICE.shape).astype(np.float32)
MIX = VOICE + VIOLIN + BAND


def prepared(guides, marks=(), sources=2, mix=MIX):
    recordings = {source: ArrayRecording(guide, RATE) for source, guide in guides.items()}
    return ArrayRecording(mix, RATE), recordings, mixture_project(mix, sources, marks, RATE)


def corrected(*args, **options):
    given = prepared(*args, **options)
    stems = render_guides(*given, fit_guides(*given, Control()), 0, given[0].length)
    np.testing.assert_allclose(stems.sum(0), given[0].samples, atol=1e-5)
    return stems


def test_with_no_marks_the_guides_are_kept_in_the_order_given():
    stems = corrected({3: VIOLIN, 1: VOICE}, sources=3)
    np.testing.assert_array_equal(stems[:2], [VIOLIN, VOICE])


def test_what_guides_of_every_source_leave_goes_to_those_that_it_sounds_like():
    stems = corrected({1: 0.8 * VOICE, 2: VIOLIN + BAND})
    assert not stems[2].any()
    assert sdr(VOICE, stems[0]) > sdr(VOICE, 0.8 * VOICE) + 10


@pytest.mark.parametrize(
    ("guides", "mark", "sources", "voice", "violin"),
    [
        ({1: VOICE + VIOLIN}, REST, 2, 0, 1),
        ({1: VOICE + VIOLIN}, Mark(2, "solo", Box(0, 5)), 2, 0, 1),
        ({1: VOICE + 0.6 * VIOLIN, 2: 0.4 * VIOLIN, 3: BAND}, REST, 3, 0, 1),
        ({2: BAND}, REST, 2, 1, 0),
    ],
    ids=["silent", "solo", "to the stem that has the rest of it", "from the remainder"],
)
def test_a_leak_under_one_mark_is_moved_where_nothing_is_marked(guides, mark, sources, voice, violin):
    before, after = corrected(guides, sources=sources), corrected(guides, [mark], sources)
    assert np.abs(after[voice][:, : 4 * RATE]).max() < 1e-4
    assert sdr(VOICE[LATER], after[voice][LATER]) > sdr(VOICE[LATER], before[voice][LATER]) + 6
    assert np.sum(after[violin][LATER] * VIOLIN[LATER]) > 0.65 * np.sum(VIOLIN[LATER] ** 2)


def test_a_good_guide_is_left_alone():
    assert sdr(VOICE, corrected({1: VOICE}, [REST])[0]) > 30


def test_the_remainder_is_only_silenced_where_all_its_sources_are():
    marks = [Mark(2, "silent", Box(6, 9.2)), Mark(3, "silent", Box(6.8, 12))]
    remainder = corrected({1: VOICE}, marks, sources=3)[1]
    assert np.abs(remainder[:, int(7.2 * RATE) : int(8.8 * RATE)]).max() < 1e-4
    assert remainder[:, 10 * RATE :].std() > 0.01


def test_a_mark_on_one_channel_empties_only_that():
    voice = corrected({1: VOICE}, [Mark(1, "silent", Box(6.8, 8.2), channel=0)])[0][
        :, int(7.2 * RATE) : int(7.8 * RATE)
    ]
    assert np.abs(voice[0]).max() < 1e-4 < 0.01 < voice[1].std()


def test_marks_that_silence_every_source_or_lie_past_the_end_change_nothing():
    marks = [REST, replace(REST, source=2), Mark(1, "silent", Box(50, 60))]
    np.testing.assert_array_equal(corrected({1: VOICE + VIOLIN}, marks)[0], VOICE + VIOLIN)


@pytest.mark.parametrize("mix", [0 * MIX[:, :RATE], MIX[:1, 100:130], 1e-6 * MIX[:, :RATE], 1e4 * MIX[:, :RATE]])
def test_silent_short_quiet_and_loud_audio(mix):
    given = prepared({1: 0.5 * mix, 2: 0 * mix, 3: 0.3 * mix}, [Mark(1, "silent", Box(0, 0.5))], 3, mix)
    stems = render_guides(*given, fit_guides(*given, Control()), 0, mix.shape[1])
    np.testing.assert_allclose(stems.sum(0), mix, atol=1e-5 * np.abs(mix).max())


def test_spans_join_and_a_fit_repeats():
    given = prepared({1: VOICE + VIOLIN, 2: 0.9 * BAND}, [REST, Mark(2, "silent", Box(7, 8, 200, 900))])
    model, again = fit_guides(*given, Control()), fit_guides(*given, Control())
    assert all(np.array_equal(model[key], again[key]) for key in model)
    edges = [5 * RATE, 6 * RATE + 17, 6 * RATE + 18, 8 * RATE]
    pieces = [render_guides(*given, model, *edges[k : k + 2]) for k in range(3)]
    np.testing.assert_allclose(np.concatenate(pieces, -1), render_guides(*given, model, edges[0], edges[-1]), atol=1e-5)


def test_a_fit_can_be_cancelled():
    def report(done):
        if done > 0.6:
            raise Cancelled

    with pytest.raises(Cancelled):
        fit_guides(*prepared({1: VOICE + VIOLIN}, [REST]), Control(report))


def test_a_guide_that_is_better_than_a_mask_gets_no_second_opinion():
    rng = np.random.default_rng(1)
    voice = (rng.normal(0, 0.05, MIX.shape) * (TIMES > 6)).astype(np.float32)
    assert sdr(voice, corrected({1: voice}, [REST], mix=voice + BAND)[0]) > 60


def test_sound_that_is_unlike_the_background_goes_back_to_the_stem():
    timid = 0.6 * VOICE
    assert sdr(VOICE, corrected({1: timid}, [REST], mix=VOICE + BAND)[0]) > sdr(VOICE, timid) + 0.5


def test_the_stereo_filter_is_wieners():
    def covariance(balance, coherence, diffuse):
        return np.array([[1 + balance, coherence], [coherence, 1 - balance]]) + diffuse * np.eye(2)

    stem = 0.3 * covariance(0.1, 0.9, background.STEM_DIFFUSE)
    rest = 0.7 * covariance(-0.6, 0.2, background.BACKGROUND_DIFFUSE)
    found = background.stereo_wiener(0.3, np.array([0.1, 0.9]), np.array([-0.6, 0.2]))
    np.testing.assert_allclose(found, stem @ np.linalg.inv(stem + rest))


def test_a_spot_spares_a_source_that_is_merely_quiet_there_but_not_a_leak():
    spot, inside = Mark(1, "silent", Box(7, 10, 600, 1000)), np.s_[:, 8 * RATE : 9 * RATE]
    faint = 0.3 * VOICE
    assert sdr(faint[inside], corrected({1: faint}, [spot], mix=faint + VIOLIN + BAND)[0][inside]) > 25
    leaky = faint + VIOLIN
    assert sdr(faint[inside], corrected({1: leaky}, [spot], mix=leaky + BAND)[0][inside]) > sdr(faint, leaky) + 5


def test_a_rest_that_was_not_marked_is_emptied_too():
    voice = VOICE * (TIMES < 9).astype(np.float32)
    left = corrected({1: voice + VIOLIN}, [REST], mix=voice + VIOLIN + BAND)[0][:, 10 * RATE :]
    assert left.std() < 0.1 * VIOLIN.std()
